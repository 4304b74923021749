"""Make a dense design by one of the methods. The scene and the design are in SI units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.kernels.parallel import blas_threads
from wavesim.model.design import Design
from wavesim.model.scene import Scene
from wavesim.optimize import baselines
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.eigenmode import EigenmodeStep
from wavesim.optimize.feasibility import SILENT_LINK, check_feasible
from wavesim.optimize.free_running import averaged, refine, refine_codebook, safe_at_every_offset
from wavesim.optimize.gradient import GradientStep
from wavesim.optimize.inr_limit import limited_cells
from wavesim.optimize.joint import joint
from wavesim.optimize.limits import check_size
from wavesim.optimize.offset_constraints import OffsetGrid
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.request import Request
from wavesim.optimize.search import Search
from wavesim.optimize.stopping import EARLY_ENDS, Stopwatch
from wavesim.theory.detuning import Detuning
from wavesim.theory.link import eigenmodes, rate

METHODS: dict[str, Callable[[Search], Point]] = {
    "joint": joint,
    "alternating": lambda search: alternate(search, ExactStep(search)),
    "gradient": lambda search: alternate(search, GradientStep(search)),
    "eigenmode": lambda search: alternate(search, EigenmodeStep(search)),
    "radar-only": baselines.radar_only,
    "link-only": baselines.link_only,
    "power-control": baselines.power_control,
    "disjoint": baselines.disjoint,
    "non-interfering": baselines.disjoint,
}
_SAME_RATE = 1e-6
"""Rates that differ by less than this fraction are equal, to the precision of a codebook step."""


def dense_design(
    scene: Scene, request: Request, watch: Stopwatch, report: Callable[[float, None], None]
) -> tuple[Design, BaseException | None]:
    """The design, and what ended its search early, if anything did."""
    method = request.method
    pulse = request.pulse
    antennas = max(scene.tx_antennas, scene.rx_antennas)
    rows = len(scene.cells) + len(limited_cells(scene, request.any_offset))
    check_size(scene.bins, antennas, scene.beams, rows, request.free_running)
    end = None
    with blas_threads(scene.tx_antennas * scene.bins):
        problem = Problem(scene, pulse)
        check_feasible(problem, 0.0, SILENT_LINK)
        grid = None
        first_problem = problem
        # A white codebook that is safe in the averaged scene is safe at every offset.
        white = method == "radar-only" and scene.channel_paths is None
        if request.free_running:
            grid = OffsetGrid(
                problem, request.any_offset, request.carrier_tolerance / scene.chip_rate
            )
            mean_scene = averaged(scene) if request.any_offset or white else scene
            first_problem = Problem(mean_scene, pulse, Detuning(tolerance=grid.tolerance))
        search = Search(first_problem, watch, lambda best: report(best, None))
        try:
            if method == "power-control":
                point = _power_control(search, grid)
            else:
                point = METHODS[method](search)
            if grid and method == "joint":
                search.restart(problem, safe_at_every_offset(grid, point))
                point = refine(search, grid)
            elif grid and method == "link-only" and scene.max_inr is not None:
                search.restart(problem, safe_at_every_offset(grid, point))
                point = refine_codebook(search, grid)
        except EARLY_ENDS as stop:
            point = search.best
            end = stop
        if grid and not white and request.adapts:
            point = safe_at_every_offset(grid, point)
        design = _design_at(point, scene, request)
        if method == "joint" and not end:
            baseline = _design_at(_power_control(search, grid), scene, request)
            if baseline.history[-1] > design.history[-1] * (1 + _SAME_RATE) + 1e-12:
                design = baseline
                search.gap = None
        final = design.history[-1]
        history = np.minimum([*search.history[:-1], final], final)
        gap = None if end or grid else search.gap
        return replace(design, history=history, duality_gap=gap), end


def _power_control(search: Search, grid: OffsetGrid | None) -> Point:
    """With a grid, the worst offset sets the link's power, and the mean over offsets does not."""
    if grid is None:
        return baselines.power_control(search)
    return safe_at_every_offset(grid, baselines.disjoint(search))


def _design_at(point: Point, scene: Scene, request: Request) -> Design:
    """A point in SI units. Its history holds only its rate."""
    design = Design(
        scene=scene,
        covariance=point.covariance * scene.link_max_power,
        filters=point.filters,
        radar_power=point.power * scene.radar_max_power,
        **request.design_fields(),
    )
    final = point.rate
    if scene.channel_paths is not None:  # The search assumed the echoes of a white codebook.
        final = rate(eigenmodes(design, request.pulse), scene.bins)
    return replace(design, history=np.array([final]))
