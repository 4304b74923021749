"""The default method: a joint ascent in the radar's power, the filters and the codebook.

When the codebook step is solved exactly, the rate is a function of the filters and the power alone.
The multipliers μ of that step give the derivative of this function at almost no extra cost:

    dR/dP_r = ∂R/∂P_r + Σ_ℓ μ_ℓ (∂a_ℓ/∂P_r) / (a_ℓ N ln 2)

The first term is the rate lost to the radar's interference. The second is the rate gained because
each cell ℓ tolerates more interference a_ℓ. So the power can move in either direction, whereas the
paper's power update (Section III-B) only lowers it. The filters follow the paper's filter update
(Section III-A), with momentum.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.errors import InfeasibleError
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.baselines import radar_only, with_lowest_power
from wavesim.optimize.codebook import CodebookDual
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.newton import Curvature
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import Search

_MAX_ROUNDS = 150
_PERTURBATION = 0.3
"""The norm of the random change to each initial filter, relative to the norm of that filter."""
_RATE_TOLERANCE = 2e-5
"""An ascent ends when its latest rounds together increase the rate by at most this fraction."""
_CONVERGENCE_ROUNDS = 3
"""The number of rounds over which that increase is measured."""


@dataclass(frozen=True, eq=False)
class _AscentState:
    """Filters and a power, with the codebook step solved accurately enough to compare rates.

    Attributes:
        filters: w, (U, N).
        power: P_r / P_r,max.
        multipliers: μ of the codebook step, (U + 1,).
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


def joint(search: Search) -> Point:
    """Ascend from full power and from low power, because the rate can have a maximum near each."""
    problem = search.problem
    with suppress(InfeasibleError):
        search.offer(radar_only(search))
    step = ExactStep(search)
    step(problem.filters(1.0), 1.0)
    search.end_round()
    min_power = problem.lowest_power(problem.filters(1.0))[0]
    filters = _initial_filters(problem, 1.0)
    start = _evaluate(search, filters, 1.0, step.multipliers, 1e-6, Curvature())
    from_full = _ascend(search, start, min_power)
    _solve_exactly(search, from_full)
    low_power = min_power + min(min_power / 2, (from_full.power - min_power) / 8)
    if low_power > min_power * (1 + 1e-6):
        filters = _initial_filters(problem, low_power)
        precision = 1e-3 * from_full.rate
        start = _evaluate(search, filters, low_power, step.multipliers, precision, Curvature())
        from_low = _ascend(search, start, min_power, incumbent=from_full)
        if from_low.rate > search.best.rate:
            _solve_exactly(search, from_low)
    # If the rate is not differentiable at its maximum, the paper's alternation can get closer to
    # that maximum than the ascent does.
    best_of_ascents = search.best
    gap = search.gap
    alternate(search, step)
    if search.best is best_of_ascents:
        search.gap = gap
    search.offer(with_lowest_power(problem, search.best))
    search.end_round()
    return search.best


def _initial_filters(problem: Problem, power: float) -> Complex:
    """The best filters for a silent link, with a random perturbation that breaks any symmetry.

    Without it, the ascent would keep a symmetry of the scene and stop at a saddle point. For
    example, the filters for a real code would stay real.
    """
    filters = problem.filters(power)
    noise = np.random.default_rng(0).standard_normal((*filters.shape, 2)) @ [1, 1j]
    size = _PERTURBATION * np.linalg.norm(filters, axis=1) / np.linalg.norm(noise, axis=1)
    return _accept_if_safe(problem, filters + size[:, None] * noise, filters, power)


def _accept_if_safe(problem: Problem, moved: Complex, filters: Complex, power: float) -> Complex:
    """For each cell, choose the filter in `moved` if it is safe, and else the one in `filters`.

    A moved filter is safe if it keeps more than half of the original's interference budget.
    """
    moved = problem.filter_step.allowed(moved)
    safe = problem.signed_budgets(moved, power) > problem.signed_budgets(filters, power) / 2
    return np.where(safe[:, None], moved, filters)


