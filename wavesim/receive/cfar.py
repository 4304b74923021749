"""Threshold detection with a constant false-alarm rate (CFAR), along range or on a map."""

import numpy as np
from scipy import ndimage

from wavesim.model.arrays import Index, Real
from wavesim.model.detector import Detector


def reference_shifts(detector: Detector, spacing: int) -> Index:
    """0 for the cell under test, and then its reference cells' offsets in range, on both sides.

    The references are `spacing` bins apart. Outputs closer than a code's length share samples.
    """
    order = np.arange(1 + detector.references * bool(detector.cfar))
    shifts: Index = spacing * ((order + 1) // 2) * (-1) ** order
    return shifts


def statistic(powers: Real, detector: Detector) -> Real:
    """X / Z, for summed powers whose last axis follows `reference_shifts`.

    X is the cell's own power, and Z the references' estimate of the power in one pulse.
    """
    if detector.cfar is None:
        return powers[..., 0]
    level = _estimate(powers[..., 1:], detector)
    ratio: Real = powers[..., 0] * detector.pulses / np.maximum(level, 1e-30)
    return ratio


def map_references(
    shape: tuple[int, int], guard: tuple[int, int], spacing: tuple[int, int], most: int
) -> Index:
    """The offsets of up to `most` reference cells on a map that wraps round, (count, 2).

    They are the nearest points of a grid with the given `spacing` that lie outside the `guard`
    cells. Every pair is (Doppler, range).

    >>> map_references((1, 20), guard=(0, 1), spacing=(1, 1), most=4)[:, 1]
    array([-2,  2, -3,  3])
    """
    counts = [max(length // step, 1) for length, step in zip(shape, spacing, strict=True)]
    rows, columns = np.meshgrid(*(np.arange(n) - n // 2 for n in counts), indexing="ij")
    steps = np.stack([rows.ravel(), columns.ravel()], axis=1)
    steps = steps[(np.abs(steps * spacing) > guard).any(axis=1)]
    nearest = np.argsort((steps**2).sum(axis=1), kind="stable")[:most]
    offsets: Index = steps[nearest] * spacing
    return offsets


def reference_level(power: Real, offsets: Index, detector: Detector) -> Real:
    """Z for each cell of a map, (Doppler, range), from the cells at `offsets` from it."""
    level = np.empty(power.shape)
    columns = (np.arange(power.shape[1])[:, None] + offsets[:, 1]) % power.shape[1]
    for row in range(len(power)):
        level[row] = _estimate(power[(row + offsets[:, 0]) % len(power), columns], detector)
    return level


def map_detections(power: Real, detector: Detector, factor: float, spacing: int) -> Index:
    """The (Doppler, range) peaks that pass a CFAR along range. A peak hides its own side lobes."""
    shifts = reference_shifts(detector, spacing)
    neighbours = np.stack([np.roll(power, -shift, axis=1) for shift in shifts], axis=-1)
    peaks = power == ndimage.maximum_filter(power, (5, 2 * spacing - 1), mode="wrap")
    return np.argwhere(peaks & (statistic(neighbours, detector) > factor))


def _estimate(references: Real, detector: Detector) -> Real:
    """The mean of the references along the last axis, or their ordered statistic."""
    if detector.cfar == "ca":
        mean: Real = references.mean(axis=-1)
        return mean
    place = detector.rank - 1
    return np.partition(references, place)[..., place]
