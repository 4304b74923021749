"""Run a design method by its name, with the kind of codebook that suits the scene."""

import time
from collections.abc import Callable
from dataclasses import replace

from wavesim.model.design import Design, check_carrier_tolerance
from wavesim.model.errors import InputError, suggestion
from wavesim.model.paths import without_interference
from wavesim.model.pulses import check_shape
from wavesim.model.scene import Scene
from wavesim.optimize.banded.methods import BANDED_METHODS, banded_design
from wavesim.optimize.banded.sizes import MOST_TAPS
from wavesim.optimize.dense_methods import METHODS, dense_design
from wavesim.optimize.request import Request
from wavesim.optimize.stopping import Stopwatch, pass_on, reason

CODEBOOKS = "auto", "dense", "banded"
LARGEST_DENSE = 512
"""`auto` chooses a dense codebook up to this many antennas times range bins."""

Report = Callable[[float, float | None], None]
"""Is told the best rate after each round, and the share of the work done if that is known."""


def check_options(request: Request, time_limit: float | None = None) -> None:
    """Raise `InputError` for an unknown name, or a number that is out of range."""
    for name, value, known in (
        ("method", request.method, METHODS),
        ("codebook", request.codebook, CODEBOOKS),
    ):
        if value not in known:
            raise InputError(f"{name}: {value!r} is unknown; {suggestion(value, known)}")
    check_shape(request.pulse)
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time limit: is {time_limit}; give a positive number of seconds")
    if request.taps is not None:
        if request.taps not in range(1, MOST_TAPS + 1):
            raise InputError(f"taps: is {request.taps}; give a whole number from 1 to {MOST_TAPS}")
        if request.codebook == "dense":
            raise InputError("taps: a dense codebook has none; leave it out, or choose banded")
    if _asks_for_bands(request) and request.method not in BANDED_METHODS:
        raise InputError(
            f"method: {request.method} needs a dense codebook; use --codebook dense, or choose "
            f"from {', '.join(BANDED_METHODS)}"
        )


def is_banded(scene: Scene, request: Request) -> bool:
    """Whether the design gets a banded codebook. A code that fills much of the PRT cannot."""
    size = max(scene.tx_antennas, scene.rx_antennas) * scene.bins
    suits = size > LARGEST_DENSE and scene.bins >= 3 * len(scene.code)
    by_size = request.codebook == "auto" and suits and request.method in BANDED_METHODS
    return by_size or _asks_for_bands(request)


def _asks_for_bands(request: Request) -> bool:
    return request.codebook == "banded" or request.taps is not None


def optimise(
    scene: Scene,
    request: Request,
    time_limit: float | None = None,
    report: Report = lambda rate, share: None,
) -> Design:
    """Make a design.

    Raises:
        Stopped: after Ctrl-C or SIGTERM, with the best feasible design so far.
    """
    check_options(request, time_limit)
    check_carrier_tolerance(request.carrier_tolerance, scene)
    if request.method == "non-interfering":
        scene = without_interference(scene)
    started = time.perf_counter()
    solver = banded_design if is_banded(scene, request) else dense_design
    design, end = solver(scene, request, Stopwatch(time_limit), report)
    design = replace(design, stopped=reason(end), elapsed=time.perf_counter() - started)
    pass_on(end, design)
    return design
