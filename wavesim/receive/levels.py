"""Levels and spectra of a recording of any length, gathered one block at a time."""

from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.receive.spectra import periodograms, segment_step

_BINS = 512
_ROWS = 500
_TIME_STEPS = 1000
_FULL_SCALE = 2047 / 2048
_AT_FULL_SCALE = 1e-5
_AT_ONE_LEVEL = 5e-4
_FEWEST_STEPS = 32


@dataclass(frozen=True, eq=False)
class Levels:
    """Levels by channel, with full scale at 1, and one channel's spectrogram.

    Attributes:
        power: the mean power.
        dc: the mean value.
        peak: the largest real or imaginary part.
        clipped: the share of samples that have a part at or past full scale.
        spectrogram: (rows, bins), with DC in the middle. The mean of a row is its power.
        spectrum: (bins,): the mean of all spectra.
        envelope: (2, steps): that channel's mean and highest power in equal stretches of time.
    """

    power: Real
    dc: Complex
    peak: Real
    clipped: Real
    spectrogram: Real
    spectrum: Real
    envelope: Real


@dataclass(frozen=True, eq=False)
class BlockLevels:
    """One block's part of the `Levels`.

    Attributes:
        sums: (3, channels): the energy, the sum of the samples, and the number of clipped ones.
        peak: (channels,).
        rows: the spectrogram's row for each of the `spectra`.
        spectra: (segments, bins).
        steps: the envelope's steps that the block touches.
        envelope: (2, steps): the energy and the highest power in each.
    """

    sums: Complex
    peak: Real
    rows: Index
    spectra: Real
    steps: slice
    envelope: Real


class LevelMeter:
    """Measures a recording of `shape` (channels, samples), and the spectrum of one `channel`.

    Any thread may call `measure`, and one thread gives the results to `add`. No unbroken stretch
    of the recording is longer than `longest` samples.
    """

    def __init__(
        self, shape: tuple[int, int], longest: int, channel: int, clip_level: float
    ) -> None:
        channels, self._samples = shape
        self._channel = channel
        self._clip_level = clip_level
        self._bins = min(_BINS, 1 << max(longest.bit_length() - 4, 0))
        rows = int(np.clip(self._samples // self._bins - 1, 1, _ROWS))
        self._sums = np.zeros((3, channels), complex)
        self._peak = np.zeros(channels)
        self._spectra = np.zeros((rows, self._bins))
        self._segments = np.zeros(rows, int)
        steps = min(_TIME_STEPS, self._samples)
        self._edges = np.arange(steps + 1) * self._samples // steps
        self._envelope = np.zeros((2, steps))

    @np.errstate(over="ignore", invalid="ignore")  # The peak shows the caller what overflowed.
    def measure(self, start: int, block: Complex, dc: Complex) -> BlockLevels:
        """Measure samples `start` onward, (channels, count), after subtracting `dc`."""
        size = np.maximum(np.abs(block.real), np.abs(block.imag))
        # Single precision is faster for the spectra, if their squares fit its range.
        single = block[self._channel] if 1e-12 < size[self._channel].max() < 1e12 else None
        block = block.astype(np.result_type(block, float))
        if dc.any():
            block = block - dc[:, None]
            single = None
        clipped = (size >= self._clip_level).sum(axis=1)
        power = squared(block)
        sums = np.array([power.sum(axis=1), block.sum(axis=1), clipped])
        spectra: Real = np.zeros((0, self._bins))
        if block.shape[1] >= self._bins:
            spectra = periodograms(block[self._channel] if single is None else single, self._bins)
        middles = start + np.arange(len(spectra)) * segment_step(self._bins) + self._bins // 2
        rows = middles * len(self._spectra) // self._samples
        first, last = np.searchsorted(self._edges, [start, start + block.shape[1] - 1], "right")
        steps = slice(first - 1, last)
        cuts = np.maximum(self._edges[steps] - start, 0)
        envelope = [join.reduceat(power[self._channel], cuts) for join in (np.add, np.maximum)]
        return BlockLevels(sums, size.max(axis=1), rows, spectra, steps, np.array(envelope))

    def add(self, part: BlockLevels) -> None:
        """Count one block."""
        self._sums += part.sums
        self._peak = np.maximum(self._peak, part.peak)
        energy, highest = self._envelope[:, part.steps]
        energy += part.envelope[0]
        np.maximum(highest, part.envelope[1], out=highest)
        found = np.unique(part.rows, return_index=True, return_counts=True)
        for row, first, count in zip(*found, strict=True):
            self._spectra[row] += part.spectra[first : first + count].sum(axis=0, dtype=float)
            self._segments[row] += count

    def levels(self) -> Levels:
        """The levels, once all blocks are counted."""
        power, dc, clipped = self._sums / self._samples
        return Levels(
            power=power.real,
            dc=dc,
            peak=self._peak,
            clipped=clipped.real,
            spectrogram=self._spectra / self._segments.clip(1)[:, None],
            spectrum=self._spectra.sum(axis=0) / max(self._segments.sum(), 1),
            envelope=np.array([self._envelope[0] / np.diff(self._edges), self._envelope[1]]),
        )


def is_clipped(samples: Complex, full_scale: float) -> bool:
    """Whether too many parts of the `samples`, complex64, lie exactly at their peak.

    A few are enough at full scale. Under it, the limit may be unknown, so many are needed. A weak
    signal that spans only a few of the converter's steps is not clipped, however many there are.
    """
    parts = np.abs(samples.view(np.float32))
    peak = parts.max()
    at_full_scale = peak >= _FULL_SCALE * full_scale
    step = peak - parts[parts < peak].max(initial=0)
    if not at_full_scale and peak < _FEWEST_STEPS * step:
        return False
    allowed = 2 + parts.size * _AT_FULL_SCALE if at_full_scale else 20 + parts.size * _AT_ONE_LEVEL
    return bool(np.count_nonzero(parts == peak) > allowed)


def occupied_band(spectrum: Real, one_sided: bool) -> tuple[float, float]:
    """The edges of the band that holds the middle 99% of the power, in cycles per sample."""
    bins = len(spectrum)
    first = bins // 2 if one_sided else 0
    total = np.cumsum(np.append(0, spectrum[first:]))
    edges = (np.arange(first, bins + 1) - bins // 2 - 0.5) / bins
    low, high = np.interp(total[-1] * np.array([0.005, 0.995]), total, edges)
    return (float(low), float(high)) if total[-1] else (0.0, 0.0)


def loudest_start(levels: Levels, samples: int, stretch: range, count: int) -> int:
    """Where `count` samples of a `stretch` first hold 80% of the most energy that any do.

    `samples` is the length of the whole recording.
    """
    energy = np.cumsum(np.append(0, levels.spectrogram.mean(axis=1)))
    times = np.linspace(0, samples, len(energy))
    starts = np.linspace(stretch.start, stretch.stop - count, 200).astype(int)
    inside = np.interp(starts + count, times, energy) - np.interp(starts, times, energy)
    return int(starts[np.argmax(inside >= 0.8 * inside.max())])
