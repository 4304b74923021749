"""The codebook step of the paper's Algorithm 1: the subgradient method of Section III-C.

With the codeword covariance written as C = X Xᴴ, each step is X ← X + α G(X), where

    G(X) = FᴴF X (I + Xᴴ FᴴF X)⁻¹    if X meets every constraint,
    G(X) = −Σ_ℓ E_ℓ X                otherwise, summed over the violated constraints.

X is (MN, MN), F is the whitened channel, E_ℓ is the matrix of constraint ℓ, and α is the step size.
"""

import math

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, adjoint
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search

_BATCH_STEPS = 40
"""The number of steps in a batch. The step size changes only between batches."""
_MAX_BATCHES = 6
_RATE_TOLERANCE = 1e-3
"""The step size is halved when a batch increases the rate by no more than this fraction."""
_MIN_STEP_SIZE = 1e-3


class GradientStep:
    """The `CodebookStep` of Algorithm 1.

    The paper does not specify the step sizes. Here a step along the rate's gradient has the length
    `_step_size`·‖X‖, and `_step_size` is halved when a batch of steps gains little. A step against
    the violated constraints has Polyak's length, which would just remove the violations if they
    were linear in X.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._factor: Complex = np.eye(search.problem.size, dtype=complex)
        self._step_size = 0.2

    def __call__(self, filters: Complex, power: float) -> Point:
        problem = self._search.problem
        constraints = CellConstraints(problem, filters, power)
        gram = problem.gram(power)
        x = self._factor / math.sqrt(constraints.loads(self._factor @ adjoint(self._factor)).max())
        best = Point(x, filters, power, problem.rate(x, power))
        self._search.offer(best)
        self._step_size = min(2 * self._step_size, 0.2)
        for _ in range(_MAX_BATCHES):
            before = best.rate
            best = self._run_batch(best, constraints, gram)
            if best.rate <= before * (1 + _RATE_TOLERANCE):
                self._step_size = max(self._step_size / 2, _MIN_STEP_SIZE)
                if best.rate > before:
                    break
        self._factor = best.factor
        return best

    def _run_batch(self, best: Point, constraints: CellConstraints, gram: Complex) -> Point:
        x = best.factor
        bits = self._search.problem.bits_per_nat
        for _ in range(_BATCH_STEPS):
            excess = constraints.loads(x @ adjoint(x)) - 1
            violated = excess > 1e-12
            if violated.any():
                descent = constraints.weighted(violated.astype(float)) @ x
                reduction = (excess[violated] + 0.05 * self._step_size).sum()
                polyak_step = reduction / (2 * np.vdot(descent, descent).real)
                x = x - descent * min(polyak_step, 0.5 * _norm_ratio(x, descent))
                continue
            gram_x = gram @ x
            root = linalg.cho_factor(np.eye(len(x)) + adjoint(x) @ gram_x)
            rate = float(2 * np.log(root[0].diagonal().real).sum() * bits)
            if rate > best.rate:
                best = Point(x, best.filters, best.power, rate)
            self._search.offer(best)
            ascent = adjoint(linalg.cho_solve(root, adjoint(gram_x)))
            x = x + ascent * (self._step_size * _norm_ratio(x, ascent))
        return best


def _norm_ratio(x: Complex, step: Complex) -> float:
    return float(np.linalg.norm(x) / max(float(np.linalg.norm(step)), 1e-100))
