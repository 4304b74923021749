"""Means over the draws, with confidence intervals."""

import math
from collections import Counter
from dataclasses import dataclass, field

from wavesim.experiments.sweeps.jobs import FAILED, INFEASIBLE, Outcome
from wavesim.receive.statistics import critical_value

METRICS = ("rate", "worst_sdr_db", "radar_power", "link_power")


@dataclass
class Mean:
    """A running mean and its scatter, by Welford's update."""

    count: int = 0
    _mean: float = 0.0
    _scatter: float = 0.0

    def add(self, value: float | None) -> None:
        """Take in a value, if there is one."""
        if value is not None:
            self.count += 1
            step = value - self._mean
            self._mean += step / self.count
            self._scatter += step * (value - self._mean)

    @property
    def value(self) -> float | None:
        """The mean."""
        return self._mean if self.count else None

    @property
    def interval(self) -> float | None:
        """Half the width of Student's 95% interval."""
        if self.count < 2:
            return None
        return critical_value(0.025, self.count) * math.sqrt(
            self._scatter / (self.count - 1) / self.count
        )


@dataclass
class Summary:
    """One method at one point, over all draws.

    An infeasible draw counts as a rate of zero. It has no SDR or powers, and a failed draw has no
    figure at all; `statuses` tells how many of each there were.
    """

    point: tuple[int, ...]
    method: str
    statuses: Counter[str] = field(default_factory=Counter)
    predicted: dict[str, Mean] = field(default_factory=lambda: {name: Mean() for name in METRICS})
    measured: dict[str, Mean] = field(default_factory=lambda: {name: Mean() for name in METRICS})
    lead: Mean = field(default_factory=Mean)
    """The rate less that of the sweep's first method, draw by draw."""
    history: list[float] = field(default_factory=lambda: [0.0])
    """The sum over draws of the best rate after each round. One that has ended keeps its last."""

    def add(self, outcome: Outcome, first: Outcome) -> None:
        """Take in a draw, with the first method's outcome on the same scene."""
        self.statuses[outcome.status] += 1
        for name in METRICS:
            nothing = 0.0 if name == "rate" and outcome.status == INFEASIBLE else None
            for means, key in ((self.predicted, name), (self.measured, f"measured_{name}")):
                value = getattr(outcome, key)
                means[name].add(nothing if value is None else value)
        if FAILED not in (outcome.status, first.status):
            self.lead.add((outcome.rate or 0) - (first.rate or 0))
        both = self.history, outcome.history or [0.0]
        self.history = [
            sum(rates[min(index, len(rates) - 1)] for rates in both)
            for index in range(max(map(len, both)))
        ]

    @property
    def mean_history(self) -> list[float]:
        """`history` for each draw."""
        return [total / max(self.predicted["rate"].count, 1) for total in self.history]
