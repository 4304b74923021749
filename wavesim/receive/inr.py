"""The measured interference over noise (I/N), and its verdict against a limit.

The tests are those of `verdicts`, but on linear powers. What is left after the noise is subtracted
may be zero or negative, and then has no logarithm.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.receive import verdicts
from wavesim.receive.scoring import DB_PER_NEPER
from wavesim.receive.statistics import critical_value
from wavesim.receive.verdicts import FEWEST_PULSES, LEVEL, SHORTFALL_DB

_EXCESS = 10 ** (SHORTFALL_DB / 10)
"""A cell is cleared only if the samples exclude an I/N of this many times the limit."""


@dataclass(frozen=True, eq=False)
class InrEstimate:
    """The mean power after each of U matched filters, over the thermal noise. All are linear.

    Attributes:
        power: (U,), as measured.
        stderr: (U,), its standard error.
        groups: the number of independent groups of PRTs behind that error.
        pulses: the number of PRTs.
        background: the part of `power` that does not come from the link.
        background_error: how far that figure may be wrong, either way.
    """

    power: Real
    stderr: Real
    groups: int
    pulses: int
    background: Real | float = 0.0
    background_error: Real | float = 0.0

    @property
    def inr(self) -> Real:
        """The link's part, (U,)."""
        return self.power - self.background

    @property
    def db(self) -> Real:
        """The link's part in dB. It is NaN where no interference is seen."""
        level: Real = DB_PER_NEPER * np.log(self._seen)
        return level

    @property
    def stderr_db(self) -> Real:
        """The standard error of `db`, to first order."""
        stderr: Real = DB_PER_NEPER * self.stderr / self._seen
        return stderr

    @property
    def _seen(self) -> Real:
        return np.where(self.inr > 0, self.inr, np.nan)


@dataclass(frozen=True, eq=False)
class InrVerdict:
    """The outcome of the tests.

    Attributes:
        over_cells: the cells whose I/N is significantly over the limit.
        open_cells: the other cells, for which an excess of 2 dB is not excluded.
        pulses_needed: the length of a run that would decide them. It is None if there are none, or
            if the background is too uncertain for any run.
    """

    over_cells: Index
    open_cells: Index
    pulses_needed: int | None


def judge_inr(found: InrEstimate, limit: float) -> InrVerdict:
    """Test each cell against the linear `limit`.

    The test for an excess is at `LEVEL`, with Bonferroni's correction over the cells. The test that
    clears a cell needs no correction, because a design passes only if every cell does.
    """
    long_enough = found.pulses >= FEWEST_PULSES
    slack = found.background_error + found.power * verdicts.PREDICTION_ERROR_DB / DB_PER_NEPER
    # A spread that is under that of Gaussian noise is usually luck, so it is not relied on.
    cautious = np.maximum(found.stderr, found.power / np.sqrt(found.pulses))
    critical = critical_value(LEVEL / len(found.power), found.groups)
    over = found.inr - slack - critical * (found.stderr if long_enough else cautious) > limit
    # The error grows with the true power, so the upper bound is taken on a logarithmic scale.
    relative = cautious / np.maximum(found.power, 1e-300)
    t = critical_value(verdicts.CLEARING_LEVEL, found.groups)
    reach = np.maximum(
        critical_value(verdicts.clearing_level(found.pulses), found.groups),
        verdicts.skewed_critical_value(t, DB_PER_NEPER * relative, found.pulses),
    )
    highest = found.power * np.exp(np.minimum(reach * relative, 100)) - found.background + slack
    cleared = long_enough & (highest < _EXCESS * limit)
    open_cells = np.flatnonzero(~over & ~cleared)
    needed = None
    if open_cells.size:
        needed = _pulses_needed(found, open_cells, (_EXCESS - 1) * limit - 2 * slack)
    return InrVerdict(np.flatnonzero(over), open_cells, needed)


def _pulses_needed(found: InrEstimate, open_cells: Index, room: Real) -> int | None:
    """The first of the `longer_runs` in which every cell is either flagged or cleared.

    That holds once the reaches of the two tests add up to less than `room`.
    """
    heaviest = found.power**2 + (verdicts.HEAVIEST_VARIANCE - 1) * found.inr**2
    runs = verdicts.longer_runs(found.pulses, found.groups, found.stderr, heaviest)
    for pulses, groups, expected in runs:
        critical = critical_value(LEVEL / len(expected), groups)
        critical += critical_value(verdicts.clearing_level(pulses), groups)
        if (critical * expected < room)[open_cells].all():
            return pulses
    return None
