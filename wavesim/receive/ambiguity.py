"""Lock on to a known pulse: its delay, and its frequency offset."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavesim.model.arrays import Complex, squared
from wavesim.receive.spectra import peak_position


def strongest_frequency(signal: Complex) -> tuple[float, float]:
    """A vector's strongest tone: its frequency in cycles per sample, and its share of the power."""
    size = fft.next_fast_len(16 * len(signal))
    spectrum = np.abs(fft.fft(signal, size))
    share = spectrum.max() ** 2 / max(len(signal) * float(squared(signal).sum()), 1e-100)
    return (peak_position(spectrum) / size + 0.5) % 1 - 0.5, float(share)


def lock(pulses: Complex, template: Complex) -> tuple[float, float, Complex]:
    """Match `template` to rows that hold the same pulse, each with its own phase.

    Returns:
        Its delay in samples, its frequency in cycles per sample, and each row's amplitude.
    """
    amplitudes, _, waveforms = np.linalg.svd(pulses, full_matrices=False)
    products = sliding_window_view(waveforms[0], len(template)) * template.conj()
    heights = np.array([np.abs(fft.fft(row, 8 * len(template))).max() for row in products])
    frequency, _ = strongest_frequency(products[np.argmax(heights)])
    return peak_position(heights), frequency, amplitudes[:, 0]
