"""An ascent in the radar's power, the filters and the codebook together, one round at a time.

When the codebook step is solved exactly, the rate is a function of the filters and the power alone.
The multipliers μ of that step give the derivative of this function at almost no extra cost:

    dR/dP_r = ∂R/∂P_r + Σ_ℓ μ_ℓ (∂a_ℓ/∂P_r) / (a_ℓ N ln 2)

The first term is the rate lost to the radar's interference. The second is the rate gained because
each cell ℓ tolerates more interference a_ℓ. So the power can move in either direction, whereas the
paper's power update (Section III-B) only lowers it. The filters follow the paper's filter update
(Section III-A), and a quasi-Newton method lengthens that step.
"""

import math
from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.optimize.codebook import CodebookDual
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.hermitian import outer
from wavesim.optimize.newton import Curvature
from wavesim.optimize.problem import Problem
from wavesim.optimize.quasi_newton import QuasiNewton
from wavesim.optimize.search import Search

_MAX_ROUNDS = 300
_RATE_TOLERANCE = 2e-5
"""An ascent ends when its latest rounds together increase the rate by at most this fraction."""
_CONVERGENCE_ROUNDS = 3
"""The number of rounds over which that increase is measured."""
_FILTER_TOLERANCE = 2e-3


@dataclass(frozen=True, eq=False)
class AscentState:
    """Filters and a power, with the codebook step solved accurately enough to compare rates.

    Attributes:
        filters: w, (U, N).
        power: P_r / P_r,max.
        multipliers: μ of the codebook step, first those of the U cells' SDRs.
        curvature: the Hessian of the dual function, which the next step may reuse.
        interference: the covariance of this codebook's interference at the radar, (J, N, N).
        rate: the value of the dual function, in bits per channel use. It becomes accurate many
            iterations before the codebook does.
        slope: the derivative of `rate` with respect to `power`.
    """

    filters: Complex
    power: float
    multipliers: Real
    curvature: Curvature
    interference: Complex
    rate: float
    slope: float


