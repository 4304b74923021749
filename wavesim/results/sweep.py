"""The outcome of a sweep."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from wavesim.model.axis import Axis
from wavesim.results.base import Result

_VERDICTS = "agrees", "conclusive", "within_power_limits"


def all_hold(verdicts: Iterable[bool | None]) -> bool | None:
    """False if any verdict is false. None if there is none, or one is not judged."""
    found = set(verdicts)
    if False in found:
        return False
    return True if found == {True} else None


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
        predicted: the mean "rate", "worst_sdr_db", "radar_power", "link_power" and
            "worst_sidelobe_db"; and the "throughput" and "whole_throughput" in Mbit/s.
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
        inconclusive: the number of simulations that could not have caught a shortfall.
        first_doubt: what the first of those lacks, or "".
    """

    title: str
    text: str
    methods: list[str]
    draws: int
    plots: list[str]
    simulated: int
    agreeing: int
    first_error: str
    inconclusive: int
    first_doubt: str


@dataclass(frozen=True, eq=False)
class SweepResult(Result):
    """A finished sweep. Its rows are in results.csv, one for each point, draw and method.

    Attributes:
        rows: the number of rows.
        computed: how many this run computed. The others were already stored.
        infeasible: how many have no design.
        failed: how many ended in an error.
        agrees: whether simulations differed from their predictions no more often than by chance.
        conclusive: whether every simulation could have caught a shortfall. It is None if nothing
            was simulated, or if rows from another version do not say.
        within_power_limits: whether every design keeps to both limits. It is None likewise.
        other_versions: the number of stored rows from each other version of wavesim.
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
    conclusive: bool | None
    within_power_limits: bool | None
    other_versions: dict[str, int]
    elapsed: float
    axes: list[Axis] = field(repr=False)
    summaries: list[PointSummary] = field(repr=False)
    details: SweepDetails = field(repr=False)

    @property
    def passed(self) -> bool:
        return not self.failed and all(getattr(self, name) is not False for name in _VERDICTS)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        names = "rows", "computed", "infeasible", "failed", *_VERDICTS, "other_versions", "elapsed"
        return {name: getattr(self, name) for name in names} | {"simulated": self.details.simulated}


@dataclass(frozen=True)
class Figures(Result):
    """The paper's figures: `sweeps` maps "fig04" and the others to their results."""

    sweeps: dict[str, SweepResult]

    @property
    def passed(self) -> bool:
        return all(result.passed for result in self.sweeps.values())

    @property
    def other_versions(self) -> dict[str, int]:
        """The number of stored rows from each other version of wavesim, over all sweeps."""
        counts = (Counter(result.other_versions) for result in self.sweeps.values())
        return dict(sum(counts, Counter[str]()))

    def verdict(self, name: str) -> bool | None:
        """A verdict of the sweeps: false if it is false in any, and None if any has none."""
        return all_hold(getattr(result, name) for result in self.sweeps.values())

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "failed": sum(result.failed for result in self.sweeps.values()),
            **{name: self.verdict(name) for name in _VERDICTS},
            "other_versions": self.other_versions,
            "figures": {name: result.to_dict() for name, result in self.sweeps.items()},
        }
