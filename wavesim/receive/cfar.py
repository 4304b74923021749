"""Threshold detection, in range cells and on a range-Doppler map."""

import numpy as np
from scipy import fft, ndimage

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.detector import Detector


def reference_shifts(detector: Detector, spacing: int) -> Index:
    """The reference cells' offsets in range bins, on both sides, after a 0 for the cell under test.

    Outputs closer than a code's length share samples, so that is their `spacing`.
    """
    order = np.arange(1 + detector.references * bool(detector.cfar))
    shifts: Index = spacing * ((order + 1) // 2) * (-1) ** order
    return shifts


def statistic(powers: Real, detector: Detector) -> Real:
    """X / Z, for summed powers whose last axis follows `reference_shifts`."""
    if detector.cfar is None:
        return powers[..., 0]
    references = powers[..., 1:]
    place = detector.rank - 1
    level = (
        references.mean(axis=-1)
        if detector.cfar == "ca"
        else np.partition(references, place)[..., place]
    )
    ratio: Real = powers[..., 0] * detector.pulses / np.maximum(level, 1e-30)
    return ratio


def doppler_map(outputs: Complex) -> Real:
    """Power by Doppler bin and range, from (PRTs, range bins), Hann-windowed, with DC central."""
    window = np.sin(np.pi * (np.arange(len(outputs)) + 0.5) / len(outputs)) ** 2
    spectrum = fft.fft(outputs * (window / np.linalg.norm(window))[:, None], axis=0)
    power: Real = fft.fftshift(squared(spectrum), axes=0)
    return power


def map_detections(power: Real, detector: Detector, factor: float, spacing: int) -> Index:
    """The (Doppler, range) peaks that pass a CFAR along range. A peak hides its own sidelobes."""
    shifts = reference_shifts(detector, spacing)
    ratio = statistic(
        np.stack([np.roll(power, -shift, axis=1) for shift in shifts], axis=-1), detector
    )
    peaks = power == ndimage.maximum_filter(power, (5, 2 * spacing - 1), mode="wrap")
    return np.argwhere(peaks & (ratio > factor))
