"""Run a design method by its name. The scene and the resulting design are in SI units."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.kernels.parallel import blas_threads
from wavesim.model.design import Design, check_carrier_tolerance
from wavesim.model.errors import InputError, suggestion
from wavesim.model.paths import scaled_gains
from wavesim.model.pulses import check_shape
from wavesim.model.scene import Scene
from wavesim.optimize import baselines
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.eigenmode import EigenmodeStep
from wavesim.optimize.feasibility import check_feasible
from wavesim.optimize.free_running import averaged, refine, safe_at_every_offset
from wavesim.optimize.gradient import GradientStep
from wavesim.optimize.joint import joint
from wavesim.optimize.limits import check_size
from wavesim.optimize.offset_constraints import OffsetGrid
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import OutOfTime, Search
from wavesim.theory.detuning import Detuning
from wavesim.theory.link import eigenmodes, rate

METHODS: dict[str, Callable[[Search], Point]] = {
    "joint": joint,
    "alternating": lambda search: alternate(search, ExactStep(search)),
    "gradient": lambda search: alternate(search, GradientStep(search)),
    "eigenmode": lambda search: alternate(search, EigenmodeStep(search)),
    "radar-only": baselines.radar_only,
    "link-only": baselines.link_only,
    "disjoint": baselines.disjoint,
    "non-interfering": baselines.disjoint,
}

_UNADAPTED = "disjoint", "non-interfering"


class Interrupted(KeyboardInterrupt):
    """Raised when Ctrl-C stops a search. `design` is the best feasible design found so far."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design


def check_options(method: str, pulse: str, time_limit: float | None = None) -> None:
    """Raise `InputError` for an unknown method or pulse, or a time limit that is not positive."""
    if method not in METHODS:
        raise InputError(f"method: {method!r} is unknown; {suggestion(method, METHODS)}")
    check_shape(pulse)
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time limit: is {time_limit}; give a positive number of seconds")


def optimise(
    scene: Scene,
    method: str,
    pulse: str = "rect",
    *,
    any_offset: bool = False,
    carrier_tolerance: float = 0.0,
    time_limit: float | None = None,
    on_round: Callable[[float], None] = lambda rate: None,
) -> Design:
    """Run a method, calling `on_round` with the best rate after each round."""
    check_options(method, pulse, time_limit)
    check_carrier_tolerance(carrier_tolerance, scene)
    free_running = any_offset or carrier_tolerance > 0
    antennas = max(scene.tx_antennas, scene.rx_antennas)
    check_size(scene.bins, antennas, scene.beams, len(scene.cells), free_running)
    if method == "non-interfering":
        scene = replace(scene, **scaled_gains(scene, radar_to_link=0, link_to_radar=0))
    started = time.perf_counter()
    stopped = ""
    with blas_threads(scene.tx_antennas * scene.bins):
        problem = Problem(scene, pulse)
        check_feasible(problem, 0.0, "with the link silent and the radar at full power")
        grid = None
        first_problem = problem
        # A white codebook that is safe in the averaged scene is safe at every offset.
        white = method == "radar-only" and scene.channel_paths is None
        if free_running:
            grid = OffsetGrid(problem, any_offset, carrier_tolerance / scene.chip_rate)
            mean_scene = averaged(scene) if any_offset or white else scene
            first_problem = Problem(mean_scene, pulse, Detuning(tolerance=grid.tolerance))
        search = Search(first_problem, time_limit, on_round)
        try:
            point = METHODS[method](search)
            if grid and method == "joint":
                search.restart(problem, safe_at_every_offset(grid, point))
                point = refine(search, grid)
        except (OutOfTime, KeyboardInterrupt) as stop:
            point = search.best
            stopped = "time limit" if isinstance(stop, OutOfTime) else "interrupted"
        if grid and not white and method not in _UNADAPTED:
            point = safe_at_every_offset(grid, point)
        design = Design(
            scene=scene,
            covariance=point.covariance * scene.link_max_power,
            filters=point.filters,
            radar_power=point.power * scene.radar_max_power,
            method=method,
            pulse=pulse,
            any_offset=any_offset,
            carrier_tolerance=carrier_tolerance,
            stopped=stopped,
            duality_gap=None if stopped or free_running else search.gap,
        )
        final = point.rate
        if scene.channel_paths is not None:  # The search assumed the echoes of a white codebook.
            final = rate(eigenmodes(design, pulse), scene.bins)
        history = np.minimum([*search.history[:-1], final], final)
        design = replace(design, history=history, elapsed=time.perf_counter() - started)
    if stopped == "interrupted":
        raise Interrupted(design)
    return design
