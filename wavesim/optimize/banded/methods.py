"""Make a banded design by one of the methods. The scene and the design are in SI units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.kernels.parallel import blas_threads
from wavesim.model.banded_design import BandedDesign
from wavesim.model.scene import Scene
from wavesim.optimize.banded.problem import BandedPoint, BandedProblem
from wavesim.optimize.banded.search import BandedSearch
from wavesim.optimize.banded.sizes import choose_sizes
from wavesim.optimize.request import Request
from wavesim.optimize.stopping import EARLY_ENDS, Stopwatch
from wavesim.theory.banded.link import BandedLink
from wavesim.theory.claims import highest_interference
from wavesim.theory.inr import highest_inr
from wavesim.theory.offsets import protected_pulses
from wavesim.theory.outputs import filter_outputs

BANDED_METHODS: dict[str, Callable[[BandedSearch], None]] = {
    "joint": BandedSearch.joint,
    "radar-only": BandedSearch.radar_only,
    "link-only": BandedSearch.link_only,
    "power-control": BandedSearch.disjoint,  # `_made_exact` then lowers the link's power.
    "disjoint": BandedSearch.disjoint,
    "non-interfering": BandedSearch.disjoint,
}


def banded_design(
    scene: Scene, request: Request, watch: Stopwatch, report: Callable[[float, float], None]
) -> tuple[BandedDesign, BaseException | None]:
    """The design, and what ended its search early, if anything did."""
    sizes, limit = choose_sizes(scene, request.taps)
    tolerance = request.carrier_tolerance / scene.chip_rate
    end = None
    with blas_threads():
        problem = BandedProblem(scene, request.pulse, sizes)
        search = BandedSearch(problem, limit, request.any_offset, tolerance, watch, report)
        try:
            BANDED_METHODS[request.method](search)
        except EARLY_ENDS as stop:
            if search.best is None:
                raise
            end = stop
        assert search.best is not None
        design = _design_at(search.best, problem, scene, request)
        if search.baseline is not None:
            baseline = _design_at(search.baseline, problem, scene, request)
            design = max(design, baseline, key=lambda made: made.history[-1])
    final = design.history[-1]
    return replace(design, history=np.minimum([*search.history[:-1], final], final)), end


def _design_at(
    point: BandedPoint, problem: BandedProblem, scene: Scene, request: Request
) -> BandedDesign:
    """A point in SI units, made exact if the method adapts. Its history holds only its rate."""
    taps = problem.precoder_taps(point.columns) * np.sqrt(scene.link_max_power)
    used = np.flatnonzero(taps.any(axis=(0, 2, 3))).max(initial=0) + 1
    design = BandedDesign(
        scene=scene,
        precoder_taps=taps[:, :used],
        filter_taps=point.filters,
        filter_starts=problem.starts,
        radar_power=point.power * scene.radar_max_power,
        **request.design_fields(),
    )
    if request.adapts and design.link_power:
        design = _made_exact(_within_inr_limit(design), lower_power=request.method == "joint")
    return replace(design, history=np.array([BandedLink(design, request.pulse).rate(0.0)]))


def _within_inr_limit(design: BandedDesign) -> BandedDesign:
    """Scale the codebook down if, by the exact closed forms, an I/N is over the scene's limit."""
    limit = design.scene.max_inr
    if limit is None:
        return design
    pulses = protected_pulses(design.scene, design.pulse, design.any_offset)
    load = max(highest_inr(design, pulse, bound=True).max() for pulse in pulses) / limit
    return replace(design, precoder_taps=design.precoder_taps / np.sqrt(max(load, 1)))


def _made_exact(design: BandedDesign, lower_power: bool) -> BandedDesign:
    """Meet every SDR by the exact closed forms, also between the offsets of the search.

    The search leaves out the weakest taps of a path. So the codebook is scaled down if need be. If
    instead every cell has margin to spare, the radar may use a `lower_power`.
    """
    scene = design.scene
    own, _ = filter_outputs(design, design.pulse)
    worst = own.interference
    if design.any_offset or design.carrier_tolerance:
        pulses = protected_pulses(scene, design.pulse, design.any_offset)
        worst = np.max([highest_interference(design, pulse, True) for pulse in pulses], axis=0)
    room = own.target / scene.min_sdr - own.clutter
    budgets = (room - own.noise).clip(min=0)
    share = np.min(budgets[worst > 0] / worst[worst > 0], initial=np.inf)
    if share < 1:
        return replace(design, precoder_taps=design.precoder_taps * np.sqrt(share))
    needed = np.max((own.noise + worst) / room) if lower_power else 1
    return replace(design, radar_power=design.radar_power * min(needed, 1))
