"""Levels and spectra of a recording of any length, in one pass and bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hw.arrays import Samples
from hw.sigmf.recording import Recording
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.errors import InputError
from wavesim.receive.preview import periodograms

_BLOCK_VALUES = 1 << 19
_BINS = 512
_ROWS = 500


@dataclass(frozen=True, eq=False)
class Survey:
    """Levels by channel, with full scale at 1, and one channel's spectrogram.

    Attributes:
        power: mean power.
        dc: mean value.
        peak: the largest real or imaginary part.
        clipped: the share of samples with a part at full scale or past it.
        spectrogram: (rows, bins), with DC in the middle. A row's mean is its power.
        segments: the number of spectra behind each row.
    """

    power: Real
    dc: Complex
    peak: Real
    clipped: Real
    spectrogram: Real
    segments: Index

    @property
    def spectrum(self) -> Real:
        """The mean of all spectra."""
        mean: Real = self.segments @ self.spectrogram / max(self.segments.sum(), 1)
        return mean

    def occupied_band(self, one_sided: bool) -> tuple[float, float]:
        """The edges, in cycles per sample, outside each of which lies 0.5% of the power."""
        bins = len(self.spectrum)
        first = bins // 2 if one_sided else 0
        total = np.cumsum(np.append(0, self.spectrum[first:]))
        edges = (np.arange(first, bins + 1) - bins // 2 - 0.5) / bins
        low, high = np.interp(total[-1] * np.array([0.005, 0.995]), total, edges)
        return (float(low), float(high)) if total[-1] else (0.0, 0.0)


def survey(
    recording: Recording, channel: int, less_dc: Complex | None, advance: Callable[[int], None]
) -> Survey:
    """Read every sample. `less_dc` is taken off first, and no spectrum runs across a break."""
    longest = max(map(len, recording.runs))
    bins = min(_BINS, 1 << max(longest.bit_length() - 4, 0))
    rows = int(np.clip(recording.samples // bins - 1, 1, _ROWS))
    pieces = list(_pieces(recording))

    def work(number: int, _: int) -> tuple[int, Samples, Index, Real]:
        piece = pieces[number]
        block = recording.read(piece.start, len(piece))
        size = np.maximum(np.abs(block.real), np.abs(block.imag))
        if float(size.max()) > 1e100:
            raise InputError(f"{recording.name}: its magnitudes are absurd; check --datatype")
        block = block.astype(np.result_type(block, float)) - (
            0 if less_dc is None else less_dc[:, None]
        )
        clipped = (size >= recording.clip_level).sum(axis=1)
        levels = np.array(
            [squared(block).sum(axis=1), block.sum(axis=1), clipped, size.max(axis=1)]
        )
        spectra = periodograms(block[channel], bins) if len(piece) >= bins else np.zeros((0, bins))
        middles = piece.start + np.arange(len(spectra)) * -(-bins // 2) + bins // 2
        return len(piece), levels, middles * rows // recording.samples, spectra

    totals = np.zeros((3, recording.channels), complex)
    peak = np.zeros(recording.channels)
    sums = np.zeros((rows, bins))
    segments = np.zeros(rows, int)
    for count, levels, places, spectra in map_blocks(work, len(pieces), 1):
        totals += levels[:3]
        peak = np.maximum(peak, levels[3].real)
        for row, first, number in zip(*np.unique(places, True, False, True), strict=True):
            sums[row] += spectra[first : first + number].sum(axis=0)
            segments[row] += number
        advance(count)
    power, dc, clipped = totals / recording.samples
    return Survey(power.real, dc, peak, clipped.real, sums / segments.clip(1)[:, None], segments)


def _pieces(recording: Recording) -> Iterator[range]:
    size = _BLOCK_VALUES // recording.channels
    for run in recording.runs:
        yield from (run[at : at + size] for at in range(0, len(run), size))
