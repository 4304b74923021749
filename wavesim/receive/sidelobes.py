"""The range response of a bank of filters, measured with the echoes that were received."""

from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.filters import FilterBank
from wavesim.receive.statistics import noise_ceiling

_PARTS = 8
_LEVEL = 1e-5
"""The chance that noise alone exceeds its stated reach, in any bin of any filter."""


class EchoAverager:
    """Averages the received echoes of each beam coherently, after moving them to range bin 0.

    The `repeats` echoes of each of the `cells`, (U, 2), are dealt into a few parts. The parts have
    the same echo and independent noise, so their scatter shows how noisy the average is.
    """

    def __init__(self, cells: Index, beams: int, repeats: int) -> None:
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
        chips = (np.arange(bins) + delay[:, None]) % bins
        aligned = windows[beam[:, None], pulse[:, None], chips]
        part = (first + pulse) % self._repeats % self._parts
        counts = np.bincount(np.arange(self._repeats) % self._parts)
        weights = np.zeros((self._parts, self._beams, len(pulse)), complex)
        weights[part, beam, np.arange(len(pulse))] = amplitudes[pulse, cell].conj() / counts[part]
        sums: Complex = weights @ aligned
        return sums


@dataclass(frozen=True, eq=False)
class RangeResponse:
    """The response of F filters to a target in each of N range bins.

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
    parts = len(echoes)
    outputs = bank.range_responses(echoes)
    mean = outputs.mean(axis=0)
    variance = squared(outputs - mean).sum(axis=0) / (parts * (parts - 1))
    reach = np.sqrt(variance * noise_ceiling(_LEVEL / mean.size, parts))
    own = np.arange(len(own_bins))[:, None], own_bins[:, None]
    power = np.maximum(squared(mean) - variance, 0)
    found = squared(mean[own]) > variance[own] * noise_ceiling(_LEVEL, parts)
    peak = np.where(found, power[own], np.nan)
    return RangeResponse(
        power=power / peak,
        least=(np.abs(mean) - reach) / (np.sqrt(peak) + reach[own]),
        noise=variance.mean(axis=1) * np.log(mean.shape[1] + 1) / peak[:, 0],
    )
