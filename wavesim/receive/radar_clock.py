"""The radar's clock, as the link's receiver sees it in the power of the radar's echoes."""

import math

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, squared
from wavesim.model.frame import CLOCK_RANGE, LONG_CODEWORD
from wavesim.receive.spectra import peak_position

_HARMONICS = 64
_BANDS = 192
_PULSES_PER_STEP = 8
_CHANCE_MARGIN = 10


def radar_drift(numbers: Index, errors: Complex) -> float:
    """The chips by which the radar's echoes are later in each PRT.

    It is the drift a that best aligns the power profiles of all codewords p:

        maximise  Σ_k |Σ_p P_p(k) · exp(2πj·k·a·p / N)|²

    P_p(k) is harmonic k of a profile. The profiles are in dB, so that fading changes them little.
    The result is 0 if no drift within the receiver's range stands out.
    """
    bins = errors.shape[2]
    power = squared(errors).sum(axis=1)
    profiles = fft.rfft(np.log(power + np.median(power) / 10 + 1e-35))
    harmonics = _harmonics(profiles, bins)
    profiles = profiles[:, harmonics]
    highest = int(harmonics.max(initial=1))
    pulses_per_step = 1 if bins > LONG_CODEWORD else _PULSES_PER_STEP
    steps = (numbers - numbers[0]) // pulses_per_step
    series = np.zeros((steps[-1] + 1, len(harmonics)), np.complex64)
    np.add.at(series, steps, profiles)
    size = fft.next_fast_len(8 * len(series))
    spectra = squared(fft.fft(series.T, size))
    # One step of this grid moves the highest harmonic by one bin of the spectra.
    spacing = bins / (size * pulses_per_step * highest)
    reach = math.ceil(1.25 * CLOCK_RANGE * bins / spacing) + 1
    grid = np.arange(-reach, reach + 1)
    score = np.zeros(len(grid))
    for k, spectrum in zip(harmonics, spectra, strict=True):
        below, share = np.divmod(-grid * k, highest)
        low, high = spectrum.take([below, below + 1], mode="wrap")
        score += low + (high - low) * share / highest
    drift = float(spacing * (peak_position(score) - reach))
    chance = np.median(spectra[:, ::8], axis=1).sum() * (
        1 + _CHANCE_MARGIN / max(len(harmonics), 1) ** 0.5
    )
    return drift if score.max() > chance and abs(drift) < 1.1 * CLOCK_RANGE * bins else 0.0


def _harmonics(profiles: Complex, bins: int) -> Index:
    """The harmonics to use: the lowest, or in a long PRT the strongest of each of many bands.

    The lowest harmonics of a long PRT are too slow to place its echoes within a chip.
    """
    harmonics = np.arange(1, profiles.shape[1])
    if bins <= LONG_CODEWORD:
        return harmonics[:_HARMONICS]
    strengths = squared(profiles).sum(axis=0)
    bands = np.array_split(harmonics, _BANDS)
    return np.array([band[np.argmax(strengths[band])] for band in bands])
