"""The codebook step: maximise the rate over a banded precoder, for fixed filters and power.

It minimises the augmented Lagrangian by L-BFGS:

    −R(X) + Σ_ℓ (max(0, λ_ℓ + κ_ℓ g_ℓ)² − λ_ℓ²) / 2κ_ℓ

g_ℓ is the relative excess of one constraint, λ_ℓ its multiplier, and κ_ℓ its penalty. The gradient
is B X − ∂R/∂X*, where B sums the constraints' matrices with their prices. Each column of X is
scaled by the inverse of its block of B. So cheap and costly directions converge together.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavesim.kernels.bands import add_outer_products, local_products
from wavesim.kernels.short_filters import add_blocks, factorise_all, solve_all
from wavesim.kernels.skyline import Skyline
from wavesim.model.arrays import Complex, Real, squared
from wavesim.optimize.banded.loads import Loads
from wavesim.optimize.banded.problem import BandedProblem
from wavesim.optimize.banded.rate import BandedRate, Reception

_MEMORY = 6
_ARMIJO = 1e-4
_MOST_HALVINGS = 8
_LOADING = 0.02
_LIKELY_PRICE = 0.03


@dataclass(frozen=True, eq=False)
class Prices:
    """A value for each constraint: the `cells`' in the shape of their loads, and the `power`'s."""

    cells: Real
    power: float


@dataclass(frozen=True, eq=False)
class Iterate:
    """A precoder with its objective, its `loads` over their budgets, and its new multipliers."""

    columns: Complex
    value: float
    reception: Reception
    loads: Real
    power_load: float
    prices: Prices


def covariance_of(problem: BandedProblem, columns: Complex) -> Complex:
    """The band of C = X Xᴴ."""
    band = np.zeros((len(columns) + columns.shape[1], columns.shape[1]), complex)
    add_outer_products(band, columns, problem.origins, np.ones(len(columns)))
    return band[: len(columns)]


class CodebookStep:
    """One subproblem. `budgets` has the interference that each filter can tolerate."""

    def __init__(
        self,
        problem: BandedProblem,
        rate: BandedRate,
        loads: Loads,
        budgets: Real,
        power: float,
        multipliers: Prices,
        penalties: Prices,
    ) -> None:
        self._problem = problem
        self._rate = rate
        self._loads = loads
        by_filter = budgets.reshape(-1, *[1] * (len(loads.shape) - 1))
        self._scales: Real = (1 / by_filter).astype(loads.precision)
        self._power = power
        self._multipliers = multipliers
        self._penalties = penalties

    def evaluate(self, columns: Complex) -> Iterate:
        """The objective, apart from a constant."""
        reception = self._rate(columns, self._power)
        loads = self._loads(covariance_of(self._problem, columns)) * self._scales
        power_load = float(np.vdot(columns, columns).real) / self._problem.scene.bins
        cells = self._penalties.cells
        power = self._penalties.power
        prices = Prices(
            np.maximum(self._multipliers.cells + cells * (loads - 1), 0),
            max(self._multipliers.power + power * (power_load - 1), 0),
        )
        cost = float(np.sum(prices.cells**2 / cells, dtype=float)) + prices.power**2 / power
        return Iterate(columns, cost / 2 - reception.nats, reception, loads, power_load, prices)

    def descend(self, columns: Complex, steps: int, check: Callable[[], None]) -> Iterate:
        """Take so many steps from `columns`. `check` is called after each, and may raise."""
        now = self.evaluate(columns)
        scale = self._preconditioner(now)
        gradient = self._gradient(now)
        pairs: deque[tuple[Complex, Complex, float]] = deque(maxlen=_MEMORY)
        length = 0.2
        for step in range(steps):
            direction = _lbfgs_direction(gradient, pairs, scale, length)
            slope = 2 * _inner(gradient, direction)
            size = 1.0
            for _ in range(_MOST_HALVINGS):
                trial = self.evaluate(now.columns + size * direction)
                check()
                rise = trial.value - now.value
                if rise <= _ARMIJO * size * slope:
                    break
                size *= np.clip(-slope * size / (2 * (rise - slope * size)), 0.1, 0.5)
            else:
                break
            move = trial.columns - now.columns
            now = trial
            if step + 1 < steps:
                before = gradient
                gradient = self._gradient(now)
                change = gradient - before
                curvature = _inner(move, change)
                if curvature > 0:
                    pairs.append((move, change, curvature))
                    length = np.sqrt(length * size * curvature / _inner(change, scale(change)))
        return now

    def _price_band(self, prices: Prices) -> Complex:
        """B, with rows of zeros for the taps past the codeword's end."""
        band = self._loads.adjoint(prices.cells * self._scales)
        band[:, 0] += prices.power / self._problem.scene.bins
        width = band.shape[1]
        band[-width:] *= np.add.outer(np.arange(width), np.arange(width)) < width
        return np.pad(band, ((0, width), (0, 0)))

    def _gradient(self, at: Iterate) -> Complex:
        problem = self._problem
        gradient = local_products(self._price_band(at.prices), at.columns, problem.origins)
        gradient -= self._rate.gradient(at.reception)
        gradient *= problem.inside
        return gradient

    def _preconditioner(self, at: Iterate) -> Callable[[Complex], Complex]:
        """The function that applies each column's inverse block of B."""
        problem = self._problem
        m = problem.scene.tx_antennas
        # A constraint that has no price now would get one after a step in its direction.
        likely = _LIKELY_PRICE * self._penalties.cells
        cells = np.maximum(self._multipliers.cells, likely)
        band = self._price_band(Prices(cells, self._multipliers.power))
        # Where B has no price, the rate's own curvature limits a step.
        level = squared(at.columns).sum() / len(at.columns)
        band[:, 0] += _LOADING / (level + 1 / max(problem.channel_gain, 1e-30))
        width = band.shape[1]
        shape = Skyline.zeros(np.zeros(width, int))
        blocks = np.zeros((problem.scene.bins, len(shape.values)), complex)
        ones = np.ones((len(blocks), width), complex)
        add_blocks(blocks, shape.offsets, band, problem.origins[::m].copy(), ones)
        factorise_all(blocks, *shape.layout)

        def scale(gradient: Complex) -> Complex:
            scaled = gradient.copy()
            solve_all(blocks, *shape.layout, scaled.reshape(len(blocks), m, width))
            return scaled

        return scale


def _inner(a: Complex, b: Complex) -> float:
    return float(np.vdot(a, b).real)


def _lbfgs_direction(
    gradient: Complex,
    pairs: deque[tuple[Complex, Complex, float]],
    scale: Callable[[Complex], Complex],
    length: float,
) -> Complex:
    """The two-loop recursion, for `pairs` of a move, a change of gradient, and their product."""
    direction = -gradient
    shares = []
    for move, change, curvature in reversed(pairs):
        shares.append(_inner(move, direction) / curvature)
        direction -= shares[-1] * change
    direction = length * scale(direction)
    for (move, change, curvature), share in zip(pairs, reversed(shares), strict=True):
        direction += (share - _inner(change, direction) / curvature) * move
    return direction
