"""Find where a transmitter's loop begins, in a capture that started at any time."""

import numpy as np
import scipy
from scipy import fft

from wavesim.model.arrays import Complex, squared
from wavesim.receive.ambiguity import peak_position

_OVERSAMPLING = 8


def direct_path_delay(loops: Complex, sent: Complex) -> float:
    """The delay in samples of the path that keeps its phase from one loop to the next.

    `loops` is (receivers, loops, samples), and `sent` is (transmitters, samples).
    """
    length = loops.shape[2]
    match = fft.fft(loops.mean(axis=1))[:, None] * fft.fft(sent).conj()
    fine = scipy.signal.resample(match, _OVERSAMPLING * length, axis=-1, domain="freq")
    return float(peak_position(squared(fine).sum(axis=(0, 1))) / _OVERSAMPLING % length)


def gap_end(loops: Complex, gap: int) -> int:
    """The sample at which the signal returns after a silent `gap` of so many samples.

    `loops` is (receivers, loops, samples). This works where only scattered paths arrive.
    """
    length = loops.shape[2]
    gate = np.arange(length) < length - gap
    energy = squared(loops).sum(axis=(0, 1), dtype=float)
    return int(np.argmax(fft.irfft(fft.rfft(energy) * fft.rfft(gate).conj(), length)))
