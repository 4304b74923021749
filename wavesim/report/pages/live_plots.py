"""The plots of an experiment over the air. Each shows both designs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.units import db
from wavesim.report.drawing import BLUE, GREY, ORANGE, RED
from wavesim.report.page import Plot
from wavesim.results.live import LiveResult
from wavesim.results.validation import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STREAMS = {
    "link-tx": "Sent by the link",
    "radar-rx": "At the radar",
    "link-rx": "At the link's receiver",
}
_SPECTRUM_RANGE_DB = 50


def both(result: LiveResult) -> list[tuple[str, Validation, str]]:
    """The name, the measurement and the colour of each design."""
    return [("Disjoint", result.disjoint, ORANGE), ("Joint", result.joint, BLUE)]


def sdr_plot(result: LiveResult) -> Plot:
    """Each cell's measured and predicted SDR."""
    cells = np.arange(len(result.scene.cells))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        edges = np.arange(len(cells) + 1) - 0.5
        axes.stairs(result.joint.sdr_db.required, edges, baseline=None, color=RED, label="Required")
        for name, run, colour in both(result):
            sdr = run.sdr_db
            label = f"{name}, predicted"
            axes.plot(cells, sdr.predicted, "o", color=colour, mfc="none", ms=9, label=label)
            label = f"{name}, measured"
            axes.errorbar(cells, sdr.measured, 2 * sdr.stderr, fmt="o", color=colour, label=label)
        axes.set(xlabel="Protected cell", ylabel="SDR (dB)")
        axes.locator_params(axis="x", integer=True)
        figure.legend(loc="outside upper center", ncols=5)

    return Plot("sdr", draw)


def goodput_plot(result: LiveResult) -> Plot:
    """The predicted rate, the measured rate and the goodput, in Mbit/s."""
    megachips = result.scene.chip_rate / 1e6

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        places = np.arange(3)
        for shift, (name, run, colour) in zip((-0.2, 0.2), both(result), strict=True):
            rates = np.nan_to_num([run.rate.predicted, run.rate.measured, run.goodput or 0])
            label = f"{name}, radar {'protected' if run.protected else 'not protected'}"
            bars = axes.barh(places + shift, rates * megachips, 0.36, color=colour, label=label)
            axes.bar_label(bars, fmt="%.2f", padding=3)
        axes.set_yticks(places, ["Predicted rate", "Measured rate", "Goodput"])
        axes.set(xlabel="Mbit/s", xmargin=0.1)
        axes.invert_yaxis()
        figure.legend(loc="outside upper center", ncols=2)

    return Plot("goodput", draw, height=2.6)


def range_plot(result: LiveResult) -> Plot:
    """The compressed disturbance in each beam that has protected cells."""
    scene = result.scene
    beams = np.unique(scene.cells[:, 1])

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(beams), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, beam in zip(grid, beams, strict=True):
            own = scene.cells[:, 1] == beam
            bins = scene.cells[own, 0]
            for name, run, colour in both(result):
                level = db(run.range_profiles.disturbance[beam] / scene.radar_noise)
                gain_db = run.sdr_db.measured - run.matched_sdr_db.measured
                axes.plot(level, color=colour, label=name)
                axes.plot(bins, level[bins] - gain_db[own], "o", color=colour)
            axes.axhline(0, color=GREY, lw=1, ls="--", label="Noise")
            axes.set(ylabel=f"Beam {beam}\n(dB over noise)")
        grid[-1].set(xlabel="Range bin")
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)

    return Plot("range_profile", draw, height=1.0 + 2.0 * len(beams))


def spectrum_plot(result: LiveResult) -> Plot:
    """What the link sends, and what each receiver gets."""

    def draw(figure: Figure) -> None:
        grid = figure.subplots(1, len(_STREAMS))
        for axes, (stream, title) in zip(grid, _STREAMS.items(), strict=True):
            for name, run, colour in both(result):
                level = db(run.spectra.densities[stream] * 1e3)
                axes.plot(run.spectra.frequencies / 1e6, level, color=colour, lw=1, label=name)
            top = axes.dataLim.ymax + 3
            band = 0.9 * result.scene.chip_rate / 1e6
            axes.set(title=title, xlim=(-band, band), ylim=(top - _SPECTRUM_RANGE_DB, top))
            axes.set(xlabel="Offset from the carrier (MHz)", ylabel="dBm/Hz, nominal")
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)

    return Plot("spectra", draw, height=3.0)
