"""The ascent to one local maximum: rounds of a codebook step, a power step and a filter step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.model.arrays import Complex, Index, Real
from wavesim.optimize.banded.codebook import CodebookStep, Iterate, Prices, covariance_of
from wavesim.optimize.banded.filters import ShortFilterStep
from wavesim.optimize.banded.loads import Loads
from wavesim.optimize.banded.problem import BandedPoint, BandedProblem, Budgets
from wavesim.optimize.banded.rate import BandedRate
from wavesim.optimize.stopping import Stopwatch

_STEPS = 6
"""The steps of L-BFGS in one round. The first round has twice as many."""
_ADMM_STEPS = 20
_PENALTY = 3.0
"""κ over a constraint's multiplier, or over the usual multiplier if that is larger."""
_LAST_PENALTY = 15.0
_FIRST_MULTIPLIER = 0.3
_FASTEST_GROWTH = 3.0
"""A multiplier grows by at most this factor in a round, in case its step has not converged."""
_MOMENTUM = 0.6
_STEADY_LOAD = 1.2
"""There is no momentum while a constraint is broken by more than this factor."""
_DAMPING = 0.5
"""With several offsets, a filter moves only this share of the way, as its weights change too."""
_LONGEST_POWER_STEP = 0.3
_LEAST_BUDGET = 1e-4
_LEAST_SHARE = 0.02
"""A filter must keep this share of the budget that the one for a silent link has."""
_MOST_RETREATS = 20


@dataclass(frozen=True, eq=False)
class Task:
    """What all ascents of one design share.

    Attributes:
        leaders: for each filter of `loads`, the cell whose clutter it is made for.
        silent: the filters for a silent link.
    """

    problem: BandedProblem
    rate: BandedRate
    loads: Loads
    leaders: Index
    silent: Complex
    watch: Stopwatch

    @cached_property
    def silent_budgets(self) -> Budgets:
        """The budgets of the `silent` filters."""
        return self.budgets(self.silent, 1.0)

    @cached_property
    def least_power(self) -> float:
        """The lowest radar power that leaves every cell a budget which the steps can resolve."""
        cells = self.problem.budgets(self.silent[self.loads.owners])
        slopes = cells.slopes - _LEAST_BUDGET / _LEAST_SHARE * cells.allowed
        return min(Budgets(slopes, cells.noise, cells.allowed).lowest_power(), 1.0)

    def budgets(self, filters: Complex, power: float) -> Budgets:
        """The budget of each filter: that of its tightest cell."""
        owners = self.loads.owners
        cells = self.problem.budgets(filters[owners])
        order = np.lexsort((cells.at(power), owners))
        tightest = order[np.flatnonzero(np.diff(owners[order], prepend=-1))]
        return Budgets(cells.slopes[tightest], cells.noise[tightest], cells.allowed[tightest])


