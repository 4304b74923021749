"""The plots of a sweep."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim.model.axis import Axis
from wavesim.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, literal
from wavesim.report.page import Plot, label_rows
from wavesim.results.sweep import PointSummary, SweepResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_LABELS = {
    "rate": "Rate (bit per channel use)",
    "history": "Rate (bit per channel use)",
    "throughput": "Throughput (Mbit/s)",
    "whole_throughput": "Throughput (Mbit/s)",
    "worst_sdr_db": "Worst SDR (dB)",
    "worst_sidelobe_db": "Worst range side lobe (dB)",
    "radar_power": "Radar's average power (W)",
    "link_power": "Link's power in the band (W)",
}
_SUBJECTS = {
    "history": "Rate",
    "throughput": "Throughput in the radar's band",
    "whole_throughput": "Throughput over the link's whole bandwidth",
}
_KEY_NAMES = {
    "link.distance": "the cell's distance from the radar",
    "protection.min_sdr": "the required SDR",
}
_COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, GREY, "black")
_DASHES: tuple[Any, ...] = (
    "-",
    "--",
    ":",
    "-.",
    (0, (6, 2, 1, 2, 1, 2)),
    (0, (9, 3)),
    (0, (1, 3)),
    (0, (3, 3)),
    (0, (9, 2, 3, 2)),
)
_MARKERS = "os^Dv<>PX"
_MOST_PANELS = 3
_MOST_CURVES = 48


def sweep_plots(result: SweepResult, prefix: str = "") -> list[Plot]:
    """A plot for each metric that the sweep file names. Its name is `prefix` and the metric."""
    return [
        Plot(prefix + metric, partial(_draw, result, metric), height=4.4)
        for metric in dict.fromkeys(result.details.plots)
    ]


def short_name(axis: Axis) -> str:
    """A varied key, without the name of a table that only lengthens it."""
    return axis.key.removeprefix("interference.").removeprefix("protection.")


def _draw(result: SweepResult, metric: str, figure: Figure) -> None:
    """The first varied field runs along x. The last of three gets a panel for each value."""
    details = result.details
    axes = result.axes
    along = 0 if metric == "history" or not axes else 1
    split = len(axes) - along >= 2 and len(axes[-1].values) <= _MOST_PANELS
    coloured = slice(along, len(axes) - split)
    panels = figure.subplots(1, len(axes[-1].values) if split else 1, sharey=True, squeeze=False)[0]
    curves: dict[tuple[tuple[int, ...], str], list[PointSummary]] = defaultdict(list)
    for item in result.summaries:
        curves[item.point[along:], item.method].append(item)
    families = list(dict.fromkeys(item.point[coloured] for item in result.summaries))
    for (_, method), items in list(curves.items())[:_MOST_CURVES]:
        number = details.methods.index(method)
        family = items[0].point[coloured]
        colour = _COLOURS[(families.index(family) if len(families) > 1 else number) % len(_COLOURS)]
        style = {"color": colour, "ls": _DASHES[number], "marker": _MARKERS[number]}
        panel = panels[items[0].point[-1] if split else 0]
        if metric == "history":
            _draw_history(panel, items[0], style)
        else:
            _draw_curve(panel, axes[0] if axes else None, items, metric, style)
    for number, family in enumerate(families[: len(_COLOURS)] if len(families) > 1 else ()):
        names = [
            f"{short_name(axis)} {axis.values[i]}"
            for axis, i in zip(axes[coloured], family, strict=True)
        ]
        panels[0].plot([], color=_COLOURS[number], lw=5, label=literal(", ".join(names)))
    for number, method in enumerate(details.methods):
        colour = "black" if len(families) > 1 else _COLOURS[number % len(_COLOURS)]
        marker = _MARKERS[number] if details.simulated else ""
        panels[0].plot(
            [], color=colour, ls=_DASHES[number], marker=marker, mfc="none", label=method
        )
    for number, panel in enumerate(panels):
        panel.set(xlabel=_x_label(axes[0]) if along else "Round" if metric == "history" else "")
        panel.set(
            title=literal(f"{short_name(axes[-1])} {axes[-1].values[number]}") if split else ""
        )
    label_rows(panels, _LABELS[metric])
    panels[0].set(yscale="log" if metric.endswith("power") else "linear")
    if metric.endswith("throughput"):
        panels[0].set_ylim(bottom=0)
    for panel in panels:
        _plain_log_ticks(panel)
    figure.suptitle(literal(_title(result, metric), 110), fontsize=11)
    figure.legend(loc="outside lower center", ncols=4, handlelength=3.2)


def _x_label(axis: Axis) -> str:
    """A key with its unit, in words if it is a usual one."""
    words = _KEY_NAMES.get(axis.key, "").removeprefix("the ")
    name = words[:1].upper() + words[1:] or axis.key
    return literal(axis.heading.replace(axis.key, name))


def _title(result: SweepResult, metric: str) -> str:
    """The sweep's own title suits its only plot. Each of several plots says what it shows."""
    if len(set(result.details.plots)) == 1:
        return result.details.title
    subject = _SUBJECTS.get(metric, _LABELS[metric].partition(" (")[0])
    if metric == "history":
        return f"{subject} after each round"
    keys = [_KEY_NAMES.get(axis.key, axis.key) for axis in result.axes]
    return f"{subject} against {keys[0]}" if keys else subject


