"""Whether filters of limited length can meet a scene's requirements."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.kernels.bands import lag_sums
from wavesim.model.arrays import Complex, Index, Real
from wavesim.optimize.banded.filters import Interference, ShortFilterStep, ShortLimit
from wavesim.optimize.banded.problem import BandedProblem
from wavesim.optimize.feasibility import check_sdr, unmet_limit
from wavesim.theory.banded.tables import total_power

_FIRST_STEPS = 30
_ALL_STEPS = 1000
_HARDEST_CELLS = 6


def feasible_filters(
    problem: BandedProblem,
    step: ShortFilterStep,
    link: Interference | None,
    circumstances: str,
    check: Callable[[], None],
) -> Complex:
    """Each cell's best filter, (U, W), with the radar at full power and this `link`, or none.

    Raises `InfeasibleError` unless they meet every requirement. See `check_feasible`.
    """
    scene = problem.scene
    cells = np.arange(len(scene.cells))
    margins: Real = np.zeros(len(cells))
    if step.possible:
        for iterations in (_FIRST_STEPS, _ALL_STEPS) if scene.max_sidelobe else (0,):
            filters = step(problem.rows, 1.0, link, iterations)
            margins = _margins(problem, filters, link)
            if margins.min() >= 1 - 1e-9:
                return filters
    free = ShortFilterStep(problem, None, len(cells), check)(problem.rows, 1.0, link, 0)
    best = _margins(problem, free, link)
    limited = margins * scene.min_sdr
    check_sdr(scene, best * scene.min_sdr, limited, circumstances)
    hardest = np.union1d(np.argsort(margins)[:_HARDEST_CELLS], np.argsort(best)[:_HARDEST_CELLS])

    def meets(limit: float) -> bool:
        lobes = ShortLimit(problem.code, problem.sizes.lead, limit, scene.main_lobe)
        if not lobes.reachable:
            return False
        own = link and _select(link, hardest)
        solver = ShortFilterStep(problem, lobes, len(hardest), check)
        free[hardest] = solver(problem.rows[hardest], 1.0, own, _ALL_STEPS)
        return bool(_margins(problem, free, link)[hardest].min() >= 1)

    raise unmet_limit(scene, meets, limited, circumstances)


def _margins(problem: BandedProblem, filters: Complex, link: Interference | None) -> Real:
    """Each cell's SDR over its requirement."""
    budgets = problem.budgets(filters)
    disturbance = budgets.disturbance
    if link is not None:
        disturbance += total_power(lag_sums(link.band, filters, link.rows) * link.factors)
    return budgets.allowed / disturbance


def _select(link: Interference, cells: Index) -> Interference:
    return replace(link, rows=link.rows[cells], factors=link.factors[cells])
