"""The outcome of a sweep."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from wavesim.model.axis import Axis
from wavesim.results.base import Result


@dataclass(frozen=True)
class Mean:
    """A mean over draws, and half the width of its 95% interval. None if there are too few."""

    value: float | None
    interval: float | None


@dataclass(frozen=True)
class PointSummary:
    """One method at one point of the grid, over all draws.

    An infeasible draw counts as a rate of zero, and has no SDR or powers. A failed draw has no
    figure at all.

    Attributes:
        point: an index into each axis.
        method: the design method.
        statuses: the number of draws with each status.
        predicted: the mean "rate", "worst_sdr_db", "radar_power" and "link_power".
        measured: the same, from samples.
        lead: the rate minus that of the sweep's first method, draw by draw.
        history: the mean of the best rate after each round. A finished draw keeps its last rate.
    """

    point: tuple[int, ...]
    method: str
    statuses: Counter[str]
    predicted: dict[str, Mean]
    measured: dict[str, Mean]
    lead: Mean
    history: list[float]


@dataclass(frozen=True, eq=False)
class SweepDetails:
    """What only the report needs.

    Attributes:
        title: from the sweep file, as are `methods`, `draws` and `plots`.
        text: the sweep file.
        simulated: the number of designs that were simulated.
        agreeing: the number of those that matched their predictions.
        first_error: the message of the first row that failed, or "".
    """

    title: str
    text: str
    methods: list[str]
    draws: int
    plots: list[str]
    simulated: int
    agreeing: int
    first_error: str


@dataclass(frozen=True, eq=False)
class SweepResult(Result):
    """A finished sweep. Its rows are in results.csv, one for each point, draw and method.

    Attributes:
        rows: the number of rows.
        computed: how many this run computed. The others were already stored.
        infeasible: how many have no design.
        failed: how many ended in an error.
        agrees: whether simulations differed from their predictions no more often than by chance.
        elapsed: the seconds of the work.
        axes: each varied `key`, with its `values`.
        summaries: the means over the draws, for each point and method.
        details: private: what only the report needs.
    """

    rows: int
    computed: int
    infeasible: int
    failed: int
    agrees: bool
    elapsed: float
    axes: list[Axis] = field(repr=False)
    summaries: list[PointSummary] = field(repr=False)
    details: SweepDetails = field(repr=False)

    @property
    def passed(self) -> bool:
        return self.agrees and not self.failed

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        names = "rows", "computed", "infeasible", "failed", "agrees", "elapsed"
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Figures(Result):
    """The paper's figures: `sweeps` maps "fig04" and the others to their results."""

    sweeps: dict[str, SweepResult]

    @property
    def passed(self) -> bool:
        return all(result.passed for result in self.sweeps.values())

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "failed": sum(result.failed for result in self.sweeps.values()),
            "agrees": all(result.agrees for result in self.sweeps.values()),
            "figures": {name: result.to_dict() for name, result in self.sweeps.items()},
        }
