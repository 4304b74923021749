"""The filter step: each cell's best filter, within the side-lobe limit if the scene has one."""

import copy
from typing import Self

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Index
from wavesim.optimize.sidelobes import SidelobeLimit
from wavesim.theory.radar import RadarModel, cholesky

FINE = 1e-5
"""The solver's tolerance for filters that are kept. The SDR's error is about its square."""


class FilterStep:
    """Finds the filters of highest SDR for the cells of a `RadarModel`. All have wᴴq_n = 1."""

    def __init__(self, radar: RadarModel) -> None:
        self._radar = radar
        limit = radar.scene.max_sidelobe
        self._limit = None if limit is None else SidelobeLimit(radar.scene, limit)

    @property
    def possible(self) -> bool:
        """Whether any filter meets the side-lobe limit. If not, the step must not be used."""
        return self._limit is None or self._limit.reachable

    def __call__(self, disturbance: Complex, tolerance: float = FINE) -> Complex:
        """The filters, (U, N), for the disturbance covariances D, (J, N, N)."""
        filters = np.empty_like(self._radar.signatures)
        for beam, cells in self._radar.members.items():
            filters[cells] = self.for_cells(disturbance[beam], cells, tolerance)
        return filters

    def for_cells(self, disturbance: Complex, cells: Index, tolerance: float = FINE) -> Complex:
        """The filters of some `cells` that share one disturbance covariance D, (N, N).

        Where it meets the limit, that is the paper's filter update (Section III-A):

            w = D⁻¹ q_n / (q_nᴴ D⁻¹ q_n)
        """
        signatures = self._radar.signatures[cells]
        filters: Complex = linalg.cho_solve((cholesky(disturbance), True), signatures.T).T
        filters /= np.vecdot(signatures, filters)[:, None]
        if self._limit is not None:
            over = ~self._limit.holds(filters, cells)
            if over.any():
                filters[over] = self._limit.best_filters(disturbance, cells[over], tolerance)
        return filters

    def fork(self) -> Self:
        """The same step, for a sequence of calls of its own. Each call starts from the last."""
        other = copy.copy(self)
        other._limit = self._limit and self._limit.fork()
        return other

    def allowed(self, filters: Complex) -> Complex:
        """The given filters, (U, N), or ones near them that meet the limit."""
        return filters if self._limit is None else self._limit.project(filters)
