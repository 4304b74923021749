"""The frequency of a tone in noise."""

import numpy as np
from scipy import fft, signal

from wavesim.model.arrays import Complex, squared
from wavesim.receive.spectra import peak_position

_LEAST_CONTRAST = 50.0
"""How far a tone must stand over the median of the spectrum. Noise never does."""


def tone_frequency(samples: Complex) -> float | None:
    """The strongest line of `samples`, (streams, count), in cycles per sample; or None.

    The mean is removed first, because a receiver's DC offset can be stronger than the tone.

    >>> round(tone_frequency(5 + np.exp(2j * np.pi * 0.1234 * np.arange(1000))[None]), 5)
    0.1234
    """
    centred = samples - samples.mean(axis=1, keepdims=True)
    size = fft.next_fast_len(4 * samples.shape[1])
    window = signal.get_window("hann", samples.shape[1])
    spectrum = fft.fftshift(squared(fft.fft(centred * window, size)).sum(axis=0))
    if not spectrum.max() > _LEAST_CONTRAST * np.median(spectrum):
        return None
    return float((peak_position(spectrum) - size // 2) / size)
