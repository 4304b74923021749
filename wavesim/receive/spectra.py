"""Power spectra of sample streams, and the place of a peak.

The spectra are written out here because importing `scipy.signal` would add a third of a second to
the start of every command that writes a report.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared


def hann(length: int) -> Real:
    """A Hann window of unit energy, sampled between its zeros so that no sample is wasted."""
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    scaled: Real = window / np.linalg.norm(window)
    return scaled


def segment_step(size: int) -> int:
    """The samples from one segment of `periodograms` to the next."""
    return -(-size // 2)


def periodograms(samples: Complex, size: int) -> Real:
    """Hann-windowed spectra of half-overlapping segments: (..., segments, size), DC in the middle.

    The mean of a spectrum over frequency is the power of its segment.
    """
    segments = sliding_window_view(samples, size, axis=-1)[..., :: segment_step(size), :]
    spectra = squared(fft.fft(segments * hann(size).astype(np.float32)))
    centred: Real = fft.fftshift(spectra, -1)
    return centred


def peak_position(values: Real) -> float:
    """The index of the largest value, refined by a parabola through its circular neighbours.

    >>> peak_position(np.array([0.0, 3.0, 3.0, 0.0]))
    1.5
    """
    index = int(np.argmax(values))
    before = values[index - 1]
    top = values[index]
    after = values[(index + 1) % len(values)]
    bend = 2 * top - before - after
    return index + (float((after - before) / (2 * bend)) if bend > 0 else 0.0)
