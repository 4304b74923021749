"""Algorithm 1's own codebook step: the subgradient method on X, where C = X Xᴴ."""

import math

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, adjoint
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search

_BURST = 40
_MAX_BURSTS = 6
_ENOUGH = 1e-3
"""The relative gain of a burst under which the stride is halved."""
_LEAST_STRIDE = 1e-3


class GradientStep:
    """A feasible X moves up the rate's gradient, and any other down those of its violations.

    The paper leaves the step sizes open. Here a step up has the length `stride`·‖X‖, and the stride
    halves when a burst of steps gains little. A step down has Polyak's length, which would just
    clear the violations if they were linear.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._factor: Complex = np.eye(search.problem.size, dtype=complex)
        self._stride = 0.2

    def __call__(self, filters: Complex, power: float) -> Point:
        problem = self._search.problem
        constraints = CellConstraints(problem, filters, power)
        gram = problem.gram(power)
        x = self._factor / math.sqrt(constraints.loads(self._factor @ adjoint(self._factor)).max())
        best = Point(x, filters, power, problem.rate(x, power))
        self._search.offer(best)
        self._stride = min(2 * self._stride, 0.2)
        for _ in range(_MAX_BURSTS):
            before = best.rate
            best = self._burst(best, constraints, gram)
            if best.rate <= before * (1 + _ENOUGH):
                self._stride = max(self._stride / 2, _LEAST_STRIDE)
                if best.rate > before:
                    break
        self._factor = best.factor
        return best

    def _burst(self, best: Point, constraints: CellConstraints, gram: Complex) -> Point:
        x = best.factor
        bits = self._search.problem.bits_per_nat
        for _ in range(_BURST):
            excess = constraints.loads(x @ adjoint(x)) - 1
            violated = excess > 1e-12
            if violated.any():
                descent = constraints.weighted(violated.astype(float)) @ x
                cleared = (excess[violated] + 0.05 * self._stride).sum()
                x = x - descent * min(
                    cleared / (2 * np.vdot(descent, descent).real), 0.5 * _ratio(x, descent)
                )
                continue
            heard = gram @ x
            root = linalg.cho_factor(np.eye(len(x)) + adjoint(x) @ heard)
            rate = float(2 * np.log(root[0].diagonal().real).sum() * bits)
            if rate > best.rate:
                best = Point(x, best.filters, best.power, rate)
            self._search.offer(best)
            ascent = adjoint(linalg.cho_solve(root, adjoint(heard)))
            x = x + ascent * (self._stride * _ratio(x, ascent))
        return best


def _ratio(x: Complex, step: Complex) -> float:
    return float(np.linalg.norm(x) / max(float(np.linalg.norm(step)), 1e-100))
