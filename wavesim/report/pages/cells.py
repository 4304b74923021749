"""Tables and plots that stay readable for thousands of cells or range bins."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.model.scene import Scene
from wavesim.model.targets import bin_ranges
from wavesim.report.page import Table, label_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MANY = 300
"""More cells or range bins than this are drawn as curves, and only the worst are listed."""
RANGE_LABEL = "Range (km)"
BANDS = "Each line is a mean over neighbouring cells, and its band spans the lowest to the highest."
_WORST_CELLS = 10
_MOST_BEAMS = 4
_INTERVALS = 120


@dataclass(frozen=True, eq=False)
class Curve:
    """A value for each protected cell, (U,), with its colour, its label and its line style."""

    values: Real
    colour: str
    label: str
    style: str = "-"


def has_many_cells(scene: Scene) -> bool:
    """Whether one marker or one row for each cell would be too many."""
    return len(scene.cells) > MANY


def kilometres(scene: Scene) -> Real:
    """The range of each bin in km, (N,)."""
    return bin_ranges(scene) / 1e3


def place_column(scene: Scene) -> tuple[str, list[str]]:
    """A table's heading, and where each cell lies: its range on a site, or else its range bin."""
    bins = scene.cells[:, 0]
    if scene.site:
        return "km", [f"{distance:.2f}" for distance in kilometres(scene)[bins]]
    return "Bin", [str(n) for n in bins]


def worst_beams(scene: Scene, margins: Real) -> list[int]:
    """The few beams whose cells have the lowest `margins`, (U,), in the order of their numbers."""
    by_margin = dict.fromkeys(scene.cells[np.argsort(margins), 1].tolist())
    return sorted(list(by_margin)[:_MOST_BEAMS])


def band_note(scene: Scene) -> str:
    """How to read a plot from `draw_by_range`."""
    beams = len(np.unique(scene.cells[:, 1]))
    return BANDS + f" These are the {_MOST_BEAMS} worst of {beams} beams." * (beams > _MOST_BEAMS)


def draw_band(axes: Axes, places: Real, curve: Curve) -> None:
    """Draw the mean and the extremes of a curve's values in equal intervals of their `places`."""
    edges = np.linspace(places.min(), places.max(), _INTERVALS + 1)
    interval = np.searchsorted(edges[1:-1], places, "right")
    order = np.argsort(interval, kind="stable")
    used, firsts, counts = np.unique(interval[order], return_index=True, return_counts=True)
    values = curve.values[order]
    columns = np.array(
        [
            np.add.reduceat(places[order], firsts) / counts,
            np.add.reduceat(values, firsts) / counts,
            np.fmin.reduceat(values, firsts),
            np.fmax.reduceat(values, firsts),
        ]
    )
    # A line must not cross ranges that hold no cell. A lone interval then needs a marker.
    steps = np.diff(used)
    gaps = np.flatnonzero(steps > 3 * np.median(steps)) + 1 if len(steps) else steps
    x, mean, low, high = np.insert(columns, gaps, np.nan, axis=1)
    blank = np.pad(np.isnan(x), 1, constant_values=True)
    lone = blank[:-2] & blank[2:]
    axes.fill_between(x, low, high, color=curve.colour, alpha=0.25, lw=0)
    axes.plot(x, mean, curve.style, color=curve.colour, lw=1, label=curve.label)
    axes.errorbar(
        x[lone], mean[lone], np.abs([mean - low, high - mean])[:, lone], fmt=".", color=curve.colour
    )


def draw_by_range(
    figure: Figure, scene: Scene, beams: Sequence[int], columns: Mapping[str, Sequence[Curve]]
) -> None:
    """Draw curves against range: a row of plots for each beam, and a column for each title."""
    grid = figure.subplots(len(beams), len(columns), sharex=True, sharey="col", squeeze=False)
    places = kilometres(scene)[scene.cells[:, 0]]
    for row, beam in zip(grid, beams, strict=True):
        own = scene.cells[:, 1] == beam
        label_rows(row, f"Beam {beam}")
        for axes, curves in zip(row, columns.values(), strict=True):
            for curve in curves:
                part = Curve(curve.values[own], curve.colour, curve.label, curve.style)
                draw_band(axes, places[own], part)
    for top, bottom, title in zip(grid[0], grid[-1], columns, strict=True):
        top.set(title=title)
        bottom.set(xlabel=RANGE_LABEL)
    lines = [line for axes in grid[0] for line in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=lines, loc="outside upper center", ncols=4)


def by_range_height(beams: Sequence[int]) -> float:
    """The height in inches of a plot from `draw_by_range`."""
    return 1.3 + 1.5 * len(beams)


def worst_cells_table(
    scene: Scene,
    urgent: Index,
    columns: Sequence[str],
    row: Callable[[int], Sequence[str]],
    flagged: frozenset[int] = frozenset(),
) -> Table:
    """The first few of the `urgent` cells: where each lies, and then its `row` of `columns`."""
    listed = urgent[:_WORST_CELLS].tolist()
    ranges = kilometres(scene)[scene.cells[:, 0]]
    return Table(
        ("Cell", "km", "Beam", *columns),
        [(str(u), f"{ranges[u]:.2f}", str(scene.cells[u, 1]), *row(u)) for u in listed],
        labels=0,
        flagged=frozenset(place for place, cell in enumerate(listed) if cell in flagged),
        caption=f"The worst {len(listed)} of {len(scene.cells):,} cells. All are in the JSON.",
    )
