"""The paper's block coordinate ascent (Section III-E) over the filters, power and codebook."""

from typing import Protocol

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.optimize.codebook import CodebookDual
from wavesim.optimize.constraints import CellConstraints, FilterRows
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search

_MAX_ROUNDS = 200
_INITIAL_CELLS = 48
"""The largest number of cells whose multipliers start above zero."""
_RATE_TOLERANCE = 1e-5
"""The ascent ends when a round increases the rate by no more than this fraction."""
_LOOKAHEAD_ROUNDS = 10
"""The ascent also ends if this many rounds like the last would not reach the search's best rate."""


class CodebookStep(Protocol):
    """Finds a codebook for fixed filters and power. It may keep state between calls."""

    def __call__(self, filters: Complex, power: float) -> Point:
        """Find a feasible point, offer it to the search, and return it."""


def cold_start(cells: int) -> Real:
    """Initial multipliers μ, (cells + 1,).

    Half of their sum is divided among evenly spaced cells. The other half is on the power limit.
    """
    chosen = np.arange(cells) % -(-cells // _INITIAL_CELLS) == 0
    return np.append(chosen / chosen.sum(), 1.0)


class ExactStep:
    """The codebook step (Section III-C), solved exactly through its dual.

    Each call starts from the multipliers of the previous call.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self.multipliers = cold_start(len(FilterRows(search.problem)))

    def __call__(self, filters: Complex, power: float) -> Point:
        search = self._search
        problem = self._search.problem
        dual = CodebookDual(problem.gram(power), CellConstraints(problem, filters, power))
        point, iterate = search.solve(dual, self.multipliers, filters, power, tolerance=1e-6)
        self.multipliers = iterate.multipliers
        search.gap = max(iterate.bound * problem.bits_per_nat - point.rate, 0.0)
        return point


def alternate(search: Search, step: CodebookStep) -> Point:
    """Run the paper's Algorithm 1 or 2 (Section III-E), and return the best point.

    Each round updates the filters (Section III-A), then the radar's power (Section III-B), and then
    the codebook with `step`.

    Unlike in the paper, the first codebook step comes before any power update. From the paper's
    start at C = 0, the power update would make a constraint tight, and in a dense scene C would
    then stay at 0.
    """
    problem = search.problem
    best = step(problem.filters(1.0), 1.0)
    search.end_round()
    for _ in range(_MAX_ROUNDS):
        interference = problem.radar.interference(best.covariance)
        filters = problem.filters(best.power, interference)
        point = step(filters, min(problem.power_update(filters, interference), best.power))
        search.end_round()
        gain = point.rate - best.rate
        shortfall = search.best.rate - point.rate
        if gain <= _RATE_TOLERANCE * best.rate or shortfall > _LOOKAHEAD_ROUNDS * gain:
            return max(best, point, key=lambda candidate: candidate.rate)
        best = point
    return best
