"""Means over the draws, with confidence intervals."""

import math
from collections import Counter, defaultdict

from wavesim.experiments.sweeps.jobs import FAILED, INFEASIBLE, Outcome, Row
from wavesim.model.version import VERSION
from wavesim.receive.statistics import critical_value
from wavesim.results.sweep import Mean, PointSummary

METRICS = (
    "rate",
    "worst_sdr_db",
    "radar_power",
    "link_power",
    "worst_sidelobe_db",
    "throughput",
    "whole_throughput",
)
MEASURED = METRICS[:-1]
"""Nothing is simulated outside the radar's band, so the whole throughput is only predicted."""
_ZERO_IF_INFEASIBLE = "rate", "throughput", "whole_throughput"
_UNSTAMPED = "0.1.0 (first release)"
"""The version of rows that name none. Its optimiser and its verdicts differ from all later ones."""


class Tally:
    """Takes the rows of a sweep in order, and keeps only their sums.

    Attributes:
        simulated: the number of rows that were simulated.
        agreeing: the number of those that matched their predictions.
        first_error: the message of the first row that failed, or "".
        conclusive: the number of rows with each value of their `conclusive`. Only simulated rows
            count, and None is for those whose version did not judge it.
        within_power_limits: the same for that verdict, over the rows that have a design.
        first_doubt: the message of the first row that is inconclusive, or "".
        other_versions: the number of rows from each other version of wavesim.
    """

    def __init__(self, first_method: str) -> None:
        self._first_method = first_method
        self._first = Outcome(FAILED)
        self._points: dict[tuple[tuple[int, ...], str], _PointSums] = defaultdict(_PointSums)
        self.simulated = 0
        self.agreeing = 0
        self.first_error = ""
        self.conclusive = Counter[bool | None]()
        self.within_power_limits = Counter[bool | None]()
        self.first_doubt = ""
        self.other_versions = Counter[str]()

    def add(self, row: Row) -> Row:
        """Count a row, and pass it on."""
        outcome = row.outcome
        if row.method == self._first_method:
            self._first = outcome
        self._points[row.point, row.method].add(outcome, self._first)
        self.simulated += outcome.agrees is not None
        self.agreeing += bool(outcome.agrees)
        if outcome.status == FAILED and not self.first_error:
            self.first_error = outcome.message
        if outcome.agrees is not None:
            self.conclusive[outcome.conclusive] += 1
        if outcome.rate is not None:
            self.within_power_limits[outcome.within_power_limits] += 1
        if outcome.conclusive is False and not self.first_doubt:
            self.first_doubt = outcome.message
        if outcome.status != FAILED and outcome.version != VERSION:
            self.other_versions[outcome.version or _UNSTAMPED] += 1
        return row

    def summaries(self) -> list[PointSummary]:
        """One for each point and method."""
        return [sums.summary(*key) for key, sums in self._points.items()]


class _RunningMean:
    """A mean and its variance, by Welford's update."""

    def __init__(self) -> None:
        self.count = 0
        self._mean = 0.0
        self._squares = 0.0

    def add(self, value: float | None) -> None:
        if value is not None:
            self.count += 1
            step = value - self._mean
            self._mean += step / self.count
            self._squares += step * (value - self._mean)

    def mean(self) -> Mean:
        """The mean, with Student's 95% interval."""
        if self.count < 2:
            return Mean(self._mean if self.count else None, None)
        stderr = math.sqrt(self._squares / (self.count - 1) / self.count)
        return Mean(self._mean, critical_value(0.025, self.count) * stderr)


class _PointSums:
    """The sums behind one `PointSummary`."""

    def __init__(self) -> None:
        self._statuses = Counter[str]()
        self._predicted = {name: _RunningMean() for name in METRICS}
        self._measured = {name: _RunningMean() for name in METRICS}
        self._lead = _RunningMean()
        self._history = [0.0]

    def add(self, outcome: Outcome, first: Outcome) -> None:
        """Count a draw. `first` is the first method's outcome on the same scene."""
        self._statuses[outcome.status] += 1
        for name in METRICS:
            missing = 0.0 if name in _ZERO_IF_INFEASIBLE and outcome.status == INFEASIBLE else None
            value = getattr(outcome, name)
            self._predicted[name].add(missing if value is None else value)
            if name in MEASURED:
                value = getattr(outcome, f"measured_{name}")
                self._measured[name].add(missing if value is None else value)
        if FAILED not in (outcome.status, first.status):
            self._lead.add((outcome.rate or 0) - (first.rate or 0))
        both = self._history, outcome.history or [0.0]
        self._history = [
            sum(rates[min(index, len(rates) - 1)] for rates in both)
            for index in range(max(map(len, both)))
        ]

    def summary(self, point: tuple[int, ...], method: str) -> PointSummary:
        draws = max(self._predicted["rate"].count, 1)
        return PointSummary(
            point=point,
            method=method,
            statuses=self._statuses,
            predicted={name: sums.mean() for name, sums in self._predicted.items()},
            measured={name: sums.mean() for name, sums in self._measured.items()},
            lead=self._lead.mean(),
            history=[total / draws for total in self._history],
        )
