"""The design methods with a banded codebook. Each keeps its best feasible point up to date."""

from collections.abc import Callable

import numpy as np

from wavesim.model.arrays import Complex
from wavesim.model.paths import without_interference
from wavesim.model.scene import Scene
from wavesim.optimize.banded.ascent import BandedAscent, Task
from wavesim.optimize.banded.codebook import covariance_of
from wavesim.optimize.banded.feasibility import feasible_filters
from wavesim.optimize.banded.filters import ShortFilterStep, ShortLimit
from wavesim.optimize.banded.loads import AnyOffset, Loads, OwnOffset
from wavesim.optimize.banded.problem import BandedPoint, BandedProblem
from wavesim.optimize.banded.rate import BandedRate
from wavesim.optimize.banded.starts import band_ascents, shared_filters
from wavesim.optimize.baselines import spatial_waterfilling
from wavesim.optimize.feasibility import SILENT_LINK
from wavesim.optimize.free_running import averaged
from wavesim.optimize.inr_limit import check_inr
from wavesim.optimize.stopping import Stopwatch

_HEAT_ROUNDS = 4
"""After each so many rounds, the worse half of the ascents is dropped."""
_MOST_ROUNDS = 40
_USUAL_ROUNDS = 20
_LAST_ROUNDS = 3
_TOLERANCE = 5e-4
"""An ascent ends when it has gained less than this share of its rate in a heat."""
_FEASIBLE_GAP = 5e-3
"""Its best feasible rate must then be this near the rate that it may reach."""
_POWER_ROUNDS = 12


