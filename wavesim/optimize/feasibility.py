"""Whether any design can meet a scene's requirements, and what to change if none can."""

import math
from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.errors import InfeasibleError
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db
from wavesim.optimize.filters import FilterStep
from wavesim.optimize.problem import Problem
from wavesim.theory.radar import RadarModel

_STEP_DB = 0.01
"""The lowest side-lobe limit that can be met is found to this step."""


def check_feasible(problem: Problem, interference: Complex | float, circumstances: str) -> None:
    """Raise `InfeasibleError` unless the radar, at full power, can meet every requirement.

    With no interference and no side-lobe limit, this is the paper's feasibility condition (start
    of Section III): P_r,max σ²_g q_nᴴ D_j⁻¹ q_n ≥ ρ for every protected cell.

    Args:
        problem: the design problem.
        interference: the covariance of the link's interference, (J, N, N), or 0.
        circumstances: a phrase for the message, such as "if only the radar adapts".
    """
    scene = problem.scene
    _check_sdr(scene, problem.radar.best_sdr(1.0, interference), circumstances)
    if scene.max_sidelobe is None or _meets_sdr(problem.filter_step, problem.radar, interference):
        return
    asked = float(db(scene.max_sidelobe))
    lowest = _lowest_limit_db(problem, interference, asked)
    if problem.filter_step.possible:
        cause = f"filters with side lobes that low miss the required SDR, {circumstances}"
        remedy = "widen main_lobe, or lower min_sdr"
    else:
        cause = "the code's spectrum has nulls, so no filter has side lobes that low"
        remedy = "widen main_lobe, or choose another code"
    advice = (
        f"The lowest limit that can be met is {lowest:.2f} dB; raise max_sidelobe to that, {remedy}"
        if lowest < 0
        else f"No limit under 0 dB can be met; {remedy}"
    )
    raise InfeasibleError(f"max_sidelobe: {asked:.2f} dB cannot be met: {cause}. {advice}")


def _check_sdr(scene: Scene, best_sdr: Real, circumstances: str) -> None:
    worst = int(np.argmin(best_sdr / scene.min_sdr))
    if best_sdr[worst] < scene.min_sdr[worst] * (1 - 1e-9):
        reachable = np.floor(db(best_sdr[worst]) * 1e4) / 1e4
        raise InfeasibleError(
            f"min_sdr: {cell_name(scene, worst)} requires {db(scene.min_sdr[worst]):.2f} dB, but "
            f"the largest SDR that can be met there is {db(best_sdr[worst]):.2f} dB, "
            f"{circumstances}; lower min_sdr to {reachable:.4f} dB or less"
        )


def _meets_sdr(step: FilterStep, radar: RadarModel, interference: Complex | float) -> bool:
    if not step.possible:
        return False
    filters = step(radar.disturbance(1.0, interference))
    return bool((radar.sdr(filters, 1.0, interference) >= radar.scene.min_sdr * (1 - 1e-9)).all())


def _lowest_limit_db(problem: Problem, interference: Complex | float, too_low_db: float) -> float:
    """The lowest side-lobe limit that leaves every cell its SDR, by bisection; 0 if none does."""
    fails = math.floor(too_low_db / _STEP_DB)
    works = 0
    while works - fails > 1:
        middle = (works + fails) // 2
        scene = replace(problem.scene, max_sidelobe=10 ** (middle * _STEP_DB / 10))
        radar = RadarModel(scene, problem.pulse)
        if _meets_sdr(FilterStep(radar), radar, interference):
            works = middle
        else:
            fails = middle
    return works * _STEP_DB
