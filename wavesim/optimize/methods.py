"""The design methods by name, from a scene in SI units to a design in SI units."""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from wavesim.model.design import Design
from wavesim.model.errors import InputError, suggestion
from wavesim.model.pulses import check_shape
from wavesim.model.scene import Scene
from wavesim.optimize import baselines
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import Search
from wavesim.theory.radar import check_requirement

METHODS: dict[str, Callable[[Search], Point]] = {
    "alternating": lambda search: alternate(search, ExactStep(search)),
    "disjoint": baselines.disjoint,
}

_THREADED_SIZE = 600
"""The codeword length from which BLAS threads gain more than they cost."""


def check_method(method: str) -> None:
    """Refuse an unknown method."""
    if method not in METHODS:
        raise InputError(f"method: {method!r} is unknown; {suggestion(method, METHODS)}")


def optimise(
    scene: Scene,
    method: str,
    pulse: str = "rect",
    on_round: Callable[[float], None] = lambda rate: None,
) -> Design:
    """Run a method, calling `on_round` with the best rate after each round."""
    check_method(method)
    check_shape(pulse)
    started = time.perf_counter()
    with threadpool_limits(1 if scene.tx_antennas * scene.bins < _THREADED_SIZE else None):
        problem = Problem(scene, pulse)
        check_requirement(
            scene, problem.radar.best_sdr(1.0), "with the link silent and the radar at full power"
        )
        search = Search(problem, None, on_round)
        point = METHODS[method](search)
        return Design(
            scene=scene,
            covariance=point.covariance * scene.link_max_power,
            filters=point.filters,
            radar_power=point.power * scene.radar_max_power,
            method=method,
            pulse=pulse,
            history=np.array(search.history or [point.rate]),
            elapsed=time.perf_counter() - started,
        )
