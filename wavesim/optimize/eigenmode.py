"""Algorithm 2's codebook step: keep the channel's eigenvectors, and choose only their powers."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Index, Real, adjoint, ties
from wavesim.optimize.alternation import cold_start
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.newton import Iterate, water_level
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search

_REPEATED = 1e-10
"""Eigenvalues closer than this share of the largest count as equal."""


@dataclass(frozen=True, eq=False)
class PowerDual:
    """The dual over the powers of fixed modes: p_i = (1 / e_iᵀμ − σ_i²)⁺.

    Attributes:
        basis: V, (MN, Δ).
        gains: 1 / σ², (Δ,).
        costs: e, (constraints, Δ).
    """

    basis: Complex
    gains: Real
    costs: Real

    def evaluate(self, multipliers: Real) -> Iterate:
        prices = multipliers @ self.costs
        level = water_level(self.gains / prices, multipliers.sum())
        prices = prices / level
        powers = np.maximum(1 / prices - 1 / self.gains, 0)
        vectors = self.basis / np.sqrt(prices)
        return Iterate(multipliers / level, vectors, self.gains / prices, self.costs @ powers)

    def hessian(self, iterate: Iterate, rows: Index) -> Real:
        scaled = (self.costs[rows] * iterate.gains / self.gains)[:, iterate.gains > 1]
        hessian: Real = scaled @ scaled.T
        return hessian


class EigenmodeStep:
    """The step, warm-started from its last call.

    F has repeated singular values whenever some delays are empty, and the paper leaves the basis
    within them open. Here it is the one that diagonalises B = Σ μ_ℓ E_ℓ, which sorts the directions
    by the harm that they do to the radar. μ is the mean of the multipliers so far.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        cells = len(search.problem.scene.cells)
        self._multipliers = cold_start(cells)
        self._total = np.append(np.full(cells, 1 / cells), 1)

    def __call__(self, filters: Complex, power: float) -> Point:
        problem = self._search.problem
        constraints = CellConstraints(problem, filters, power)
        gains, basis = channel_modes(problem.gram(power), constraints.weighted(self._total))
        if not gains.size:
            return Point(basis, filters, power, 0.0)
        dual = PowerDual(basis, gains, constraints.diagonals(basis.T))
        point, iterate = self._search.solve(dual, self._multipliers, filters, power)
        self._multipliers = iterate.multipliers
        self._total = self._total + iterate.multipliers
        return point


def channel_modes(gram: Complex, harm: Complex) -> tuple[Real, Complex]:
    """The non-zero eigenpairs of `gram`, chosen among equals so as to diagonalise `harm`."""
    gains, basis = linalg.eigh(gram, driver="evd")
    keep = gains > max(1e-13 * gains[-1], 0)
    gains = gains[keep]
    basis = basis[:, keep]
    for equal in ties(gains, _REPEATED * gains.max(initial=0)):
        part = basis[:, equal]
        _, rotation = linalg.eigh(adjoint(part) @ harm @ part)
        basis[:, equal] = part @ rotation
        gains[equal] = gains[equal] @ np.abs(rotation) ** 2
    return gains, basis