def _plain_log_ticks(panel: Axes) -> None:
    """Label logarithmic axes with plain numbers, such as 0.2 and 6."""
    from matplotlib import ticker

    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() != "log":
            continue
        decades = np.ptp(np.log10(axis.get_view_interval()))
        if decades < 1:
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_minor_locator(ticker.NullLocator())
        elif decades < 3:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def _draw_history(panel: Axes, item: PointSummary, style: dict[str, Any]) -> None:
    rates = item.history
    panel.plot(np.arange(1, len(rates) + 1), rates, color=style["color"], ls=style["ls"])
    if (measured := item.measured["rate"].value) is not None:
        panel.plot(len(rates), measured, **style, mfc="none")


def _draw_curve(
    panel: Axes, axis: Axis | None, items: list[PointSummary], metric: str, style: dict[str, Any]
) -> None:
    numeric = axis is not None and axis.unit is not None
    x = np.array(axis.cells, float) if axis and numeric else np.arange(len(items), dtype=float)
    if not numeric:
        panel.set_xticks(x, [literal(cell, 20) for cell in axis.cells] if axis else [""])
    elif x.min() > 0 and ((axis and axis.log) or x.max() > 50 * x.min()):
        panel.set_xscale("log")
    share = np.array([item.statuses["ok"] / item.statuses.total() for item in items])
    means = [item.predicted[metric] for item in items]
    y = np.array([mean.value for mean in means], float)
    whole = np.where(share == 1, y, np.nan)
    spread = np.array([mean.interval or 0 for mean in means])
    line = [x, whole]
    colour = style["color"]
    if (
        axis
        and metric != "worst_sidelobe_db"
        and axis.heading == "protection.min_sdr (dB)"
        and items[0].method in ("disjoint", "non-interfering")
    ):
        # These designs ignore the requirement, so their line runs flat up to their own SDR.
        reach = items[0].predicted["worst_sdr_db"].value
        line = (
            [np.array([x.min(), reach]), y[[0, 0]]]
            if reach and x.min() < reach < x.max() + 2
            else line
        )
    elif not metric.endswith("power") and style["ls"] == _DASHES[0]:
        panel.fill_between(x, whole - spread, whole + spread, color=colour, alpha=0.08, lw=0)
    measured = np.array([item.measured[metric].value for item in items], float)
    panel.plot(*line, color=colour, ls=style["ls"], marker="." if np.isnan(measured).all() else "")
    panel.plot(
        x,
        np.where(share == 1, measured, np.nan),
        color=colour,
        marker=style["marker"],
        ls="",
        mfc="none",
        mew=0.9,
    )
    panel.plot(x, np.where((share > 0) & (share < 1), y, np.nan), "x", color=colour)
