"""The plots of a validation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.banded_design import BandedDesign
from wavesim.model.scene import Scene
from wavesim.model.units import db
from wavesim.report.drawing import BLUE, GREEN, GREY, ORANGE, RED
from wavesim.report.page import Plot
from wavesim.report.pages import cells
from wavesim.results.validation import CellResults, Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_BEAMS = 4
_LOWEST_SINR_DB = -30
_SYSTEMS = "radar", "link"


def sdr_plot(result: Validation) -> Plot:
    """Each cell's SDR above, and its error below."""
    measured = result.sdr_db.measured
    predicted = result.sdr_db.predicted
    numbers = np.arange(len(predicted))
    bars = 2 * result.sdr_db.stderr
    size = 4 if len(numbers) <= 60 else 2

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        edges = np.arange(len(numbers) + 1) - 0.5
        top.stairs(result.sdr_db.required, edges, baseline=None, color=RED, label="Required")
        top.plot(numbers, predicted, "o", color=ORANGE, mfc="none", ms=2 * size, label="Predicted")
        top.errorbar(numbers, measured, bars, fmt="o", color=BLUE, ms=size, lw=1, label="Measured")
        matched = result.matched_sdr_db.measured
        top.plot(numbers, matched, "x", color=GREY, ms=size, label="Measured, plain matched filter")
        top.set(ylabel="SDR (dB)")
        bottom.axhline(0, color=ORANGE)
        bottom.errorbar(numbers, measured - predicted, bars, fmt="o", color=BLUE, ms=size, lw=1)
        bottom.set(xlabel="Protected cell", ylabel="Measured minus\npredicted (dB)")
        bottom.locator_params(axis="x", integer=True)
        figure.legend(loc="outside upper center", ncols=4)

    return Plot("sdr", draw, height=4.6)


def sdr_range_plot(scene: Scene, sdr: CellResults, matched_db: Real | None = None) -> Plot:
    """For many cells: the SDR against range on the left, and its error on the right."""
    matched = [] if matched_db is None else [matched_db]
    beams = cells.worst_beams(scene, sdr.measured - sdr.required)
    columns = {
        "SDR (dB)": [
            *(cells.Curve(own, GREY, "Measured, plain matched filter") for own in matched),
            cells.Curve(sdr.predicted, ORANGE, "Predicted"),
            cells.Curve(sdr.measured, BLUE, "Measured"),
            cells.Curve(sdr.required, RED, "Required", "--"),
        ],
        "Measured minus predicted (dB)": [
            cells.Curve(sdr.measured - sdr.predicted, BLUE, ""),
            *(cells.Curve(errors * sdr.stderr, ORANGE, "", "--") for errors in (-2, 2)),
        ],
    }

    def draw(figure: Figure) -> None:
        cells.draw_by_range(figure, scene, beams, columns)

    return Plot("sdr", draw, height=cells.by_range_height(beams))


def sdr_range_note(scene: Scene) -> str:
    """How to read `sdr_range_plot`."""
    return (
        f"{cells.band_note(scene)} The dashed lines round zero are two standard errors of one "
        "cell. By chance, about one cell in 20 lies outside them."
    )


