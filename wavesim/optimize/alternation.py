"""The paper's block coordinate ascent: filters, power and codebook in turn."""

from typing import Protocol

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.optimize.codebook import CodebookDual
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search

_MAX_ROUNDS = 200
_FIRST_CELLS = 48
_STALL = 1e-5
"""The relative gain of a round under which the ascent ends."""
_CATCH_UP = 10
"""It also ends if the search holds a point that so many such rounds would not reach."""


class CodebookStep(Protocol):
    """Finds a codebook for fixed filters and power. It may remember its last call."""

    def __call__(self, filters: Complex, power: float) -> Point:
        """Return a feasible point, which it has offered to the search."""


def cold_start(cells: int) -> Real:
    """Multipliers to begin from: half the weight on some cells, half on the power limit."""
    chosen = np.arange(cells) % -(-cells // _FIRST_CELLS) == 0
    return np.append(chosen / chosen.sum(), 1.0)


class ExactStep:
    """The codebook step solved through its dual, warm-started from the last call."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self.multipliers = cold_start(len(search.problem.scene.cells))

    def __call__(self, filters: Complex, power: float) -> Point:
        search = self._search
        problem = self._search.problem
        dual = CodebookDual(problem.gram(power), CellConstraints(problem, filters, power))
        point, iterate = search.solve(dual, self.multipliers, filters, power, tolerance=1e-6)
        self.multipliers = iterate.multipliers
        search.gap = max(iterate.bound * problem.bits_per_nat - point.rate, 0.0)
        return point


def alternate(search: Search, step: CodebookStep) -> Point:
    """Run Algorithm 1 or 2, and return its best point.

    The first codebook step comes before any power step. From the paper's C = 0, the power step
    would make a constraint tight, and in a dense scene C could then never leave 0.
    """
    problem = search.problem
    best = step(problem.filters(1.0), 1.0)
    search.end_round()
    for _ in range(_MAX_ROUNDS):
        interference = problem.radar.interference(best.covariance)
        filters = problem.filters(best.power, interference)
        point = step(filters, min(problem.least_power(filters, interference), best.power))
        search.end_round()
        gain = point.rate - best.rate
        if gain <= _STALL * best.rate or search.best.rate - point.rate > _CATCH_UP * gain:
            return max(best, point, key=lambda candidate: candidate.rate)
        best = point
    return best
