"""The range side lobes of a design's filters, whether predicted or measured."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.model.scene import Scene, outside_main_lobe, sidelobe_mask
from wavesim.model.units import db

_SAME_DB = 0.1
"""Two peaks that differ by less than this count as equal."""


@dataclass(frozen=True, eq=False)
class Sidelobes:
    """Each cell's peak side lobe, and the range response of the worst cell.

    All levels are in dB, relative to the response in the cell's own range bin.

    Attributes:
        peak_db: (U,). It is NaN for a cell whose echo was too weak to measure.
        cell: the index of the cell with the highest peak.
        response_db: (N,), the response of that cell's filter to a target in each range bin.
        matched_response_db: (N,), the same for the plain matched filter.
        matched_peak_db: the peak side lobe of that matched filter.
        limit_db: the scene's limit, or None if it has none.
        within_limit: whether the filters keep to the limit. It is true if there is none.
        noise_db: the level that the noise of a measured response can reach, or None if predicted.
    """

    peak_db: Real
    cell: int
    response_db: Real
    matched_response_db: Real
    matched_peak_db: float
    limit_db: float | None
    within_limit: bool
    noise_db: float | None = None

    @classmethod
    def from_responses(cls, scene: Scene, own: Real, matched: Real, within_limit: bool) -> Self:
        """Summarise two banks' power responses, (U, N), which are 1 in each cell's own bin."""
        outside = sidelobe_mask(scene, scene.cells[:, 0])
        peak_db = db((own * outside).max(axis=1))
        cell = _highest(peak_db)
        return cls._of(scene, peak_db, own[cell], matched[cell], within_limit)

    @classmethod
    def from_near_responses(
        cls, scene: Scene, own: Real, first: Index, matched: Real, within_limit: bool = True
    ) -> Self:
        """The same for responses that are zero away from each cell.

        Args:
            own: (U, R), for the range bins from `first`, (U,), onward. R is at most N.
            matched: the worst cell's, for an odd number of range bins with its own in the middle.
        """
        n = scene.bins
        bins = (first[:, None] + np.arange(own.shape[1])) % n
        peak_db = db((own * outside_main_lobe(scene, bins - scene.cells[:, :1])).max(axis=1))
        cell = _highest(peak_db)
        whole = np.zeros((2, n))
        whole[0, bins[cell]] = own[cell]
        whole[1, (scene.cells[cell, 0] - len(matched) // 2 + np.arange(len(matched))) % n] = matched
        return cls._of(scene, peak_db, whole[0], whole[1], within_limit)

    @classmethod
    def _of(cls, scene: Scene, peak_db: Real, own: Real, matched: Real, within_limit: bool) -> Self:
        """`own` and `matched`, (N,), are the worst cell's responses."""
        cell = _highest(peak_db)
        outside = sidelobe_mask(scene, scene.cells[cell, :1])[0]
        return cls(
            peak_db=peak_db,
            cell=cell,
            response_db=db(own),
            matched_response_db=db(matched),
            matched_peak_db=float(db((matched * outside).max())),
            limit_db=None if scene.max_sidelobe is None else float(db(scene.max_sidelobe)),
            within_limit=within_limit,
        )

    @property
    def worst_db(self) -> float | None:
        """The highest peak of any cell, or None if no cell could be measured."""
        return self.by_cell()[self.cell]

    @property
    def worse_than_matched(self) -> bool:
        """Whether the highest peak is above the plain matched filter's."""
        return bool(self.peak_db[self.cell] > max(self.matched_peak_db, -100) + _SAME_DB)

    def by_cell(self) -> list[float | None]:
        """`peak_db` for JSON, with None for a cell that could not be measured."""
        return [None if np.isnan(level) else float(level) for level in self.peak_db]


def _highest(peak_db: Real) -> int:
    return int(np.argmax(np.nan_to_num(peak_db, nan=-np.inf)))
