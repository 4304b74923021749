"""Minimise a dual function over μ ≥ 0, by projected Newton steps on the constraints that matter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import linalg, optimize

from wavesim.model.arrays import Complex, Index, Real

_MAX_STEPS = 150
_NEWCOMERS = 10
"""Violated constraints that may join the working set in one step, besides half its size."""
_POWER_KEPT = 0.25
"""The share of the power limit's multiplier that a step must leave, until that limit proves slack.

Near zero the dual rises like a logarithm, and Newton steps would only double their way back.
"""
_POWER_FLOOR = 1e-11
"""The least share of the multipliers that the power limit keeps, so that B stays definite."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """The codebook that maximises the Lagrangian for some multipliers.

    Attributes:
        multipliers: μ.
        vectors: the eigenvectors v of (FᴴF, B), as columns with vᴴBv = 1.
        gains: their eigenvalues λ. Mode v gets the power (1 − 1/λ)⁺.
        loads: tr(E_ℓ C). The dual's gradient is 1 − loads.
    """

    multipliers: Real
    vectors: Complex
    gains: Real
    loads: Real

    @property
    def bound(self) -> float:
        """The dual function, in nats: no feasible codebook does better."""
        gains = self.gains[self.gains > 1]
        return float(np.sum(np.log(gains) - 1 + 1 / gains) + self.multipliers.sum())

    @property
    def achieved(self) -> float:
        """The objective, in nats, of this codebook once it is scaled to meet every constraint."""
        return float(np.log1p((self.gains[self.gains > 1] - 1) * self._scale).sum())

    @property
    def factor(self) -> Complex:
        """X of that scaled codebook."""
        return codebook_factor(self.vectors, self.gains) * math.sqrt(self._scale)

    @property
    def _scale(self) -> float:
        return 1 / max(float(self.loads.max()), 1e-30)


class Dual(Protocol):
    """A codebook problem, seen through its multipliers. The last belongs to the power limit."""

    def evaluate(self, multipliers: Real) -> Iterate:
        """Solve for the best multiple of `multipliers`. Raises LinAlgError if B is singular."""

    def hessian(self, iterate: Iterate, rows: Index) -> Real:
        """The dual's Hessian in the multipliers `rows`, or an estimate of it."""


def codebook_factor(vectors: Complex, gains: Real) -> Complex:
    """X with X Xᴴ = Σ (1 − 1/λ)⁺ v vᴴ."""
    factor: Complex = vectors[:, gains > 1] * np.sqrt(1 - 1 / gains[gains > 1])
    return factor


def water_level(gains: Real, budget: float) -> float:
    """The level at which Σ (level − 1/gain)⁺ equals `budget`."""
    floors = np.sort(1 / gains[gains > 1e-14 * gains.max()]) if gains.max() > 0 else np.ones(1)
    return float(np.min((budget + np.cumsum(floors)) / np.arange(1, len(floors) + 1)))


@dataclass
class Curvature:
    """A Hessian in the multipliers `rows`. Like problems may share one."""

    rows: Index = field(default_factory=lambda: np.zeros(0, int))
    hessian: Real = field(default_factory=lambda: np.zeros((0, 0)))

    def forget(self) -> None:
        """Have the next step make a new Hessian."""
        self.rows = self.rows[:0]


def descend(dual: Dual, start: Real, precision: float, model: Curvature) -> Iterator[Iterate]:
    """Yield ever better iterates, until a step would gain under `precision` nats, or nothing.

    A Hessian costs as much as several evaluations, so BFGS updates keep one in use for as long as
    its steps go well.
    """
    current = _first(dual, start)
    damping = 1e-6
    keep = _POWER_KEPT
    for _ in range(_MAX_STEPS):
        yield current
        gradient = 1 - current.loads
        wanted = _working_set(current)
        fresh = not np.isin(wanted, model.rows).all()
        if fresh:
            model.rows = wanted
            model.hessian = dual.hessian(current, wanted)
        rows = model.rows
        hessian = model.hessian
        step = np.zeros_like(gradient)
        room = current.multipliers[rows]
        room[-1] *= 1 - keep
        step[rows] = _bounded_step(hessian, gradient[rows], room, damping)
        promised = -(gradient[rows] + hessian @ step[rows] / 2) @ step[rows]
        if promised <= precision:
            return
        found = _line_search(dual, current, step)
        if found is None:
            if fresh and damping >= 1:
                return
            model.forget()
            damping *= 100
            continue
        trial, length = found
        keep = keep**2 if trial.loads[-1] < 1 else _POWER_KEPT
        damping = max(damping / 10, 1e-9) if length == 1 else min(damping * 10, 1)
        progress = (current.bound - trial.bound + _noise(current)) / promised
        if length == 1 and 0.5 < progress < 1.5 and promised < 0.01 * current.bound:
            moved = (trial.multipliers - current.multipliers)[rows]
            model.hessian = _bfgs(hessian, moved, (current.loads - trial.loads)[rows])
        else:
            model.forget()
        current = trial


def _noise(iterate: Iterate) -> float:
    """Differences in the dual function under this size may be rounding."""
    return 1e-11 * (1 + iterate.bound)


def _first(dual: Dual, start: Real) -> Iterate:
    try:
        return dual.evaluate(_floored(start))
    except linalg.LinAlgError:
        return dual.evaluate(np.append(np.zeros(len(start) - 1), 1.0))


def _floored(multipliers: Real) -> Real:
    floored = np.maximum(multipliers, 0)
    floored[-1] = max(floored[-1], _POWER_FLOOR * floored.sum(), 1e-100)
    return floored


def _working_set(iterate: Iterate) -> Index:
    """The constraints in force, the power limit, and the most violated of the rest."""
    chosen = iterate.multipliers > 0
    waiting = np.flatnonzero(~chosen & (iterate.loads > 1))
    room = _NEWCOMERS + np.count_nonzero(chosen) // 2
    chosen[waiting[np.argsort(-iterate.loads[waiting])[:room]]] = True
    return np.flatnonzero(chosen)


def _bounded_step(hessian: Real, gradient: Real, room: Real, damping: float) -> Real:
    """Minimise the quadratic model for steps of at least −`room`, by non-negative least squares."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-12 / max(room.sum(), 1e-100)))
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 0) + damping)
    root = roots[:, None] * vectors.T
    target = root @ (room * scale) - vectors.T @ (gradient / scale) / roots
    solution: Real = optimize.nnls(root, target, maxiter=100 * len(scale))[0]
    return solution / scale - room


def _line_search(dual: Dual, current: Iterate, step: Real) -> tuple[Iterate, float] | None:
    slope = float((1 - current.loads) @ step)
    for length in (1, 0.5, 0.15, 0.03):
        try:
            trial = dual.evaluate(_floored(current.multipliers + length * step))
        except linalg.LinAlgError:
            continue
        gain = current.bound - trial.bound
        # Near the optimum the dual is flat to rounding, and only the primal still shows progress.
        if gain > max(-1e-4 * length * slope, 0) or (
            gain > -_noise(current) and trial.achieved > current.achieved
        ):
            return trial, length
    return None


def _bfgs(hessian: Real, moved: Real, turned: Real) -> Real:
    expected = hessian @ moved
    if not moved @ turned > 0.1 * (moved @ expected) > 0:
        return hessian
    correction = np.outer(turned, turned) / (moved @ turned)
    updated: Real = hessian + correction - np.outer(expected, expected) / (moved @ expected)
    return updated
