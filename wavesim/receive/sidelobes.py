"""The range response of a bank of filters, measured with the echoes that were received."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.banded import BandedFilterBank
from wavesim.model.filters import FilterBank
from wavesim.receive.statistics import noise_ceiling

_PARTS = 8
_CHUNK_OUTPUTS = 500_000
_LEVEL = 1e-5
"""The chance that noise alone exceeds its stated reach, in any bin of any filter."""


class EchoAverager:
    """Averages the received echoes of each beam coherently, after moving them to range bin 0.

    The `repeats` echoes of each of the `cells`, (U, 2), are dealt into a few parts. The parts have
    the same echo and independent noise, so their scatter shows how noisy the average is.

    With a `reach`, only so many chips on each side of a target are averaged. The others are zero.
    """

    def __init__(self, cells: Index, beams: int, repeats: int, reach: int = 0) -> None:
        self._reach = reach
        self._cells = cells
        self._beams = beams
        self._repeats = repeats
        self._parts = min(repeats, _PARTS)

    def sums(self, first: int, windows: Complex, amplitudes: Complex) -> Complex:
        """What PRTs `first` onward add to the average of each part, (parts, J, N).

        `windows` is (J, PRTs, N). `amplitudes`, (PRTs, U), has the known phasor of each cell's
        target, and is zero where that target is absent.
        """
        bins = windows.shape[2]
        pulse, cell = np.nonzero(amplitudes)
        delay, beam = self._cells[cell].T
        lead = self._reach if 2 * self._reach < bins else 0
        width = 2 * lead or bins
        wrapped = np.concatenate([windows, windows[..., : width - 1]], axis=2)
        aligned = sliding_window_view(wrapped, width, axis=2)[beam, pulse, (delay - lead) % bins]
        part = (first + pulse) % self._repeats % self._parts
        counts = np.bincount(np.arange(self._repeats) % self._parts)
        weights = np.zeros((self._parts, self._beams, len(pulse)), complex)
        weights[part, beam, np.arange(len(pulse))] = amplitudes[pulse, cell].conj() / counts[part]
        sums = np.zeros((self._parts, self._beams, bins), complex)
        totals = weights.reshape(self._parts * self._beams, -1) @ aligned
        sums[..., np.arange(width) - lead] = totals.reshape(self._parts, self._beams, width)
        return sums


@dataclass(frozen=True, eq=False)
class RangeResponse:
    """The response of F filters to a target in each of N range bins, or of those near them.

    Attributes:
        power: (F, N), relative to the filter's own bin, with the noise's mean power taken out. A
            row is NaN if the echo does not stand out of the noise in that bin.
        least: (F, N), the lowest relative amplitude that the samples allow.
        noise: (F,), the relative power that the noise typically reaches in the highest of N bins.
    """

    power: Real
    least: Real
    noise: Real


def range_response(bank: FilterBank, echoes: Complex, own_bins: Index) -> RangeResponse:
    """Pass the average echo through each filter, at every circular shift.

    Args:
        bank: F filters.
        echoes: (parts, J, N), the total of `EchoAverager.sums`.
        own_bins: (F,), the range bin that each filter is for.
    """
    outputs = bank.range_responses(echoes)
    return _response(outputs, own_bins, outputs[0].size)


def near_response(
    bank: BandedFilterBank, echoes: Complex, own_bins: Index, length: int
) -> tuple[RangeResponse, Index]:
    """`range_response` in the R = W + L − 1 bins whose echo of L = `length` chips meets a tap.

    R must be at most N. The second result, (F,), is the first of those bins for each filter.
    """
    count, width = bank.taps.shape
    near = width + length - 1
    first = bank.starts - length + 1
    own = (own_bins - first) % bank.bins
    # Tap k meets chip k + L − 1 − r of the echo from range bin first + r.
    chips = (np.arange(width)[:, None] + length - 1 - np.arange(near)) % bank.bins
    power = np.empty((count, near))
    least = np.empty((count, near))
    noise = np.empty(count)
    size = max(_CHUNK_OUTPUTS // (len(echoes) * near), 1)
    for beam in np.unique(bank.beams):
        shifted = echoes[:, beam][:, chips]
        members = np.flatnonzero(bank.beams == beam)
        for rows in np.split(members, range(size, len(members), size)):
            # A filter that misses its own cell's echo has no level to compare with.
            taps = bank.taps[rows].conj() * (own[rows] < near)[:, None]
            part = _response(taps @ shifted, own[rows].clip(max=near - 1), power.size)
            power[rows] = part.power
            least[rows] = part.least
            noise[rows] = part.noise
    return RangeResponse(power, least, noise), first


def _response(outputs: Complex, own_bins: Index, tests: int) -> RangeResponse:
    """The levels of `outputs`, (parts, F, bins). All filters together have `tests` bins."""
    parts = len(outputs)
    mean = outputs.mean(axis=0)
    variance = squared(outputs - mean).sum(axis=0) / (parts * (parts - 1))
    reach = np.sqrt(variance * noise_ceiling(_LEVEL / tests, parts))
    own = np.arange(len(own_bins))[:, None], own_bins[:, None]
    power = np.maximum(squared(mean) - variance, 0)
    found = squared(mean[own]) > variance[own] * noise_ceiling(_LEVEL, parts)
    peak = np.where(found, power[own], np.nan)
    return RangeResponse(
        power=power / peak,
        least=(np.abs(mean) - reach) / (np.sqrt(peak) + reach[own]),
        noise=variance.mean(axis=1) * np.log(mean.shape[1] + 1) / peak[:, 0],
    )
