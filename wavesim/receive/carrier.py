"""A carrier's frequency and phase, from the correlations of known PRTs with what was received."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.receive.spectra import peak_position

_SMOOTHING_PULSES = 15, 60, 240, 960, 1e9


def carrier_error(numbers: Index, correlations: Complex) -> float:
    """The frequency of the `correlations` of the pilots `numbers`, in cycles per PRT."""
    series = np.zeros(fft.next_fast_len(8 * int(np.ptp(numbers) + 1)), complex)
    series[numbers - numbers[0]] = correlations
    spectrum = fft.fftshift(squared(fft.fft(series)))
    return (peak_position(spectrum) - len(series) // 2) / len(series)


def track_phase(numbers: Index, correlations: Complex, span: range) -> Real:
    """The carrier's phase in each codeword of `span`, from the `correlations` of the pilots.

    After a steady frequency is taken out, the correlations are smoothed over time. The length of
    the smoothing is the one that best predicts each pilot from the others.
    """
    steady = 2 * np.pi * carrier_error(numbers, correlations) * np.arange(len(span))
    places = numbers - span.start
    series = np.zeros(len(span), complex)
    series[places] = correlations * np.exp(-1j * steady[places])
    spectrum = fft.fft(series, fft.next_fast_len(2 * len(span)))

    def smoothed(pulses: float) -> Complex:
        distances = np.minimum(np.arange(len(spectrum)), np.arange(len(spectrum), 0, -1))
        total: Complex = fft.ifft(spectrum * fft.fft(np.exp(-distances / pulses)))[: len(span)]
        return total

    def fit(total: Complex) -> float:
        return float(np.vdot(np.exp(1j * np.angle(total - series)), series).real)

    phases: Real = steady + np.angle(max(map(smoothed, _SMOOTHING_PULSES), key=fit))
    return phases
