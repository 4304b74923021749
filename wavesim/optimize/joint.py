"""The default method: climb in the radar's power, the filters and the codebook at once.

With the codebook step solved, the rate is a function of the filters and the power alone. The
step's multipliers give its slope in the power for free, so the power can move either way, where the
paper only lowers it. The filters take the paper's step, with momentum.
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
_NUDGE = 0.3
_STALL = 2e-5
_MEMORY = 3
"""A climb ends when its relative gain over so many rounds is this small."""


@dataclass(frozen=True, eq=False)
class _Foothold:
    """Filters and a power, with their codebook step solved well enough to compare rates.

    `rate` is the dual's value, which is accurate long before the codebook itself is.
    """

    filters: Complex
    power: float
    multipliers: Real
    curvature: Curvature
    interference: Complex
    rate: float
    slope: float


def joint(search: Search) -> Point:
    """Climb from full power and from low power, since the rate can peak near each."""
    problem = search.problem
    with suppress(InfeasibleError):
        search.offer(radar_only(search))
    step = ExactStep(search)
    step(problem.filters(1.0), 1.0)
    search.end_round()
    floor = problem.lowest_power()
    top = _climb(
        search,
        _stand(search, _start(problem, 1.0), 1.0, step.multipliers, 1e-6, Curvature()),
        floor,
    )
    _finish(search, top)
    low = floor + min(floor / 2, (top.power - floor) / 8)
    if low > floor * (1 + 1e-6):
        start = _stand(
            search, _start(problem, low), low, step.multipliers, 1e-3 * top.rate, Curvature()
        )
        other = _climb(search, start, floor, rival=top)
        if other.rate > search.best.rate:
            _finish(search, other)
    # Where the rate peaks at a kink, the paper's own steps can land closer to it than a climb.
    climbed = search.best
    gap = search.gap
    alternate(search, step)
    if search.best is climbed:
        search.gap = gap
    search.offer(with_lowest_power(problem, search.best))
    search.end_round()
    return search.best


def _start(problem: Problem, power: float) -> Complex:
    """The filters for a silent link, nudged off any symmetry of the scene.

    The ascent would keep such a symmetry, as real filters for a real code, and stop at a saddle.
    """
    filters = problem.filters(power)
    noise = np.random.default_rng(0).standard_normal((*filters.shape, 2)) @ [1, 1j]
    size = _NUDGE * np.linalg.norm(filters, axis=1) / np.linalg.norm(noise, axis=1)
    return _if_safe(problem, filters + size[:, None] * noise, filters, power)


def _if_safe(problem: Problem, moved: Complex, filters: Complex, power: float) -> Complex:
    """Each of `moved` that keeps half the room for interference of its twin in `filters`."""
    safe = problem.spare(moved, power) > problem.spare(filters, power) / 2
    return np.where(safe[:, None], moved, filters)


def _stand(
    search: Search,
    filters: Complex,
    power: float,
    multipliers: Real,
    precision: float,
    curvature: Curvature,
) -> _Foothold:
    problem = search.problem
    constraints = CellConstraints(problem, filters, power)
    dual = CodebookDual(problem.gram(power), constraints)
    _, iterate = search.solve(
        dual, multipliers, filters, power, precision=precision, curvature=curvature
    )
    factor = iterate.factor
    relief = iterate.multipliers[:-1] @ (problem.headroom(filters) / constraints.budgets)
    return _Foothold(
        filters=filters,
        power=power,
        multipliers=iterate.multipliers,
        curvature=curvature,
        interference=problem.radar.interference(factor @ factor.conj().T),
        rate=iterate.bound * problem.bits_per_nat,
        slope=problem.rate_slope(factor, power) + float(relief) * problem.bits_per_nat,
    )


def _finish(search: Search, foothold: _Foothold) -> None:
    step = ExactStep(search)
    step.multipliers = foothold.multipliers
    step(foothold.filters, foothold.power)
    search.end_round()


def _climb(
    search: Search, here: _Foothold, floor: float, rival: _Foothold | None = None
) -> _Foothold:
    """Ascend until the rate stalls, or until it is plain that `rival` will not be beaten.

    The power moves in log(P_r − floor), by a stride that grows while the slope keeps its sign. A
    round that loses rate is undone, and the momentum starts again.
    """
    before = here
    streak = 0
    stride = 0.7
    rates = [here.rate]
    for _ in range(_MAX_ROUNDS):
        power = min(floor + (here.power - floor) * math.exp(math.copysign(stride, here.slope)), 1.0)
        filters = _next_filters(search, here, before, power, momentum=streak / (streak + 2))
        gain = here.rate - before.rate if len(rates) > 1 else 0.01 * here.rate
        precision = max(0.03 * min(gain, 0.01 * here.rate), 0.03 * _STALL * here.rate)
        trial = _stand(
            search,
            filters,
            power,
            here.multipliers,
            precision,
            here.curvature if power == here.power else Curvature(),
        )
        search.end_round()
        advanced = trial.rate >= here.rate - precision
        if power != here.power:
            onward = advanced and trial.slope * here.slope > 0
            stride = min(stride * 1.5, 2) if onward else stride * 0.4
        if advanced:
            before = here
            here = trial
            streak = streak + 1
            rates.append(here.rate)
        elif streak:
            streak = 0
        elif power == here.power or stride < 1e-5:
            break
        if len(rates) > _MEMORY:
            recent = here.rate - rates[-1 - _MEMORY]
            if recent <= _STALL * here.rate:
                break
            if rival is not None and len(rates) > 8 and rival.rate - here.rate > 20 * recent:
                break
        if (
            rival is not None
            and here.rate < rival.rate
            and here.power - floor > 0.7 * (rival.power - floor)
        ):
            break
    return here


def _next_filters(
    search: Search, here: _Foothold, before: _Foothold, power: float, momentum: float
) -> Complex:
    """The best filters at `power`, carried on in the direction in which they last moved."""
    problem = search.problem
    for shrink in (1, 0.5, 0.2, 0.05, 0):  # Less power may not carry the present interference.
        filters = problem.filters(power, shrink * here.interference)
        if (problem.spare(filters, power) > 0).all():
            break
    earlier = problem.filters(power, shrink * before.interference)
    return _if_safe(problem, filters + momentum * (filters - earlier), filters, power)
