"""Run a design method by its name. The scene and the resulting design are in SI units."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.kernels.parallel import blas_threads
from wavesim.model.design import Design
from wavesim.model.errors import InputError, suggestion
from wavesim.model.pulses import check_shape
from wavesim.model.scene import Scene
from wavesim.optimize import baselines
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.any_offset import averaged, refine, safe_at_every_offset
from wavesim.optimize.eigenmode import EigenmodeStep
from wavesim.optimize.feasibility import check_feasible
from wavesim.optimize.gradient import GradientStep
from wavesim.optimize.joint import joint
from wavesim.optimize.limits import check_size
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import OutOfTime, Search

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

_WHITE_METHODS = ("radar-only", "disjoint", "non-interfering")
"""Methods whose codebook is white in time. For them, whole timing offsets are the worst case."""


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
    time_limit: float | None = None,
    on_round: Callable[[float], None] = lambda rate: None,
) -> Design:
    """Run a method, calling `on_round` with the best rate after each round."""
    check_options(method, pulse, time_limit)
    antennas = max(scene.tx_antennas, scene.rx_antennas)
    check_size(scene.bins, antennas, scene.beams, len(scene.cells), any_offset)
    if method == "non-interfering":
        scene = replace(
            scene, radar_to_link=0 * scene.radar_to_link, link_to_radar=0 * scene.link_to_radar
        )
    started = time.perf_counter()
    stopped = ""
    with blas_threads(scene.tx_antennas * scene.bins):
        problem = Problem(scene, pulse)
        check_feasible(problem, 0.0, "with the link silent and the radar at full power")
        first_problem = Problem(averaged(scene), pulse) if any_offset else problem
        search = Search(first_problem, time_limit, on_round)
        try:
            point = METHODS[method](search)
            if any_offset and method == "joint":
                search.restart(problem, safe_at_every_offset(problem, point))
                point = refine(search)
        except (OutOfTime, KeyboardInterrupt) as stop:
            point = search.best
            stopped = "time limit" if isinstance(stop, OutOfTime) else "interrupted"
        if any_offset and method not in _WHITE_METHODS:
            point = safe_at_every_offset(problem, point)
        design = Design(
            scene=scene,
            covariance=point.covariance * scene.link_max_power,
            filters=point.filters,
            radar_power=point.power * scene.radar_max_power,
            method=method,
            pulse=pulse,
            any_offset=any_offset,
            history=np.minimum([*search.history[:-1], point.rate], point.rate),
            stopped=stopped,
            duality_gap=None if stopped or any_offset else search.gap,
            elapsed=time.perf_counter() - started,
        )
    if stopped == "interrupted":
        raise Interrupted(design)
    return design
