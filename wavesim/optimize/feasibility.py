"""Whether any design can meet a scene's requirements, and what to change if none can."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.errors import InfeasibleError
from wavesim.model.scene import Scene, cell_name
from wavesim.model.site import Requirement, Site
from wavesim.model.units import db
from wavesim.optimize.filters import FilterStep
from wavesim.optimize.problem import Problem
from wavesim.optimize.remedies import pd_remedy, range_remedy
from wavesim.theory.radar import RadarModel

_STEP_DB = 0.01
"""The lowest side-lobe limit that can be met is found to this step."""
SILENT_LINK = "with the link silent and the radar at full power"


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
    best = problem.radar.best_sdr(1.0, interference)
    limited = best
    if scene.max_sidelobe is not None:
        limited = _limited_sdr(problem.filter_step, problem.radar, interference)
    check_sdr(scene, best, limited, circumstances)
    if _is_enough(scene, limited):
        return

    def meets(limit: float) -> bool:
        radar = RadarModel(replace(scene, max_sidelobe=limit), problem.pulse)
        return _is_enough(scene, _limited_sdr(FilterStep(radar), radar, interference))

    raise unmet_limit(scene, meets, limited, circumstances)


def unmet_limit(
    scene: Scene, meets: Callable[[float], bool], limited: Real, circumstances: str
) -> InfeasibleError:
    """The error for a side-lobe limit that cannot be met, with the lowest that `meets` accepts.

    `limited`, (U,), is each cell's highest SDR within the scene's limit; 0 if no filter meets it.
    """
    asked = float(db(scene.max_sidelobe or 1))
    lowest = _lowest_limit_db(meets, asked)
    others = ""
    if limited.any():
        cause = f"filters with side lobes that low miss the required SDR, {circumstances}"
        remedy = f"widen main_lobe, or lower {'pd' if _requirement(scene) else 'min_sdr'}"
        others = range_remedy(scene, limited) + pd_remedy(scene, limited)
    else:
        cause = "the code's spectrum has nulls, so no filter has side lobes that low"
        remedy = "widen main_lobe, or choose another code"
    advice = (
        f"The lowest limit that can be met is {lowest:.2f} dB; raise max_sidelobe to that, {remedy}"
        if lowest < 0
        else f"No limit under 0 dB can be met; {remedy}"
    )
    message = f"max_sidelobe: {asked:.2f} dB cannot be met: {cause}. {advice}"
    return InfeasibleError(f"{message}.{others}" if others else message)


def check_sdr(scene: Scene, best_sdr: Real, limited: Real, circumstances: str) -> None:
    """Raise `InfeasibleError` if the highest SDR that a cell can have is under its requirement.

    The range and the Pd that the message offers come from `limited`, as in `unmet_limit`, so that
    they can be met within the side-lobe limit too.
    """
    if _is_enough(scene, best_sdr):
        return
    worst = int(np.argmin(best_sdr / scene.min_sdr))
    shortfall = (
        f"{cell_name(scene, worst)} requires {db(scene.min_sdr[worst]):.2f} dB, but the largest "
        f"SDR that can be met there is {db(best_sdr[worst]):.2f} dB, {circumstances}"
    )
    others = " No filter meets max_sidelobe either; raise that first."
    if limited.any():
        others = range_remedy(scene, limited) + pd_remedy(scene, limited)
    if wanted := _requirement(scene):
        raise InfeasibleError(f"protection.pd: {wanted.pd:g} cannot be met: {shortfall}.{others}")
    reachable = np.floor(db(best_sdr[worst]) * 1e4) / 1e4
    message = f"min_sdr: {shortfall}; lower min_sdr to {reachable:.4f} dB or less"
    raise InfeasibleError(f"{message}.{others}" if others else message)


def _requirement(scene: Scene) -> Requirement | None:
    return Site.from_text(scene.site).requirement


def _is_enough(scene: Scene, sdr: Real) -> bool:
    return bool((sdr >= scene.min_sdr * (1 - 1e-9)).all())


def _limited_sdr(step: FilterStep, radar: RadarModel, interference: Complex | float) -> Real:
    if not step.possible:
        return np.zeros(len(radar.scene.cells))
    return radar.sdr(step(radar.disturbance(1.0, interference)), 1.0, interference)


def _lowest_limit_db(meets: Callable[[float], bool], too_low_db: float) -> float:
    """The lowest side-lobe limit that leaves every cell its SDR, by bisection; 0 if none does."""
    fails = math.floor(too_low_db / _STEP_DB)
    works = 0
    while works - fails > 1:
        middle = (works + fails) // 2
        if meets(10 ** (middle * _STEP_DB / 10)):
            works = middle
        else:
            fails = middle
    return works * _STEP_DB
