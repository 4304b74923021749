"""Minimise a dual function over μ ≥ 0, by projected Newton steps on a working set of constraints.

`codebook` states the problem and defines F, C, E_ℓ and B.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import linalg, optimize

from wavesim.model.arrays import Complex, Index, Real

_MAX_STEPS = 150
_MAX_NEW_CONSTRAINTS = 10
"""In one step, the working set may gain this many violated constraints, plus half of its size."""
_POWER_MULTIPLIER_KEPT = 0.25
"""The fraction of the power limit's multiplier that must remain after a step.

The fraction is reduced while the power limit is slack. Near zero, the dual function rises like a
logarithm. If the multiplier became too small, each Newton step could only double it, so recovery
would take many steps.
"""
_POWER_MULTIPLIER_FLOOR = 1e-11
"""The power limit's multiplier is at least this fraction of Σ μ, so that B is positive definite."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """The codebook that maximises the Lagrangian for given multipliers.

    Attributes:
        multipliers: μ, (constraints,).
        vectors: the generalised eigenvectors v of (FᴴF, B), as columns, scaled so that vᴴBv = 1.
        gains: the eigenvalue λ of each vector. The mode v gets the power (1 − 1/λ)⁺.
        loads: tr(E_ℓ C), (constraints,). The gradient of the dual function is 1 − loads.
    """

    multipliers: Real
    vectors: Complex
    gains: Real
    loads: Real

    @property
    def bound(self) -> float:
        """The dual function, in nats per codeword. No feasible codebook has a higher objective.

        g(μ) = Σ_{λ>1} (ln λ − 1 + 1/λ) + Σ_ℓ μ_ℓ
        """
        gains = self.gains[self.gains > 1]
        return float(np.sum(np.log(gains) - 1 + 1 / gains) + self.multipliers.sum())

    @property
    def achieved(self) -> float:
        """The objective ln det(I + F C Fᴴ), in nats, with C scaled to a largest load of 1."""
        return float(np.log1p((self.gains[self.gains > 1] - 1) * self._scale).sum())

    @property
    def factor(self) -> Complex:
        """The factor X, (MN, rank), of C = X Xᴴ, with C scaled so that its largest load is 1."""
        return codebook_factor(self.vectors, self.gains) * math.sqrt(self._scale)

    @property
    def _scale(self) -> float:
        return 1 / max(float(self.loads.max()), 1e-30)


class Dual(Protocol):
    """The Lagrange dual of a codebook problem. The last multiplier is that of the power limit."""

    def evaluate(self, multipliers: Real) -> Iterate:
        """Maximise the Lagrangian at the multiple of `multipliers` that has the lowest dual value.

        Raises LinAlgError if B is singular.
        """

    def hessian(self, iterate: Iterate, rows: Index) -> Real:
        """The Hessian of the dual function for the multipliers `rows`, or an estimate of it."""


def codebook_factor(vectors: Complex, gains: Real) -> Complex:
    """The factor X with X Xᴴ = Σ (1 − 1/λ)⁺ v vᴴ, for the columns v of `vectors` and `gains` λ."""
    factor: Complex = vectors[:, gains > 1] * np.sqrt(1 - 1 / gains[gains > 1])
    return factor


def water_level(gains: Real, budget: float) -> float:
    """The waterfilling level, at which Σ (level − 1/gain)⁺ equals `budget`.

    >>> water_level(np.array([1.0, 0.5, 0.1]), budget=3.0)
    3.0
    """
    floors = np.sort(1 / gains[gains > 1e-14 * gains.max()]) if gains.max() > 0 else np.ones(1)
    return float(np.min((budget + np.cumsum(floors)) / np.arange(1, len(floors) + 1)))


@dataclass
class Curvature:
    """A stored Hessian for the multipliers `rows`. Similar problems may share one.

    `minimum` is the best estimate of the optimal multipliers. It includes a last step that was too
    small to be worth an evaluation, which makes it the best start for a similar problem.
    """

    rows: Index = field(default_factory=lambda: np.zeros(0, int))
    hessian: Real = field(default_factory=lambda: np.zeros((0, 0)))
    minimum: Real = field(default_factory=lambda: np.zeros(0))

    def discard(self) -> None:
        """Make the next step compute a new Hessian."""
        self.rows = self.rows[:0]


def descend(dual: Dual, start: Real, precision: float, model: Curvature) -> Iterator[Iterate]:
    """Yield iterates that approach the minimum of the dual, starting from the multipliers `start`.

    The iteration ends when the next step is predicted to gain at most `precision` nats, or when no
    step gives an improvement.

    A Hessian costs as much as several evaluations of the dual. It is therefore kept in `model` and
    updated by BFGS, for as long as it predicts the gain of each step well.
    """
    current = _first_iterate(dual, start)
    damping = 1e-6
    kept_fraction = _POWER_MULTIPLIER_KEPT
    for _ in range(_MAX_STEPS):
        model.minimum = current.multipliers
        yield current
        gradient = 1 - current.loads
        working_set = _working_set(current)
        new_hessian = not np.isin(working_set, model.rows).all()
        if new_hessian:
            model.rows = working_set
            model.hessian = dual.hessian(current, working_set)
        rows = model.rows
        hessian = model.hessian
        step = np.zeros_like(gradient)
        max_decrease = current.multipliers[rows]
        max_decrease[-1] *= 1 - kept_fraction
        step[rows] = _bounded_step(hessian, gradient[rows], max_decrease, damping)
        predicted_gain = -(gradient[rows] + hessian @ step[rows] / 2) @ step[rows]
        if predicted_gain <= precision:
            model.minimum = _project(current.multipliers + step)
            return
        found = _line_search(dual, current, step)
        if found is None:
            if new_hessian and damping >= 1:
                return
            model.discard()
            damping *= 100
            continue
        trial, length = found
        kept_fraction = kept_fraction**2 if trial.loads[-1] < 1 else _POWER_MULTIPLIER_KEPT
        damping = max(damping / 10, 1e-9) if length == 1 else min(damping * 10, 1)
        gain_ratio = (current.bound - trial.bound + _rounding_error(current)) / predicted_gain
        if length == 1 and 0.5 < gain_ratio < 1.5 and predicted_gain < 0.01 * current.bound:
            multiplier_change = (trial.multipliers - current.multipliers)[rows]
            gradient_change = (current.loads - trial.loads)[rows]
            model.hessian = _bfgs(hessian, multiplier_change, gradient_change)
        else:
            model.discard()
        current = trial


def _rounding_error(iterate: Iterate) -> float:
    """The largest difference between two values of the dual function that rounding may cause."""
    return 1e-11 * (1 + iterate.bound)


def _first_iterate(dual: Dual, start: Real) -> Iterate:
    """Evaluate the dual at `start`. If B is singular there, use only the power limit."""
    try:
        return dual.evaluate(_project(start))
    except linalg.LinAlgError:
        return dual.evaluate(np.append(np.zeros(len(start) - 1), 1.0))


def _project(multipliers: Real) -> Real:
    """Project onto μ ≥ 0, and keep the power limit's multiplier above its floor."""
    floored = np.maximum(multipliers, 0)
    floored[-1] = max(floored[-1], _POWER_MULTIPLIER_FLOOR * floored.sum(), 1e-100)
    return floored


