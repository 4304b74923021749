"""The two verdicts on a measurement."""

from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.receive.scoring import Measurement
from wavesim.receive.statistics import critical_value

LEVEL = 5e-4
"""The chance that one of the four tests flags a correct design."""


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The outcome of four tests, each at `LEVEL`, with Bonferroni's correction over the cells.

    Attributes:
        stray_cells: the cells whose SDR differs from its prediction.
        cells_shifted: whether their mean differs, which shows small errors that all share.
        rate_differs: whether the rate differs from its prediction.
        unprotected_cells: the cells whose SDR is under its requirement.
    """

    stray_cells: Index
    cells_shifted: bool
    rate_differs: bool
    unprotected_cells: Index

    @property
    def agrees(self) -> bool:
        """Measurement and prediction match within sampling error."""
        return not (self.stray_cells.size or self.cells_shifted or self.rate_differs)

    @property
    def protected(self) -> bool:
        """No cell is significantly under its requirement."""
        return not self.unprotected_cells.size


def judge(measured: Measurement, sdr_db: Real, rate: float, required_db: Real) -> Verdicts:
    """Compare a measurement with the predicted `sdr_db` and `rate`, and the requirement."""
    cells = len(sdr_db)
    groups = measured.groups
    error = measured.sdr.db - sdr_db
    single = critical_value(LEVEL / 2, groups)
    either_way = critical_value(LEVEL / 2 / cells, groups) * measured.sdr.stderr
    downward = critical_value(LEVEL / cells, groups) * measured.sdr.stderr
    return Verdicts(
        stray_cells=np.flatnonzero(~(np.abs(error) <= either_way)),
        cells_shifted=not abs(error.mean()) <= single * measured.sdr.mean_stderr,
        rate_differs=not abs(measured.rate - rate) <= single * measured.rate_stderr,
        unprotected_cells=np.flatnonzero(~(measured.sdr.db >= required_db - downward)),
    )
