"""The plots of a validation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.units import db
from wavesim.report.drawing import BLUE, GREEN, GREY, ORANGE, RED
from wavesim.report.page import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wavesim.experiments.validation import Evidence

_MOST_BEAMS = 4


def sdr_plot(evidence: Evidence) -> Plot:
    """Each cell's SDR above, and its error below."""
    measured = evidence.measurement
    predicted = evidence.prediction.sdr_db
    cells = np.arange(len(predicted))
    bars = 2 * measured.sdr_stderr
    size = 4 if len(cells) <= 60 else 2

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        edges = np.arange(len(cells) + 1) - 0.5
        top.stairs(db(evidence.scene.min_sdr), edges, baseline=None, color=RED, label="Required")
        top.plot(cells, predicted, "o", color=ORANGE, mfc="none", ms=2 * size, label="Predicted")
        top.errorbar(
            cells, measured.sdr_db, bars, fmt="o", color=BLUE, ms=size, lw=1, label="Measured"
        )
        matched = measured.matched_sdr_db
        top.plot(cells, matched, "x", color=GREY, ms=size, label="Measured, plain matched filter")
        top.set(ylabel="SDR (dB)")
        bottom.axhline(0, color=ORANGE)
        bottom.errorbar(
            cells, measured.sdr_db - predicted, bars, fmt="o", color=BLUE, ms=size, lw=1
        )
        bottom.set(xlabel="Protected cell", ylabel="Measured less\npredicted (dB)")
        bottom.locator_params(axis="x", integer=True)
        figure.legend(loc="outside upper center", ncols=4)

    return Plot(draw, height=4.6)


def range_plot(evidence: Evidence) -> Plot:
    """The compressed disturbance and one target's echo, in the first beams with protected cells."""
    scene = evidence.scene
    view = evidence.preview
    beams = np.unique(scene.cells[:, 1])[:_MOST_BEAMS]
    gain_db = evidence.measurement.sdr_db - evidence.measurement.matched_sdr_db

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(beams), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, beam in zip(grid, beams, strict=True):
            level = db(view.disturbance[beam] / scene.radar_noise)
            own = scene.cells[:, 1] == beam
            bins = scene.cells[own, 0]
            echo = np.maximum(db(view.echo[beam] / scene.radar_noise), -60)
            axes.plot(level, color=GREY, label="Disturbance, matched filter")
            axes.plot(echo, color=GREEN, label="One target, matched filter")
            lowered = level[bins] - gain_db[own]
            axes.plot(bins, lowered, "o", color=BLUE, label="Disturbance, design's filters")
            axes.set(ylabel=f"Beam {beam}\n(dB over noise)")
        weakest = db(view.echo[beams].max(axis=1).min() / scene.radar_noise)
        grid[-1].set(xlabel="Range bin", ylim=(min(-3, max(weakest - 20, -50)), None))
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)

    return Plot(draw, height=1.0 + 1.4 * len(beams))


def spectrum_plot(evidence: Evidence) -> Plot:
    """What each system sends, and what each receiver hears."""
    view = evidence.preview

    def draw(figure: Figure) -> None:
        sides = {"tx": "Sent by each system", "rx": "Heard by each receiver, in all"}
        for axes, (side, title) in zip(figure.subplots(1, 2), sides.items(), strict=True):
            levels = {name: db(view.spectra[f"{name}-{side}"] * 1e3) for name in ("radar", "link")}
            for (name, level), colour in zip(levels.items(), (RED, BLUE), strict=True):
                shown = np.where(level > max(level.max() - 70, -290), level, np.nan)
                axes.plot(view.frequencies / 1e6, shown, color=colour, lw=1, label=name.title())
            axes.set(title=title, xlabel="Offset from the carrier (MHz)", ylabel="dBm/Hz")
            axes.legend()

    return Plot(draw, height=3.0)


def mode_plot(evidence: Evidence) -> Plot:
    """The SINR of each eigenmode."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(db(evidence.measurement.mode_sinr), "o", color=BLUE, ms=3, label="Measured")
        axes.plot(db(evidence.prediction.modes.sinr), color=ORANGE, label="Predicted")
        axes.set(xlabel="Eigenmode, strongest first", ylabel="SINR (dB)")
        axes.legend()

    return Plot(draw, height=2.8)


def offset_plot(evidence: Evidence) -> Plot:
    """The worst cell against the timing offset: its SDR, or its margin if requirements differ."""
    alike = np.ptp(evidence.design.scene.min_sdr) == 0

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for (name, curve), colour in zip(
            reversed(evidence.offset_curves.items()), (BLUE, ORANGE), strict=False
        ):
            base = 0 * curve.required if alike else curve.required
            label = f"{name}, {curve.rate:.3f} bit"
            axes.plot(curve.offsets, curve.predicted - base, color=colour, lw=1, label=label)
            points = curve.measured - np.interp(curve.simulated_offsets, curve.offsets, base)
            axes.errorbar(
                curve.simulated_offsets,
                points,
                2 * curve.stderr,
                fmt="o",
                color=colour,
                mec="black",
            )
        axes.axhline((curve.required - base)[0], color=RED, ls="--", lw=1, label="Required")
        axes.set(
            xlabel="Timing offset ν (chips)",
            ylabel=f"Worst cell's {'SDR' if alike else 'margin'} (dB)",
        )
        figure.legend(loc="outside upper center", ncols=3)

    return Plot(draw)
