"""The record of a search: its best feasible point, its history, and its clock."""

import math
import time
from collections.abc import Callable

from wavesim.model.arrays import Complex, Real
from wavesim.optimize.newton import Curvature, Dual, Iterate, descend
from wavesim.optimize.problem import Point, Problem


class OutOfTime(Exception):
    """The time limit has passed."""


class Search:
    """Methods offer it feasible points, so that stopping at any moment leaves a design."""

    def __init__(
        self,
        problem: Problem,
        time_limit: float | None = None,
        on_round: Callable[[float], None] = lambda rate: None,
    ) -> None:
        self.problem = problem
        self.best = problem.silent()
        self.history: list[float] = []
        self.gap: float | None = None
        """The duality gap of the last exact codebook step, in bits per channel use."""
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._on_round = on_round

    def restart(self, problem: Problem, point: Point) -> None:
        """Go on with another problem, from a point that is feasible there. The clock runs on."""
        self.best = point
        self.problem = problem
        self.history = [point.rate]

    def offer(self, point: Point) -> None:
        """Keep a feasible point if it is the best so far. Raises `OutOfTime`."""
        if (point.rate, -point.power) > (self.best.rate, -self.best.power):
            self.best = point
        if time.monotonic() > self._deadline:
            raise OutOfTime

    def end_round(self) -> None:
        """Note the best rate so far."""
        self.history.append(self.best.rate)
        self._on_round(self.best.rate)

    def solve(
        self,
        dual: Dual,
        start: Real,
        filters: Complex,
        power: float,
        *,
        tolerance: float = 1e-7,
        precision: float = 0.0,
        curvature: Curvature | None = None,
    ) -> tuple[Point, Iterate]:
        """Take a codebook step, offering every iterate, and return its best point and last iterate.

        It ends at a relative duality gap of `tolerance`, or once the dual is within `precision`
        bits per channel use of its minimum.
        """
        bits = self.problem.bits_per_nat
        best = None
        for iterate in descend(dual, start, precision / bits, curvature or Curvature()):
            if best is None or iterate.achieved * bits > best.rate:
                best = Point(iterate.factor, filters, power, iterate.achieved * bits)
            self.offer(best)
            if iterate.bound * bits - best.rate <= tolerance * best.rate + 1e-12:
                break
        assert best is not None
        return best, iterate