def range_plot(result: Validation) -> Plot:
    """The compressed disturbance and one target's echo, in the first beams with protected cells."""
    scene = result.details.scene
    view = result.range_profiles
    beams = np.unique(scene.cells[:, 1])[:_MOST_BEAMS]
    gain_db = result.sdr_db.measured - result.matched_sdr_db.measured
    targets = "Spaced targets" if isinstance(result.design, BandedDesign) else "One target"
    effects = result.details.effects
    # On the physical channel, echoes are measured among the disturbance, unless a replay made them.
    if effects and effects.physics and np.median(view.echo) > np.median(view.disturbance) / 4:
        targets += " and disturbance"
    long = bool(scene.site) or max(scene.bins, len(scene.cells)) > cells.MANY
    places = cells.kilometres(scene) if long else np.arange(scene.bins, dtype=float)

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(beams), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, beam in zip(grid, beams, strict=True):
            level = db(view.disturbance[beam] / scene.radar_noise)
            own = scene.cells[:, 1] == beam
            bins = scene.cells[own, 0]
            echo = np.maximum(db(view.echo[beam] / scene.radar_noise), -60)
            matched = cells.Curve(level, GREY, "Disturbance, matched filter")
            if long:
                cells.draw_band(axes, places, matched)
            else:
                axes.plot(places, level, color=GREY, label=matched.label)
            axes.plot(places, echo, color=GREEN, label=f"{targets}, matched filter")
            left = cells.Curve(level[bins] - gain_db[own], BLUE, "Disturbance, design's filters")
            if cells.has_many_cells(scene):
                cells.draw_band(axes, places[bins], left)
            else:
                axes.plot(places[bins], left.values, "o", color=BLUE, label=left.label)
            axes.set(ylabel=f"Beam {beam}\n(dB over noise)")
        weakest = db(view.echo[beams].max(axis=1).min() / scene.radar_noise)
        label = cells.RANGE_LABEL if long else "Range bin"
        grid[-1].set(xlabel=label, ylim=(min(-3, max(weakest - 20, -50)), None))
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)

    return Plot("range_profile", draw, height=1.0 + 1.4 * len(beams))


def spectrum_plot(result: Validation) -> Plot:
    """What each system sends, and what each receiver gets."""
    spectra = result.spectra

    def draw(figure: Figure) -> None:
        sides = {"tx": "Sent by each system", "rx": "Total at each receiver"}
        for axes, (side, title) in zip(figure.subplots(1, 2), sides.items(), strict=True):
            levels = {name: db(spectra.densities[f"{name}-{side}"] * 1e3) for name in _SYSTEMS}
            for (name, level), colour in zip(levels.items(), (RED, BLUE), strict=True):
                shown = np.where(level > max(level.max() - 70, -290), level, np.nan)
                axes.plot(spectra.frequencies / 1e6, shown, color=colour, lw=1, label=name.title())
            axes.set(title=title, xlabel="Offset from the carrier (MHz)", ylabel="dBm/Hz")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)

    return Plot("spectra", draw, height=3.2)


def mode_plot(result: Validation) -> Plot:
    """The SINR of each eigenmode."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(db(result.mode_sinr.measured), "o", color=BLUE, ms=3, label="Measured")
        axes.plot(db(result.mode_sinr.predicted), color=ORANGE, label="Predicted")
        axes.set(xlabel="Eigenmode, strongest first", ylabel="SINR (dB)")
        axes.legend()

    return Plot("eigenmodes", draw, height=2.8)


def symbol_plot(result: Validation) -> Plot:
    """The SINRs within a banded codeword, after successive cancellation."""
    sinr = result.mode_sinr
    curves = (sinr.measured, BLUE, "-", "Measured"), (sinr.predicted, ORANGE, "--", "Predicted")

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for values, colour, style, label in curves:
            levels = np.maximum(db(np.sort(values)[::-1]), _LOWEST_SINR_DB)
            axes.plot(levels, style, color=colour, label=label if len(levels) else "")
        axes.set(xlabel="Part of a codeword, strongest first", ylabel="SINR (dB)")
        axes.legend()

    return Plot("eigenmodes", draw, height=2.8)


def offset_plot(result: Validation) -> Plot:
    """The worst cell against the timing offset: its SDR, or its margin if requirements differ."""
    curves = result.details.offset_curves
    alike = np.ptp(result.design.scene.min_sdr) == 0

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for (name, curve), colour in zip(curves.items(), (BLUE, ORANGE), strict=False):
            base = 0 * curve.required if alike else curve.required
            label = f"{name}, {curve.rate:.3f} bit"
            levels = curve.predicted - base
            if result.design.scene.bins > cells.MANY:
                cells.draw_band(axes, curve.offsets, cells.Curve(levels, colour, label))
            else:
                axes.plot(curve.offsets, levels, color=colour, lw=1, label=label)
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

    return Plot("timing_offset", draw)
