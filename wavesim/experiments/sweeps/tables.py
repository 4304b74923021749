"""A sweep's CSV files."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from typing import BinaryIO

from wavesim.experiments.sweeps.jobs import FAILED, INFEASIBLE, OK, UNPROTECTED, Outcome, Row
from wavesim.experiments.sweeps.summary import MEASURED, METRICS
from wavesim.model.axis import Axis
from wavesim.results.sweep import PointSummary

Line = Sequence[object]
_FIGURES = [item.name for item in fields(Outcome) if item.name != "history"]
_STATUSES = (OK, UNPROTECTED, INFEASIBLE, FAILED)
_FIRST_METRICS = 4
"""The columns of later metrics come last, so that every released column keeps its place."""


def write_csv(stream: BinaryIO, rows: Iterable[Line]) -> None:
    """Write UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: object) -> object:
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    text = io.TextIOWrapper(stream, "utf-8", "replace", newline="")
    csv.writer(text).writerows([cell(value) for value in row] for row in rows)
    text.detach()


class Tables:
    """Rows that begin with the sweep's title and the point's values."""

    def __init__(self, title: str, axes: Sequence[Axis]) -> None:
        self._title = title
        self._cells = [axis.cells for axis in axes]
        self._heading = ["sweep", *(axis.heading for axis in axes)]

    def results(self, rows: Iterable[Row]) -> Iterator[Line]:
        """A row for each point, draw and method."""
        yield [*self._heading, "draw", "method", *_FIGURES]
        for point, draw, method, outcome in rows:
            yield [*self._start(point), draw, method, *map(asdict(outcome).get, _FIGURES)]

    def summary(self, summaries: Iterable[PointSummary]) -> Iterator[Line]:
        """A row for each point and method."""
        first = METRICS[:_FIRST_METRICS]
        names = [*first, "rate_lead", *(f"measured_{name}" for name in first)]
        for name in METRICS[_FIRST_METRICS:]:
            names += [name, f"measured_{name}"] if name in MEASURED else [name]
        columns = [f"{name}_{part}" for name in names for part in ("mean", "ci95")]
        yield [*self._heading, "method", "draws", *_STATUSES, *columns]
        for item in summaries:
            counts = [item.statuses[status] for status in _STATUSES]
            measured = {f"measured_{name}": mean for name, mean in item.measured.items()}
            by_name = {**item.predicted, "rate_lead": item.lead, **measured}
            means = [by_name[name] for name in names]
            figures = [value for mean in means for value in (mean.value, mean.interval)]
            yield [*self._start(item.point), item.method, sum(counts), *counts, *figures]

    def history(self, summaries: Iterable[PointSummary]) -> Iterator[Line]:
        """A row for each point, method and round."""
        yield [*self._heading, "method", "round", "rate_mean"]
        for item in summaries:
            for number, rate in enumerate(item.history, 1):
                yield [*self._start(item.point), item.method, number, rate]

    def _start(self, point: tuple[int, ...]) -> Line:
        return [
            self._title,
            *(cells[index] for cells, index in zip(self._cells, point, strict=True)),
        ]
