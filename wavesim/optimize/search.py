"""The state of a search: its best feasible point, its history of rates, and its time limit."""

from collections.abc import Callable

from wavesim.model.arrays import Complex, Real
from wavesim.optimize.newton import Curvature, Dual, Iterate, descend
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.stopping import Stopwatch

_LOSING_GAP = 0.1
"""A losing step may end at a duality gap of this share of its distance from the best rate."""


class Search:
    """Keeps the best of the feasible points that a design method offers.

    A feasible design is therefore available whenever the search is stopped.
    """

    def __init__(
        self,
        problem: Problem,
        watch: Stopwatch | None = None,
        on_round: Callable[[float], None] = lambda rate: None,
    ) -> None:
        self.problem = problem
        self.best = problem.silent_link()
        self.history: list[float] = []
        self.gap: float | None = None
        """The duality gap of the last exact codebook step, in bits per channel use."""
        self._watch = watch or Stopwatch()
        self._on_round = on_round

    def restart(self, problem: Problem, point: Point) -> None:
        """Continue with another problem, from a point that is feasible for it.

        The deadline stays the same.
        """
        self.best = point
        self.problem = problem
        self.history = [point.rate]

    def offer(self, point: Point) -> None:
        """Keep a feasible point if it has the best rate so far, or the same rate at lower power.

        Raises `OutOfTime` if the time limit has passed.
        """
        if (point.rate, -point.power) > (self.best.rate, -self.best.power):
            self.best = point
        self._watch.check()

    def end_round(self) -> None:
        """Add the best rate so far to the history, and report it to `on_round`."""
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
        """Solve a codebook step from the multipliers `start`, and offer each iterate's codebook.

        The step ends when the relative duality gap is at most `tolerance`, or when the dual
        function is estimated to be within `precision` bits per channel use of its minimum. A step
        that cannot reach the search's best rate ends sooner.

        Returns:
            The best point of this step, and its last iterate.
        """
        bits = self.problem.bits_per_nat
        best = None
        for iterate in descend(dual, start, precision / bits, curvature or Curvature()):
            if best is None or iterate.achieved * bits > best.rate:
                best = Point(iterate.factor, filters, power, iterate.achieved * bits)
            self.offer(best)
            bound = iterate.bound * bits
            if bound - best.rate <= tolerance * best.rate + 1e-12:
                break
            if bound - best.rate <= _LOSING_GAP * (self.best.rate - bound):
                break
        assert best is not None
        return best, iterate