class Ascent:
    """An ascent from some `filters` and `power`. Every feasible point is offered to the search.

    The power takes steps in log(P_r − `min_power`), and the step size grows while the slope keeps
    its sign. A round that lowers the rate is undone, and is tried again with a shorter step.

    Attributes:
        state: where the ascent is now.
        rates: the rate after each round that was kept.
        finished: whether the rate has stopped increasing.
    """

    def __init__(
        self, search: Search, filters: Complex, power: float, min_power: float, multipliers: Real
    ) -> None:
        self._search = search
        self._filter_step = search.problem.filter_step.fork()
        self._min_power = min_power
        precision = 1e-2 * max(search.best.rate, 1e-6)
        self.state = evaluate(search, filters, power, multipliers, precision, Curvature())
        self.rates = [self.state.rate]
        self.finished = False
        self._memory = QuasiNewton()
        self._extra: Complex | None = None
        self._rounds = 0
        self._failures = 0
        self._step_size = 0.7

    def step(self) -> None:
        """Take one round."""
        current = self.state
        # The first rate is rough, and so may be one that two trials could not pass. A plain step
        # at the same power corrects it.
        move_power = self._rounds > 0 and self._failures < 2
        log_step = math.copysign(self._step_size, current.slope) * move_power
        power = min(current.power + (current.power - self._min_power) * math.expm1(log_step), 1.0)
        gain = current.rate - self.rates[-2] if len(self.rates) > 1 else math.inf
        precision = 0.03 * np.clip(gain, _RATE_TOLERANCE * current.rate, 0.01 * current.rate)
        curvature = current.curvature if power == current.power else Curvature()
        filters, extrapolated = self._next_filters(power)
        trial = evaluate(self._search, filters, power, current.multipliers, precision, curvature)
        self._search.end_round()
        self._rounds += 1
        # A plain filter step cannot lower the rate. If it seems to, the earlier value was too high.
        plain = power == current.power and not extrapolated
        accepted = plain or trial.rate >= current.rate - precision
        if power != current.power:
            same_direction = accepted and trial.slope * current.slope > 0
            self._step_size = min(self._step_size * (1.5 if same_direction else 0.4), 2)
        self._failures = 0 if accepted else self._failures + 1
        if accepted:
            self.state = trial
            self.rates.append(trial.rate)
        self.finished = self._converged() or self._rounds == _MAX_ROUNDS

    def _converged(self) -> bool:
        if len(self.rates) <= _CONVERGENCE_ROUNDS:
            return False
        latest = self.rates[-1 - _CONVERGENCE_ROUNDS :]
        return max(latest) - min(latest) <= _RATE_TOLERANCE * latest[-1]

    def _next_filters(self, power: float) -> tuple[Complex, bool]:
        """The filters to try at `power`, and whether they go beyond the plain filter step."""
        problem = self._search.problem
        state = self.state
        filters, fraction = self._feasible_filters(power)
        if self._failures > 1 or fraction < 1:
            self._memory = QuasiNewton()
            return filters, False
        if not self._failures:
            here = filters
            if power != state.power:
                here = self._best_filters(state.power, state.interference)
            step = here - state.filters
            self._extra = self._memory.extrapolation(state.filters, step, self._inner_products)
        if self._extra is None:
            return filters, False
        moved = filters + self._extra * (0.3 if self._failures else 1)
        return _safe_filters(problem, moved, filters, power), True

    def _inner_products(self, changes: Complex) -> Real:
        """Re Σ_ℓ (μ_ℓ / a_ℓ) δwᴴ D_j δw', for all pairs of changes of the filters, (count, U, N).

        Under this inner product, the plain filter step is the rate's gradient.
        """
        problem = self._search.problem
        state = self.state
        disturbance = problem.radar.disturbance(state.power, state.interference)
        budgets = problem.budgets(state.filters, state.power)
        weights = state.multipliers[: len(budgets)] / budgets
        products = np.zeros((len(changes), len(changes)))
        for beam, cells in problem.radar.members.items():
            active = cells[weights[cells] > 0]
            scaled = changes[:, active] * np.sqrt(weights[active, None])
            weighted = np.tensordot(scaled, disturbance[beam].T, 1)
            products += np.tensordot(scaled.conj(), weighted, ((1, 2), (1, 2))).real
        return products

    def _feasible_filters(self, power: float) -> tuple[Complex, float]:
        """The best filters for a fraction of the present interference, and that fraction.

        At a lower power, the filters for all of it may miss the required SDR even with a silent
        link. The fraction is the largest of a few at which none does.
        """
        problem = self._search.problem
        for fraction in (1, 0.5, 0.2, 0.05):
            filters = self._best_filters(power, fraction * self.state.interference)
            if (problem.signed_budgets(filters, power) > 0).all():
                return filters, fraction
        return problem.filters(power), 0

    def _best_filters(self, power: float, interference: Complex) -> Complex:
        disturbance = self._search.problem.radar.disturbance(power, interference)
        return self._filter_step(disturbance, _FILTER_TOLERANCE)


def evaluate(
    search: Search,
    filters: Complex,
    power: float,
    multipliers: Real,
    precision: float,
    curvature: Curvature,
) -> AscentState:
    """Solve the codebook step to `precision` bits per channel use, and find the rate's slope."""
    problem = search.problem
    constraints = CellConstraints(problem, filters, power)
    dual = CodebookDual(problem.gram(power), constraints)
    _, iterate = search.solve(
        dual, multipliers, filters, power, precision=precision, curvature=curvature
    )
    factor = iterate.factor
    relative_slopes = problem.budget_slopes(filters) / constraints.budgets
    budget_term = iterate.multipliers[: len(filters)] @ relative_slopes
    return AscentState(
        filters=filters,
        power=power,
        multipliers=curvature.minimum,
        curvature=curvature,
        interference=problem.radar.interference(outer(factor)),
        rate=iterate.bound * problem.bits_per_nat,
        slope=problem.rate_slope(factor, power) + float(budget_term) * problem.bits_per_nat,
    )


def _safe_filters(problem: Problem, moved: Complex, filters: Complex, power: float) -> Complex:
    """For each cell, choose the filter in `moved` if it is safe, and else the one in `filters`.

    A moved filter is first brought within any side-lobe limit. It is safe if it then keeps more
    than half of the original's interference budget.
    """
    moved = problem.filter_step.allowed(moved)
    safe = problem.signed_budgets(moved, power) > problem.signed_budgets(filters, power) / 2
    return np.where(safe[:, None], moved, filters)
