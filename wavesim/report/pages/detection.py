"""The page of a detection run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.units import db
from wavesim.report.drawing import BLUE, GREEN, GREY, ORANGE, RED
from wavesim.report.page import Item, Page, Plot, Section, Table, Verdict, warnings
from wavesim.report.pages.design import provenance
from wavesim.results.detection import Detection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_TARGETS = ("steady", "Swerling 1", "Swerling 2")
_THRESHOLDS = {
    None: "known disturbance power",
    "ca": "cell-averaging CFAR",
    "os": "ordered-statistic CFAR",
}
_BRIEF_ROWS = 32
_MOST_MAPS = 3


def detection_page(result: Detection) -> Page:
    """Rates, curves and the map."""
    details = result.details
    detector = details.detector
    setting = (
        f"{_TARGETS[details.swerling]} target, {detector.pulses} "
        f"pulse{'s' * (detector.pulses > 1)}, {_THRESHOLDS[detector.cfar]}"
    )
    detection = (
        f"{result.pd.measured.mean():.3f} over all cells, "
        f"and {result.predicted_pd.mean():.3f} by the closed form ({setting})."
    )
    verdicts = [_false_alarms(result), Verdict(None, "Detection:", detection)]
    sections = [
        Section(
            "Detection and false alarms", [_cell_plot(result), "Bars are 95% confidence intervals."]
        ),
        Section("Rates of each cell", [_cell_table(result)], brief=True),
        Section("ROC curves and false alarms", [_curves(result)]),
        Section("Range-Doppler map", _map(result), brief=True),
        provenance(result.design, details.command),
    ]
    return Page("Detection", [*verdicts, *warnings(details.warnings)], sections)


def _false_alarms(result: Detection) -> Verdict:
    details = result.details
    pfa = details.total_pfa
    requested = details.requested_pfa
    detail = f"{pfa.measured:.3g} ({pfa.low:.3g} to {pfa.high:.3g}) for a requested {requested:g}."
    if pfa.low <= requested <= pfa.high:
        return Verdict(True, "False alarms:", detail)
    return Verdict(
        None,
        "False alarms:",
        f"{detail} That is {pfa.measured / requested:.2f} times the formula, which assumes "
        "Gaussian disturbance of the same power in all range bins. A threshold of "
        f"{details.restored_threshold_db:.2f} dB in place of {result.threshold_db:.2f} dB restores "
        f"the rate, and detects {details.restored_pd.mean():.3f}.",
    )


def _cell_table(result: Detection) -> Table:
    pd = result.pd
    pfa = result.pfa
    rows = [
        (
            str(u),
            f"{sdr_db:.2f}",
            f"{result.predicted_pd[u]:.3f}",
            f"{pd.measured[u]:.3f}",
            f"{pd.low[u]:.3f}–{pd.high[u]:.3f}",
            f"{pfa.measured[u]:.1e}",
            f"{pfa.low[u]:.1e}–{pfa.high[u]:.1e}",
        )
        for u, sdr_db in enumerate(result.details.sdr_db)
    ]
    columns = ("Cell", "SDR (dB)", "Pd formula", "Pd", "95%", "Pfa", "95%")
    weakest = sorted(np.argsort(pd.measured)[:_BRIEF_ROWS].tolist())
    return Table(columns, rows, labels=0, brief_rows=weakest)


def _cell_plot(result: Detection) -> Plot:
    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True)
        cells = np.arange(len(result.predicted_pd))
        for axes, rates in ((top, result.pd), (bottom, result.pfa)):
            bars = np.abs(np.array([rates.low, rates.high]) - rates.measured)
            axes.errorbar(
                cells, rates.measured, bars, fmt="o", color=BLUE, ms=3, lw=1, label="Measured"
            )
        top.plot(
            cells, result.predicted_pd, "o", color=ORANGE, mfc="none", ms=7, label="Closed form"
        )
        bottom.axhline(result.details.requested_pfa, color=ORANGE)
        top.set(ylabel="Detection rate")
        bottom.set(xlabel="Protected cell", ylabel="False-alarm rate", ylim=(0, None))
        figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=2)

    return Plot("rates", draw, height=4.2)


def _curves(result: Detection) -> Plot:
    measured = result.roc
    formula = result.details.predicted_roc
    sdr_db = result.details.sdr_db
    seen = measured.pfa >= formula.pfa.min()

    def draw(figure: Figure) -> None:
        roc, tail = figure.subplots(1, 2)
        for cell, colour in {int(np.argmax(sdr_db)): GREEN, int(np.argmin(sdr_db)): BLUE}.items():
            label = f"Cell {cell}, SDR {sdr_db[cell]:.1f} dB"
            roc.plot(measured.pfa[seen], measured.pd[cell, seen], color=colour, label=label)
            roc.plot(formula.pfa, formula.pd[cell], "--", color=colour, lw=1)
        roc.plot([], "--", color=GREY, lw=1, label="Closed form")
        roc.set(xscale="log", xlabel="False-alarm rate", ylabel="Detection rate", ylim=(0, 1.02))
        shown = seen & (measured.pfa < 0.9)
        tail.plot(measured.threshold_db[shown], measured.pfa[shown], color=BLUE, label="Measured")
        tail.plot(
            formula.threshold_db, formula.pfa, "--", color=GREY, lw=1, label="Gaussian formula"
        )
        tail.axhline(result.details.requested_pfa, color=RED, lw=1, label="Requested")
        tail.set(
            yscale="log", xlabel="Threshold over the disturbance (dB)", ylabel="False-alarm rate"
        )
        roc.legend()
        tail.legend()

    return Plot("roc", draw)


def _map(found: Detection) -> list[Item]:
    beams = sorted({int(target["beam"]) for target in found.targets})[:_MOST_MAPS]

    def draw(figure: Figure) -> None:
        for axes, beam in zip(figure.subplots(len(beams), squeeze=False)[:, 0], beams, strict=True):
            level = db(found.doppler_map[beam])
            mesh = axes.pcolormesh(
                found.ranges, found.speeds, level, vmin=-5, vmax=max(level.max(), 15)
            )
            for places, marker, colour in (
                (found.targets, "s", "white"),
                (found.detections, "o", RED),
            ):
                own = [place for place in places if place["beam"] == beam]
                size = 14 if marker == "s" else 9
                axes.plot(
                    [p["range"] for p in own],
                    [p["speed"] for p in own],
                    marker,
                    color=colour,
                    mfc="none",
                    ms=size,
                    scaley=False,
                )
            axes.set(title=f"Beam {beam}", xlabel="Range (m)", ylabel="Speed (m/s)")
            axes.grid(False)
            figure.colorbar(mesh, ax=axes, label="dB over the disturbance")

    rows = [
        (
            kind,
            f"{place['beam']}",
            f"{place['range']:,.0f}",
            f"{place['speed']:+z.1f}",
            f"{place['level_db']:.1f}" if "level_db" in place else "",
        )
        for kind, places in (("Target", found.targets), ("Detection", found.detections))
        for place in places
    ]
    table = Table(
        ("", "Beam", "Range (m)", "Speed (m/s)", "Level (dB)"),
        rows,
        brief_rows=range(min(len(rows), _BRIEF_ROWS)),
    )
    note = (
        "White squares are the targets, and red circles the detections. "
        "A positive speed moves away. "
        f"Speeds past ±{np.abs(found.speeds).max():.0f} m/s fold back."
    )
    return [Plot("doppler_map", draw, height=3.3 * len(beams)), note, table]