class BandedAscent:
    """Starts from `filters` and a radar `power`, which stay fixed if there is no `filter_step`.

    Attributes:
        best: its best feasible point.
        rates: after each round, the rate that it may reach once its constraints are met.
    """

    def __init__(
        self, task: Task, filters: Complex, power: float, filter_step: ShortFilterStep | None
    ) -> None:
        self._task = task
        self._filter_step = filter_step
        self._filters = filters
        self._power = power
        self._budgets = task.budgets(filters, power)
        problem = task.problem
        m = problem.scene.tx_antennas
        self._scales = task.loads.price_scale * m, 0.3 * problem.scene.bins * m
        cells: Real = np.full(
            task.loads.shape, _FIRST_MULTIPLIER * self._scales[0], task.loads.precision
        )
        self._multipliers = Prices(cells, _FIRST_MULTIPLIER * self._scales[1])
        self._columns = self._first_precoder()
        self._previous = self._columns
        self._power_step = _LONGEST_POWER_STEP
        self._power_slope = 0.0
        self.best = BandedPoint(0 * self._columns, filters[task.loads.owners], power, 0.0)
        self.rates: list[float] = []

    def step(self, last: bool = False) -> None:
        """Do one round. The `last` rounds keep the power, and enforce the constraints harder."""
        task = self._task
        task.loads.use(self._filters)
        penalty = _LAST_PENALTY if last else _PENALTY
        usual = np.maximum(self._multipliers.cells, self._scales[0])
        step = CodebookStep(
            task.problem,
            task.rate,
            task.loads,
            self._limits(),
            self._power,
            self._multipliers,
            Prices(penalty * usual, penalty * max(self._multipliers.power, self._scales[1])),
        )
        found = step.descend(self._columns, _STEPS if self.rates else 2 * _STEPS, task.watch.check)
        self._multipliers = Prices(
            np.minimum(found.prices.cells, _FASTEST_GROWTH * usual), found.prices.power
        )
        self._offer(found)
        self._columns = found.columns
        if self._filter_step is not None:
            if not last:
                self._move_power(found)
            if not last and len(self.rates) > 2 and found.loads.max() < _STEADY_LOAD:
                self._columns = found.columns + _MOMENTUM * (found.columns - self._previous)
            self._move_filters(self._filter_step)
        self._previous = found.columns

    def _first_precoder(self) -> Complex:
        """White in time, and weak in the directions that the first multipliers make costly."""
        problem = self._task.problem
        loads = self._task.loads
        m = problem.scene.tx_antennas
        limits = self._limits()
        loads.use(self._filters)
        band = loads.adjoint((self._multipliers.cells.T / limits).T.astype(loads.precision))
        prices = np.eye(m, dtype=complex) * m
        for b, a in zip(*np.triu_indices(m), strict=True):
            prices[a, b] += band[b::m, a - b].mean()
        costs, directions = np.linalg.eigh(prices, "L")
        white = problem.white(directions / np.sqrt(costs) @ directions.conj().T)
        highest = loads(covariance_of(problem, white)).reshape(len(limits), -1).max(axis=1)
        # Only the costly directions give way, so that a null towards the radar keeps its power.
        costs = m + (costs - m) * max(np.median(highest / limits), 1)
        return problem.white(directions / np.sqrt(costs) @ directions.conj().T)

    def _limits(self) -> Real:
        least = _LEAST_BUDGET * self._power * self._budgets.allowed
        return self._with_inr(np.maximum(self._budgets.at(self._power), least))

    def _with_inr(self, budgets: Real) -> Real:
        """The filters' `budgets`, and then those of the limits on I/N."""
        return np.append(budgets, np.ones(self._task.loads.shape[0] - len(budgets)))

    def _offer(self, found: Iterate) -> None:
        """Scale the codebook until every constraint holds, and keep it if it is the best so far."""
        task = self._task
        bits = task.problem.bits_per_nat
        prices = found.prices
        excess = np.sum(prices.cells * (found.loads - 1), dtype=float)
        excess += prices.power * (found.power_load - 1)
        self.rates.append((found.reception.nats - excess) * bits)
        budgets = self._with_inr(self._budgets.at(self._power))
        if (budgets <= 0).any():
            return
        loads = found.loads.reshape(len(budgets), -1).max(axis=1) * self._limits() / budgets
        columns = found.columns / np.sqrt(max(loads.max(), found.power_load, 1e-30))
        rate = task.rate(columns, self._power).nats * bits
        if rate > self.best.rate:
            self.best = BandedPoint(columns, self._filters[task.loads.owners], self._power, rate)

    def _move_power(self, found: Iterate) -> None:
        """Follow the rate's slope in P_r, by a step that grows while the slope keeps its sign."""
        count = len(self._filters)
        prices = found.prices.cells[:count].reshape(count, -1).sum(axis=1)
        relief = prices @ (self._budgets.slopes / self._limits()[:count])
        slope = self._task.rate.slope(found.reception) + relief
        if slope * self._power_slope < 0:
            self._power_step /= 2
        else:
            self._power_step = min(1.2 * self._power_step, _LONGEST_POWER_STEP)
        self._power_slope = slope
        least = self._task.least_power
        spare = (self._power - least) * np.exp(np.sign(slope) * self._power_step)
        self._power = min(least + spare, 1.0)

    def _move_filters(self, filter_step: ShortFilterStep) -> None:
        """Take the best filters for the next codebook, as far as they leave some budget."""
        task = self._task
        band = covariance_of(task.problem, self._columns)
        link = task.loads.interference(band, self._multipliers.cells)
        filters = filter_step(task.problem.rows[task.leaders], self._power, link, _ADMM_STEPS)
        if np.prod(task.loads.shape[1:]) > 1:
            filters = self._filters + _DAMPING * (filters - self._filters)
        budgets = task.budgets(filters, self._power)
        least = _LEAST_SHARE * task.silent_budgets.at(self._power)
        for _ in range(_MOST_RETREATS):
            short = budgets.at(self._power) < least
            if not short.any():
                break
            filters[short] += (task.silent - filters)[short] / 3
            budgets = task.budgets(filters, self._power)
        self._filters = filters
        self._budgets = budgets