def _evaluate(
    search: Search,
    filters: Complex,
    power: float,
    multipliers: Real,
    precision: float,
    curvature: Curvature,
) -> _AscentState:
    """Solve the codebook step to `precision` bits per channel use, and find the rate's slope."""
    problem = search.problem
    constraints = CellConstraints(problem, filters, power)
    dual = CodebookDual(problem.gram(power), constraints)
    _, iterate = search.solve(
        dual, multipliers, filters, power, precision=precision, curvature=curvature
    )
    factor = iterate.factor
    relative_slopes = problem.budget_slopes(filters) / constraints.budgets
    budget_term = iterate.multipliers[:-1] @ relative_slopes
    return _AscentState(
        filters=filters,
        power=power,
        multipliers=iterate.multipliers,
        curvature=curvature,
        interference=problem.radar.interference(factor @ factor.conj().T),
        rate=iterate.bound * problem.bits_per_nat,
        slope=problem.rate_slope(factor, power) + float(budget_term) * problem.bits_per_nat,
    )


def _solve_exactly(search: Search, state: _AscentState) -> None:
    """Solve the codebook step of `state` to full accuracy, and offer the result to the search."""
    step = ExactStep(search)
    step.multipliers = state.multipliers
    step(state.filters, state.power)
    search.end_round()


def _ascend(
    search: Search, current: _AscentState, min_power: float, incumbent: _AscentState | None = None
) -> _AscentState:
    """Ascend until the rate stops increasing, or until it clearly will not exceed `incumbent`.

    `incumbent` is the result of an earlier ascent, and `min_power` is the lowest feasible P_r. The
    power takes steps in log(P_r − min_power), and the step size grows while the slope keeps its
    sign. A round that lowers the rate is undone, and the momentum is reset to zero.
    """
    previous = current
    successes = 0
    step_size = 0.7
    rates = [current.rate]
    for _ in range(_MAX_ROUNDS):
        log_step = math.copysign(step_size, current.slope)
        power = min(min_power + (current.power - min_power) * math.exp(log_step), 1.0)
        momentum = successes / (successes + 2)
        filters = _next_filters(search, current, previous, power, momentum)
        gain = current.rate - previous.rate if len(rates) > 1 else 0.01 * current.rate
        finest_precision = 0.03 * _RATE_TOLERANCE * current.rate
        precision = max(0.03 * min(gain, 0.01 * current.rate), finest_precision)
        curvature = current.curvature if power == current.power else Curvature()
        trial = _evaluate(search, filters, power, current.multipliers, precision, curvature)
        search.end_round()
        accepted = trial.rate >= current.rate - precision
        if power != current.power:
            same_direction = accepted and trial.slope * current.slope > 0
            step_size = min(step_size * 1.5, 2) if same_direction else step_size * 0.4
        if accepted:
            previous = current
            current = trial
            successes = successes + 1
            rates.append(current.rate)
        elif successes:
            successes = 0
        elif power == current.power or step_size < 1e-5:
            break
        if len(rates) > _CONVERGENCE_ROUNDS:
            recent_gain = current.rate - rates[-1 - _CONVERGENCE_ROUNDS]
            if recent_gain <= _RATE_TOLERANCE * current.rate:
                break
            if incumbent is not None and len(rates) > 8:
                shortfall = incumbent.rate - current.rate
                if shortfall > 20 * recent_gain:
                    break
        if incumbent is not None and current.rate < incumbent.rate:
            near_incumbent = current.power - min_power > 0.7 * (incumbent.power - min_power)
            if near_incumbent:
                break
    return current


def _next_filters(
    search: Search, current: _AscentState, previous: _AscentState, power: float, momentum: float
) -> Complex:
    """The best filters at `power`, extrapolated in the direction of their last change."""
    problem = search.problem
    # At a lower power, the filters for the present interference may miss the required SDR even with
    # a silent link. In that case, design them for a fraction of that interference.
    for fraction in (1, 0.5, 0.2, 0.05, 0):
        filters = problem.filters(power, fraction * current.interference)
        if (problem.signed_budgets(filters, power) > 0).all():
            break
    earlier = problem.filters(power, fraction * previous.interference)
    return _accept_if_safe(problem, filters + momentum * (filters - earlier), filters, power)
