"""The codebook step of the paper's Algorithm 2 (Section III-D).

It fixes the eigenvectors of the codeword covariance, and optimises only the power of each:

    C = V diag(p_1, ..., p_Δ) Vᴴ

The columns of V are the right singular vectors of the whitened channel F that belong to its Δ
non-zero singular values.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Index, Real, adjoint, ties
from wavesim.optimize.alternation import cold_start
from wavesim.optimize.constraints import CellConstraints, FilterRows
from wavesim.optimize.newton import Iterate, water_level
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search

_REPEATED = 1e-10
"""Two eigenvalues count as equal if they differ by at most this fraction of the largest one."""


@dataclass(frozen=True, eq=False)
class PowerDual:
    """The `Dual` of the paper's power allocation problem (Section III-D).

        maximise    Σ_i log(1 + p_i / σ_i²)
        subject to  Σ_i e_ℓ,i p_i ≤ 1 for every ℓ,  p_i ≥ 0

    For multipliers μ, the powers that maximise the Lagrangian are p_i = (1 / e_iᵀμ − σ_i²)⁺. The
    paper updates μ by projected gradient steps. Here `newton.descend` solves the same dual.

    Attributes:
        basis: the modes V, (MN, Δ).
        gains: 1 / σ_i², (Δ,), the squared singular values of F.
        costs: e_ℓ,i = [Vᴴ E_ℓ V]_ii, (constraints, Δ).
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
    """The `CodebookStep` of Algorithm 2. Each call starts from the previous call's multipliers.

    F has repeated singular values whenever some delays have no scatterer, and the paper does not
    say which singular vectors to use for them. This step uses those that diagonalise B = Σ μ_ℓ E_ℓ,
    which sorts the directions by the interference that they cause at the radar. Here μ is the mean
    of the multipliers so far.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        cells = len(FilterRows(search.problem))
        self._multipliers = cold_start(cells)
        self._multiplier_sum = np.append(np.full(cells, 1 / cells), 1)

    def __call__(self, filters: Complex, power: float) -> Point:
        problem = self._search.problem
        constraints = CellConstraints(problem, filters, power)
        penalty = constraints.weighted(self._multiplier_sum)
        gains, basis = channel_modes(problem.gram(power), penalty)
        if not gains.size:
            return Point(basis, filters, power, 0.0)
        dual = PowerDual(basis, gains, constraints.diagonals(basis.T))
        point, iterate = self._search.solve(dual, self._multipliers, filters, power)
        self._multipliers = iterate.multipliers
        self._multiplier_sum = self._multiplier_sum + iterate.multipliers
        return point


def channel_modes(gram: Complex, penalty: Complex) -> tuple[Real, Complex]:
    """The non-zero eigenvalues, (Δ,), and their eigenvectors, (MN, Δ), of `gram` = FᴴF.

    Where eigenvalues are equal, the eigenvectors are chosen to diagonalise `penalty`, (MN, MN).
    """
    gains, basis = linalg.eigh(gram, driver="evd")
    keep = gains > max(1e-13 * gains[-1], 0)
    gains = gains[keep]
    basis = basis[:, keep]
    for equal in ties(gains, _REPEATED * gains.max(initial=0)):
        part = basis[:, equal]
        _, rotation = linalg.eigh(adjoint(part) @ penalty @ part)
        basis[:, equal] = part @ rotation
        gains[equal] = gains[equal] @ np.abs(rotation) ** 2
    return gains, basis
