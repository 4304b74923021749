"""The plan of a site, and its Pd against range."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.report.drawing import BLUE, GREEN, GREY, ORANGE, RED
from wavesim.report.page import Plot, label_rows
from wavesim.report.pages.cells import RANGE_LABEL
from wavesim.results.detection import RequiredPd
from wavesim.results.site import PdByRange, SiteFigures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NODES = ("Radar", "^", RED), ("Link's transmitter", "s", BLUE), ("Link's receiver", "o", ORANGE)
_FEW_RANGES = 30


def plan_plot(figures: SiteFigures) -> Plot:
    """Three views from above: the protected ranges, the radar with the link, and the link."""
    places = np.array(figures.site.positions)[:, :2] / 1e3
    near, far = (distance / 1e3 for distance in figures.protected_span)
    views = {
        "Protected range": np.vstack([places, places[0] - far, places[0] + far]),
        "Radar and link": places,
        "Link": places[1:],
    }

    def draw(figure: Figure) -> None:
        from matplotlib.patches import Wedge

        panels = figure.subplots(1, len(views))
        for axes, (title, shown) in zip(panels, views.items(), strict=True):
            ring = Wedge(
                tuple(places[0]), far, 0, 360, width=far - near, color=GREEN, alpha=0.15, lw=0
            )
            ring.set_label(f"Protected, {near:.1f} to {far:.1f} km")
            axes.add_patch(ring)
            axes.plot(*places[1:].T, color=GREY, lw=1)
            for place, (label, marker, colour) in zip(places, _NODES, strict=True):
                axes.plot(*place, marker, color=colour, ms=5 if marker == "o" else 7, label=label)
            east, north = (shown.min(axis=0) + shown.max(axis=0)) / 2
            half = max(0.6 * np.ptp(shown, axis=0).max(), 1e-3)
            axes.set(xlim=(east - half, east + half), ylim=(north - half, north + half))
            axes.set(title=title, xlabel="East (km)", aspect="equal")
            axes.locator_params(nbins=5)
        label_rows(panels, "North (km)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)

    return Plot("plan", draw, height=3.6)


def pd_plot(pd: PdByRange, required: float) -> Plot:
    """The closed form's Pd, with the link and without it."""
    km = pd.ranges / 1e3

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if pd.from_measured_sdr is not None:
            label = "With the link, from measured SDRs"
            axes.plot(km, pd.from_measured_sdr, ".", color=BLUE, ms=3, label=label)
        _line(axes, km, pd.with_link, ORANGE, "With the link, predicted")
        _line(axes, km, pd.without_link, GREEN, "Without the link")
        _finish(figure, axes, required)

    return Plot("pd", draw)


def measured_pd_plot(pd: RequiredPd) -> Plot:
    """The share of dwells with a detection, beside the closed form."""
    km = pd.ranges / 1e3

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        rates = pd.rates
        axes.vlines(km, rates.low, rates.high, color=BLUE, alpha=0.25, lw=1)
        axes.plot(
            km, rates.measured, ".", color=BLUE, ms=3, label="Measured, with its 95% interval"
        )
        _line(axes, km, pd.predicted, ORANGE, "Closed form")
        _finish(figure, axes, pd.requirement.pd if pd.verdict else None)

    return Plot("pd", draw)


def _line(axes: Axes, km: Real, values: Real, colour: str, label: str) -> None:
    style = "o" if len(km) <= _FEW_RANGES else "-"
    axes.plot(km, values, style, color=colour, mfc="none", lw=1.2, label=label)


def _finish(figure: Figure, axes: Axes, required: float | None) -> None:
    if required is not None:
        axes.axhline(required, color=RED, ls="--", lw=1, label=f"Required, {required:g}")
    axes.set(xlabel=RANGE_LABEL, ylabel="Probability of detection")
    figure.legend(loc="outside upper center", ncols=4)
