"""The SDRs of the radar alone: at full power, with its best filters, and with the link silent."""

from dataclasses import replace

from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Real
from wavesim.model.scene import Scene
from wavesim.optimize.banded.filters import ShortFilterStep
from wavesim.optimize.banded.problem import BandedProblem
from wavesim.optimize.banded.sizes import choose_sizes
from wavesim.optimize.filters import FilterStep
from wavesim.optimize.problem import normalised
from wavesim.theory.radar import RadarModel

_ADMM_STEPS = 100


def radar_alone_sdr(scene: Scene, pulse: str, banded: bool) -> Real:
    """Each cell's SDR, (U,), linear. The filters keep to the side-lobe limit if any filter can."""
    with blas_threads():
        return _short_filter_sdr(scene, pulse) if banded else _dense_sdr(scene, pulse)


def _dense_sdr(scene: Scene, pulse: str) -> Real:
    radar = RadarModel(normalised(scene), pulse)
    step = FilterStep(radar)
    if not step.possible:
        return _dense_sdr(replace(scene, max_sidelobe=None), pulse)
    return radar.sdr(step(radar.disturbance(1.0, 0.0)), 1.0, 0.0)


def _short_filter_sdr(scene: Scene, pulse: str) -> Real:
    sizes, limit = choose_sizes(scene, None)
    problem = BandedProblem(scene, pulse, sizes)
    usable = limit if limit and limit.reachable else None
    step = ShortFilterStep(problem, usable, len(scene.cells), lambda: None)
    budgets = problem.budgets(step(problem.rows, 1.0, None, _ADMM_STEPS))
    return problem.scene.target / budgets.disturbance
