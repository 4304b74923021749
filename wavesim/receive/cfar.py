"""Threshold detection with a constant false-alarm rate (CFAR), along range or on a map."""

import math
from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.model.detector import Detector

DOPPLER_GUARD = 2
"""The Hann window correlates Doppler bins up to this far apart. A target's main lobe is as wide."""
_RIDGE_SCATTER = 4.0
"""A line of n independent cells is a ridge if its level is 1 + this / √n times the map's.

That is about three standard errors of the level.
"""
_CHUNK = 1 << 18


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


def reference_level(power: Real, cells: Index, offsets: Index, detector: Detector) -> Real:
    """Z for some `cells`, (count, 2), of a map, from the cells at `offsets` from each: (count,).

    Every pair is (Doppler, range), and the map wraps round.
    """
    level = np.ones(len(cells))
    if detector.cfar is None:
        return level
    reach = np.abs(offsets).max(axis=0)
    padded = np.pad(power, np.stack([reach, reach], axis=1), mode="wrap")
    strides = np.array([padded.shape[1], 1])
    centres = (cells + reach) @ strides
    # Work in chunks, because the references of all cells together can be too large for memory.
    size = max(_CHUNK // len(offsets), 1)
    for first in range(0, len(cells), size):
        references = padded.take(centres[first : first + size, None] + offsets @ strides)
        level[first : first + size] = _estimate(references, detector)
    return level


def typical_level(power: Real) -> float:
    """The mean power of a map's disturbance, from the median, which targets hardly change."""
    return max(float(_ranked(power.ravel(), power.size // 2)) / math.log(2), 1e-30)


def line_detector(length: int) -> Detector:
    """The ordered statistic of a whole row or column. About half of its cells are independent."""
    return Detector(1, "os", max(length // 2, 2))


@dataclass(frozen=True, eq=False)
class MapCfar:
    """A two-dimensional CFAR for a map of P Doppler rows and N range bins.

    A cell's threshold is α·Z, where Z comes from a window of reference cells round it. A window
    averages away a ridge that is one row or one column wide, such as that of an interfering
    carrier. So where a whole row or column stands out from the map, the threshold is the greater
    of α·Z and that line's own threshold.

    Attributes:
        detector: the method, and the number of reference cells.
        offsets: of the reference cells, (references, 2), from `map_references`.
        pfa: the false-alarm probability in each cell.
        factor: the α that gives `pfa`.
        row_factor: the factor that gives `pfa` for `line_detector(N)`.
        column_factor: the same for `line_detector(P)`.
    """

    detector: Detector
    offsets: Index
    pfa: float
    factor: float
    row_factor: float
    column_factor: float

    def thresholds(self, power: Real, cells: Index) -> Real:
        """The thresholds of some `cells`, (count, 2), of the map `power`, (P, N): (count,)."""
        window = self.factor * reference_level(power, cells, self.offsets, self.detector)
        typical = typical_level(power)
        rows = self.row_factor * _ridge_levels(power, typical)
        columns = self.column_factor * _ridge_levels(power.T, typical)
        greatest: Real = np.max([window, rows[cells[:, 0]], columns[cells[:, 1]]], axis=0)
        return np.maximum(greatest, 1e-30)


def _ridge_levels(lines: Real, typical: float) -> Real:
    """The ordered statistic of each row of `lines` that is a ridge, and 0 for the other rows."""
    detector = line_detector(lines.shape[1])
    share = detector.rank / (detector.references + 1)
    levels = _ranked(lines, int(share * lines.shape[1]))
    usual = -math.log(1 - share) * typical
    return np.where(levels > usual * (1 + _RIDGE_SCATTER / detector.references**0.5), levels, 0)


def _estimate(references: Real, detector: Detector) -> Real:
    """The mean of the references along the last axis, or their ordered statistic."""
    if detector.cfar == "ca":
        mean: Real = references.mean(axis=-1)
        return mean
    return _ranked(references, detector.rank - 1)


def _ranked(values: Real, place: int) -> Real:
    """The value at `place`, from 0, of the sorted last axis."""
    return np.partition(values, place)[..., place]
