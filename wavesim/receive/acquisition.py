"""Find where a transmitter's loop begins, in a capture that started at any time."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, squared


def gap_end(loops: Complex, gap: int) -> int:
    """The sample at which the signal returns after a silent `gap` of so many samples.

    `loops` is (receivers, loops, samples). This works where only scattered paths arrive.
    """
    length = loops.shape[2]
    gate = np.arange(length) < length - gap
    energy = squared(loops).sum(axis=(0, 1), dtype=float)
    return int(np.argmax(fft.irfft(fft.rfft(energy) * fft.rfft(gate).conj(), length)))