def _working_set(iterate: Iterate) -> Index:
    """The indices of the active constraints, the power limit, and the most violated others."""
    chosen = iterate.multipliers > 0
    violated = np.flatnonzero(~chosen & (iterate.loads > 1))
    max_new = _MAX_NEW_CONSTRAINTS + np.count_nonzero(chosen) // 2
    chosen[violated[np.argsort(-iterate.loads[violated])[:max_new]]] = True
    return np.flatnonzero(chosen)


def _bounded_step(hessian: Real, gradient: Real, max_decrease: Real, damping: float) -> Real:
    """Minimise the quadratic model for step ≥ −`max_decrease`, by non-negative least squares."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-12 / max(max_decrease.sum(), 1e-100)))
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 0) + damping)
    root = roots[:, None] * vectors.T
    target = root @ (max_decrease * scale) - vectors.T @ (gradient / scale) / roots
    solution: Real = optimize.nnls(root, target, maxiter=100 * len(scale))[0]
    return solution / scale - max_decrease


def _line_search(dual: Dual, current: Iterate, step: Real) -> tuple[Iterate, float] | None:
    """Shorten `step` until it gives an improvement. Return the iterate and length, or None."""
    slope = float((1 - current.loads) @ step)
    for length in (1, 0.5, 0.15, 0.03):
        try:
            trial = dual.evaluate(_project(current.multipliers + length * step))
        except linalg.LinAlgError:
            continue
        gain = current.bound - trial.bound
        if gain > max(-1e-4 * length * slope, 0):
            return trial, length
        # Near the optimum, the dual function changes by less than its rounding error. Only the
        # primal objective then shows whether the step is an improvement.
        if gain > -_rounding_error(current) and trial.achieved > current.achieved:
            return trial, length
    return None


def _bfgs(hessian: Real, step: Real, gradient_change: Real) -> Real:
    """The BFGS update of `hessian`. It is skipped if the measured curvature is too small."""
    expected = hessian @ step
    if not step @ gradient_change > 0.1 * (step @ expected) > 0:
        return hessian
    correction = np.outer(gradient_change, gradient_change) / (step @ gradient_change)
    updated: Real = hessian + correction - np.outer(expected, expected) / (step @ expected)
    return updated
