"""The page of a detection run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim.model.units import db
from wavesim.report.design import provenance
from wavesim.report.drawing import BLUE, GREEN, GREY, ORANGE, RED
from wavesim.report.page import Item, Page, Plot, Section, Table, Verdict, warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wavesim.experiments.detection import Detection
    from wavesim.experiments.doppler import DopplerMap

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
    data = result.to_dict()
    detector = result._theory.detector
    pd = data["pd"]
    setting = (
        f"{_TARGETS[result._swerling]} target, {detector.pulses} "
        f"pulse{'s' * (detector.pulses > 1)}, {_THRESHOLDS[detector.cfar]}"
    )
    verdicts = [
        _false_alarms(data),
        Verdict(
            None,
            "Detection:",
            f"{np.mean(pd['measured']):.3f} over all cells, "
            f"and {np.mean(pd['predicted']):.3f} by the closed form ({setting}).",
        ),
    ]
    fastest = np.abs(result._map.speeds).max()
    if any(abs(target["speed"]) > fastest for target in result._map.targets):
        verdicts += warnings(
            [f"a target is past ±{fastest:.0f} m/s, so it shows at a folded speed"]
        )
    sections = [
        Section(
            "Detection and false alarms", [_cell_plot(data), "Bars are 95% confidence intervals."]
        ),
        Section("Rates of each cell", [_cell_table(result, data)], brief=True),
        Section("ROC curves and false alarms", [_curves(result)]),
        Section("Range-Doppler map", _map(result._map), brief=True),
        provenance(result._design, result._command),
    ]
    return Page("Detection", verdicts, sections)


def _false_alarms(data: dict[str, Any]) -> Verdict:
    pfa = data["pfa"]
    restored = data["restored"]
    detail = (
        f"{pfa['measured']:.3g} ({pfa['low']:.3g} to {pfa['high']:.3g}) for a requested "
        f"{pfa['requested']:g}."
    )
    if pfa["low"] <= pfa["requested"] <= pfa["high"]:
        return Verdict(True, "False alarms:", detail)
    return Verdict(
        None,
        "False alarms:",
        f"{detail} That is {pfa['measured'] / pfa['requested']:.2f} times the formula, "
        "which assumes even, "
        f"Gaussian disturbance. A threshold of {restored['threshold_db']:.2f} dB in place of "
        f"{data['threshold_db']:.2f} dB restores the rate, "
        f"and detects {np.mean(restored['pd']):.3f}.",
    )


def _cell_table(result: Detection, data: dict[str, Any]) -> Table:
    pd = data["pd"]
    pfa = data["pfa"]["cells"]
    rows = [
        (
            str(u),
            f"{db(sdr):.2f}",
            f"{pd['predicted'][u]:.3f}",
            f"{pd['measured'][u]:.3f}",
            f"{pd['low'][u]:.3f}–{pd['high'][u]:.3f}",
            f"{pfa['measured'][u]:.1e}",
            f"{pfa['low'][u]:.1e}–{pfa['high'][u]:.1e}",
        )
        for u, sdr in enumerate(result._sdr)
    ]
    columns = ("Cell", "SDR (dB)", "Pd formula", "Pd", "95%", "Pfa", "95%")
    return Table(
        columns,
        rows,
        labels=0,
        brief_rows=sorted(np.argsort(pd["measured"])[:_BRIEF_ROWS].tolist()),
    )


def _cell_plot(data: dict[str, Any]) -> Plot:
    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True)
        cells = np.arange(len(data["pd"]["measured"]))
        for axes, rates in ((top, data["pd"]), (bottom, data["pfa"]["cells"])):
            bars = np.abs(np.array([rates["low"], rates["high"]]) - rates["measured"])
            axes.errorbar(
                cells, rates["measured"], bars, fmt="o", color=BLUE, ms=3, lw=1, label="Measured"
            )
        top.plot(
            cells, data["pd"]["predicted"], "o", color=ORANGE, mfc="none", ms=7, label="Closed form"
        )
        bottom.axhline(data["pfa"]["requested"], color=ORANGE)
        top.set(ylabel="Detection rate")
        bottom.set(xlabel="Protected cell", ylabel="False-alarm rate", ylim=(0, None))
        figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=2)

    return Plot(draw, height=4.2)


def _curves(result: Detection) -> Plot:
    trials = result._trials
    theory = result._theory
    sdr = result._sdr
    least = 3 / (trials.dwells.sum() * len(sdr))

    def draw(figure: Figure) -> None:
        roc, tail = figure.subplots(1, 2)
        rates = np.geomspace(least, 0.9, 30)
        factors = np.array([theory.factor(rate) for rate in rates])
        seen = trials.pfa_curve >= least
        for cell, colour in {int(np.argmax(sdr)): GREEN, int(np.argmin(sdr)): BLUE}.items():
            formula = [theory.pd(factor, sdr[[cell]], result._swerling)[0] for factor in factors]
            roc.plot(
                trials.pfa_curve[seen],
                trials.pd_curves[cell, seen],
                color=colour,
                label=f"Cell {cell}, SDR {db(sdr[cell]):.1f} dB",
            )
            roc.plot(rates, formula, "--", color=colour, lw=1)
        roc.plot([], "--", color=GREY, lw=1, label="Closed form")
        roc.set(xscale="log", xlabel="False-alarm rate", ylabel="Detection rate", ylim=(0, 1.02))
        shown = seen & (trials.pfa_curve < 0.9)
        pulses = theory.detector.pulses
        tail.plot(
            db(trials.factors[shown] / pulses),
            trials.pfa_curve[shown],
            color=BLUE,
            label="Measured",
        )
        tail.plot(db(factors / pulses), rates, "--", color=GREY, lw=1, label="Gaussian formula")
        tail.axhline(result._requested, color=RED, lw=1, label="Requested")
        tail.set(
            yscale="log", xlabel="Threshold over the disturbance (dB)", ylabel="False-alarm rate"
        )
        roc.legend()
        tail.legend()

    return Plot(draw)


def _map(found: DopplerMap) -> list[Item]:
    beams = sorted({int(target["beam"]) for target in found.targets})[:_MOST_MAPS]

    def draw(figure: Figure) -> None:
        for axes, beam in zip(figure.subplots(len(beams), squeeze=False)[:, 0], beams, strict=True):
            level = db(found.power[beam])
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
    return [Plot(draw, height=3.3 * len(beams)), note, table]