class BandedSearch:
    """One design. `tolerance` is in cycles per chip, and `report` gets the rate and the progress.

    Attributes:
        best: the best feasible point so far, or None before the first is found.
        history: its rate after each round.
        baseline: after `joint`, the point of `disjoint`. Scaled down, it may be the better design.
    """

    def __init__(
        self,
        problem: BandedProblem,
        limit: ShortLimit | None,
        any_offset: bool,
        tolerance: float,
        watch: Stopwatch,
        report: Callable[[float, float], None],
    ) -> None:
        self.problem = problem
        self.best: BandedPoint | None = None
        self.history: list[float] = []
        self.baseline: BandedPoint | None = None
        self._limit = limit
        self._any_offset = any_offset
        self._tolerance = tolerance
        self._watch = watch
        self._report = report
        self._rounds = _USUAL_ROUNDS

    def joint(self) -> None:
        """Race ascents from several splits of the band, and finish the best."""
        alone, step = self._silent()
        task, silent, step = self._task(alone, step)
        count = _start_count(self.problem.scene)
        self._rounds += (2 * count - 2) * _HEAT_ROUNDS
        ascents = []
        for ascent in band_ascents(task, step, silent, count):
            ascents.append(self._run(ascent, _HEAT_ROUNDS))
        while len(ascents) > 1:
            ascents.sort(key=lambda ascent: -ascent.rates[-1])
            ascents = [self._run(ascent, _HEAT_ROUNDS) for ascent in ascents[: len(ascents) // 2]]
        self._finish(ascents[0])
        self.baseline = BandedPoint(self._alone(lambda rate, share: None), alone, 1.0, 0.0)

    def link_only(self) -> None:
        """The radar ignores the link, which adapts its codebook."""
        task, silent, _ = self._task(*self._silent())
        self._finish(BandedAscent(task, silent, 1.0, None))

    def disjoint(self) -> None:
        """Each system makes its best design as if the other were absent."""
        silent, _ = self._silent()
        self.best = BandedPoint(self._alone(self._report), silent, 1.0, 0.0)

    def radar_only(self) -> None:
        """The link ignores the radar, which adapts its filters and uses the lowest power."""
        problem = self.problem
        silent, step = self._silent()
        columns = self._alone(self._report)
        if self._any_offset or self._tolerance:
            problem = BandedProblem(averaged(problem.scene), problem.pulse, problem.sizes)
        loads = OwnOffset(problem, 0.0)
        band = covariance_of(problem, columns)
        cells = len(silent)
        loads.use(silent)
        check_inr(problem.scene, loads(band)[cells:, 0])
        link = loads.interference(band, np.ones(loads.shape))
        filters = feasible_filters(problem, step, link, "if only the radar adapts", self._check)
        power = 1.0
        for _ in range(_POWER_ROUNDS):
            loads.use(filters)
            lower = problem.budgets(filters).lowest_power(loads(band)[:cells, 0])
            if lower > power * (1 + 1e-9):
                break
            self.best = BandedPoint(columns, filters, min(lower, 1.0), 0.0)
            power = lower
            filters = step(problem.rows, power, link, _USUAL_ROUNDS)

    def _check(self) -> None:
        """The time limit counts only once there is a design to fall back on."""
        if self.best is not None:
            self._watch.check()

    def _silent(self) -> tuple[Complex, ShortFilterStep]:
        """Each cell's best filter for a silent link, and the step that found it."""
        problem = self.problem
        limit = self._limit
        cells = len(problem.rows)
        nothing = np.zeros(problem.inside.shape, complex)
        if limit is None or limit.reachable:
            echo = np.pad(problem.code, problem.sizes.lead) / problem.scene.bins
            plain = np.tile(echo if limit is None else limit.anchor, (cells, 1))
            if (problem.budgets(plain).at(1.0) >= 0).all():
                self.best = BandedPoint(nothing, plain, 1.0, 0.0)
        step = ShortFilterStep(problem, limit, cells, self._check)
        filters = feasible_filters(problem, step, None, SILENT_LINK, self._check)
        self.best = BandedPoint(nothing, filters, 1.0, 0.0)
        return filters, step

    def _task(
        self, silent: Complex, step: ShortFilterStep
    ) -> tuple[Task, Complex, ShortFilterStep]:
        """The task, with its share of the cells' filters for a `silent` link, and of their step."""
        problem = self.problem
        leaders = np.arange(len(silent))
        loads: Loads
        if self._any_offset:
            owners, leaders = shared_filters(problem, silent)
            loads = AnyOffset(problem, self._tolerance, owners)
        else:
            loads = OwnOffset(problem, self._tolerance)
        filters = silent[leaders]
        task = Task(problem, BandedRate(problem), loads, leaders, filters, self._watch)
        return task, filters, step.fork(leaders)

    def _alone(self, report: Callable[[float, float], None]) -> Complex:
        """The best precoder for a link that is alone in the band."""
        problem = self.problem
        scene = problem.scene
        if scene.channel_paths is None:
            spatial = spatial_waterfilling(scene.channel)
            return problem.white(np.pad(spatial, ((0, 0), (0, len(spatial) - spatial.shape[1]))))
        alone = BandedProblem(without_interference(scene), problem.pulse, problem.sizes)
        search = BandedSearch(alone, self._limit, False, 0.0, self._watch, report)
        search.link_only()
        assert search.best is not None
        return search.best.columns

    def _run(self, ascent: BandedAscent, rounds: int, last: bool = False) -> BandedAscent:
        assert self.best is not None
        for _ in range(rounds):
            try:
                ascent.step(last)
            finally:
                self.best = max(self.best, ascent.best, key=lambda point: point.rate)
            self.history.append(self.best.rate)
            self._rounds = max(self._rounds, len(self.history) + (0 if last else _LAST_ROUNDS))
            self._report(self.best.rate, len(self.history) / self._rounds)
        return ascent

    def _finish(self, ascent: BandedAscent) -> None:
        rates = ascent.rates
        while len(rates) < _MOST_ROUNDS:
            self._run(ascent, 1)
            recent = rates[-1 - _HEAT_ROUNDS :]
            settled = len(rates) > _HEAT_ROUNDS and np.ptp(recent) <= _TOLERANCE * rates[-1]
            if settled and ascent.best.rate >= (1 - _FEASIBLE_GAP) * rates[-1]:
                break
        self._run(ascent, _LAST_ROUNDS, last=True)


def _start_count(scene: Scene) -> int:
    """Fewer starts where a round takes longer."""
    if len(scene.code) > 32:
        return 2
    return 8 if scene.bins * scene.tx_antennas <= 600 else 4
