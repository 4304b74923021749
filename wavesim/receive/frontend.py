"""From samples to chips."""

from collections.abc import Callable

import numpy as np

from wavesim.kernels.fir import decimate
from wavesim.model.arrays import Complex
from wavesim.model.pulses import ChipPulse

Resampler = Callable[[Complex, float, float, int, float], Complex]
"""`resample(vector, start, step, count, band)` gives the vector at the times `start + i·step`.

It keeps only the share `band` of the spectrum, around DC.
"""


def shift_frequency(samples: Complex, cycles_per_sample: float) -> Complex:
    """Multiply by exp(2πj·f·n) along the last axis. The phase is kept in double precision."""
    phases = 2 * np.pi * cycles_per_sample * np.arange(samples.shape[-1])
    shifted: Complex = samples * np.exp(1j * phases).astype(np.complex64)
    return shifted


def matched_filter(samples: Complex, pulse: ChipPulse) -> Complex:
    """Correlate with the chip pulse, once a chip: (streams, samples) to (streams, chips).

    The `pulse.reach` chips at each end only feed the filter, and give no output.

    >>> matched_filter(np.array([[1, 3, 5, 9]]), ChipPulse("rect", 2)).real
    array([[2., 7.]], dtype=float32)
    """
    return decimate(samples, pulse.taps() / pulse.samples_per_chip)


def receive_windows(samples: Complex, pulse: ChipPulse, bins: int) -> Complex:
    """The matched filter's output, cut into PRTs: (streams, PRTs, N)."""
    return matched_filter(samples, pulse).reshape(len(samples), -1, bins)


def loop_windows(loop: Complex, pulse: ChipPulse, bins: int) -> Complex:
    """The chips of a signal that repeats, (streams, samples), as windows: (streams, PRTs, N)."""
    return receive_windows(np.pad(loop, ((0, 0), (pulse.margin,) * 2), "wrap"), pulse, bins)


def stacked(windows: Complex) -> Complex:
    """Stack each PRT antenna by antenna, as the paper does: (A, PRTs, N) to (PRTs, AN)."""
    return windows.swapaxes(0, 1).reshape(windows.shape[1], -1)
