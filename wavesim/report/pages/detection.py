"""The page of a detection run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.detector import (
    DETECTION_TOLERANCE_DB,
    FALSE_ALARM_TOLERANCE,
    Detector,
    RateVerdict,
)
from wavesim.model.units import db
from wavesim.report.drawing import BLUE, GREEN, GREY, ORANGE, RED
from wavesim.report.page import Item, Page, Plot, Section, Table, Verdict, counted, warnings
from wavesim.report.pages import cells
from wavesim.report.pages.channel import straddle_section
from wavesim.report.pages.design import BOUND, design_notes, provenance
from wavesim.report.pages.required_pd import pd_section, rare_alarm_verdicts, required_pd_verdicts
from wavesim.report.pages.sidelobes import sidelobe_notes, sidelobe_section
from wavesim.report.pages.site import TARGET_NAMES
from wavesim.results.detection import Detection, Place

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_THRESHOLDS = {
    None: "known disturbance power",
    "ca": "cell-averaging CFAR",
    "os": "ordered-statistic CFAR",
}
_OK = {"holds": True, "fails": False, "differs": None, "inconclusive": None}
_BRIEF_ROWS = 32
_MOST_MAPS = 3
_MAP_COLUMNS = 500


def detection_page(result: Detection) -> Page:
    """Rates, curves and the map."""
    details = result.details
    verdicts = [
        *required_pd_verdicts(result),
        _false_alarms(result),
        *rare_alarm_verdicts(result),
        _detection(result),
        _targets(result),
    ]
    scene = result.design.scene
    verdicts += [BOUND] * details.interference_removed
    verdicts += [*design_notes(result.design), *sidelobe_notes(details.sidelobes, scene)]
    listed = "the worst cells" if cells.has_many_cells(scene) else "each cell"
    sections = [
        pd_section(result),
        Section("Detection and false alarms", _rates(result)),
        Section(f"Rates of {listed}", [_cell_table(result)], brief=True),
        Section("ROC curves and false alarms", [_curves(result)]),
        Section(
            "Range-Doppler map", [_map(result), *_map_notes(result), _map_table(result)], brief=True
        ),
        straddle_section(details.straddle_loss_db),
        sidelobe_section(details.sidelobes, scene),
        provenance(result.design, details.command),
    ]
    return Page("Detection", [*verdicts, *warnings(details.warnings)], sections)


def _false_alarms(result: Detection) -> Verdict:
    details = result.details
    verdict = details.pfa_verdict
    pfa = details.total_pfa
    requested = details.requested_pfa
    parts = [f"{pfa.measured:.3g} ({pfa.low:.3g} to {pfa.high:.3g}) for a requested {requested:g}."]
    if verdict.outcome == "inconclusive":
        parts.append(
            "This is inconclusive: the run cannot rule out an error by a factor of "
            f"{FALSE_ALARM_TOLERANCE:g}. {_longer_run(result, verdict)}"
        )
    if verdict.outcome != "holds" and not pfa.low <= requested <= pfa.high:
        parts.append(
            f"That is {pfa.measured / requested:.2f} times the formula, which assumes Gaussian "
            f"disturbance of the same power in all range bins. {_restored(result)}"
        )
    if verdict.cells:
        worst = max(verdict.cells, key=lambda cell: result.pfa.measured[cell])
        parts.append(
            f"The rate is over {FALSE_ALARM_TOLERANCE:g} times the request in "
            f"{counted(len(verdict.cells), 'cell')}. Cell {worst} has "
            f"{result.pfa.measured[worst]:.3g}."
        )
    return Verdict(_OK[verdict.outcome], "False alarms:", " ".join(parts))


def _restored(result: Detection) -> str:
    details = result.details
    if not details.restorable:
        return f"No threshold up to {details.restored_threshold_db:.0f} dB restores the rate."
    if details.rare_alarms:
        return (
            f"A threshold of {details.restored_threshold_db:.2f} dB in place of "
            f"{details.rare_alarms.checked_threshold_db:.2f} dB restores the rate."
        )
    return (
        f"A threshold of {details.restored_threshold_db:.2f} dB in place of "
        f"{result.threshold_db:.2f} dB restores the rate, and detects "
        f"{details.restored_pd.mean():.3f}."
    )


def _detection(result: Detection) -> Verdict:
    details = result.details
    verdict = details.pd_verdict
    measured = result.pd.measured
    predicted = result.predicted_pd
    loss = f"{DETECTION_TOLERANCE_DB:g} dB of SDR"
    if verdict.outcome == "holds":
        finding = f"No cell is under the closed form by more than {loss}."
    elif verdict.cells:
        worst = max(verdict.cells, key=lambda cell: predicted[cell] - measured[cell])
        size = f" by more than {loss}" if verdict.outcome == "fails" else ""
        finding = (
            f"The rate is under the closed form{size} in {counted(len(verdict.cells), 'cell')}. "
            f"Cell {worst} detects {measured[worst]:.3f} in place of {predicted[worst]:.3f}."
        )
        if details.detector.cfar:
            finding += " The closed form assumes reference cells with the cell's own disturbance."
            if min(result.pfa.high[worst], details.total_pfa.high) < details.requested_pfa:
                finding += (
                    " For this cell they have more, so the threshold is higher than it needs to be."
                )
    elif verdict.dwells_needed:
        finding = (
            f"This is inconclusive: the run cannot rule out a loss of {loss}. "
            f"{_longer_run(result, verdict)}"
        )
    else:
        finding = "This is inconclusive, because the excess false alarms count as detections too."
    return Verdict(
        _OK[verdict.outcome],
        "Detection:",
        f"{measured.mean():.3f} over all cells, and {predicted.mean():.3f} by the closed form "
        f"({TARGET_NAMES[details.swerling]} target, {counted(details.detector.pulses, 'pulse')}, "
        f"{_threshold(details.detector)}). {finding}",
    )


def _targets(result: Detection) -> Verdict:
    settings = result.details.map_settings
    missed = sum(not target["found"] for target in result.targets)
    false = sum(detection["false_alarm"] for detection in result.detections)
    total = len(result.targets)
    return Verdict(
        not missed and not false,
        "Targets:",
        f"{total - missed} of {total} found on the map, {missed} missed, and "
        f"{counted(false, 'false detection')} ({_threshold(settings.detector)}, set for one false "
        f"alarm in {1 / settings.false_alarms_per_map:.0f} maps).",
    )


def _longer_run(result: Detection, verdict: RateVerdict) -> str:
    pulses = (verdict.dwells_needed or 0) * result.details.detector.pulses
    return f"Give --pulses {pulses} or more."


def _threshold(detector: Detector) -> str:
    return _THRESHOLDS[detector.cfar] + f" of {detector.references} cells" * bool(detector.cfar)


def _cell_table(result: Detection) -> Table:
    pd = result.pd
    pfa = result.pfa
    details = result.details
    scene = result.design.scene

    def row(u: int) -> list[str]:
        return [
            f"{details.sdr_db[u]:.2f}",
            f"{result.predicted_pd[u]:.3f}",
            f"{pd.measured[u]:.3f}",
            f"{pd.low[u]:.3f}–{pd.high[u]:.3f}",
            f"{pfa.measured[u]:.1e}",
            f"{pfa.low[u]:.1e}–{pfa.high[u]:.1e}",
        ]

    columns = "SDR (dB)", "Pd formula", "Pd", "Pd, 95%", "Pfa", "Pfa, 95%"
    failed = [v.cells for v in (details.pfa_verdict, details.pd_verdict) if v.outcome == "fails"]
    flagged = frozenset(cell for own in failed for cell in own)
    numbers = np.arange(len(scene.cells))
    if cells.has_many_cells(scene):
        urgent = np.lexsort((pd.measured, ~np.isin(numbers, list(flagged))))
        # The last interval is left out, so that the table fits a terminal.
        return cells.worst_cells_table(scene, urgent, columns[:-1], lambda u: row(u)[:-1], flagged)
    weakest = sorted(np.argsort(pd.measured)[:_BRIEF_ROWS].tolist())
    if scene.site:
        heading, places = cells.place_column(scene)
        rows = [(str(u), places[u], *row(u)[:-1]) for u in numbers.tolist()]
        names = "Cell", heading, *columns[:-1]
        return Table(names, rows, labels=0, flagged=flagged, brief_rows=weakest)
    rows = [(str(u), *row(u)) for u in numbers.tolist()]
    return Table(("Cell", *columns), rows, labels=0, flagged=flagged, brief_rows=weakest)


def _rates(result: Detection) -> list[Item]:
    scene = result.design.scene
    if not cells.has_many_cells(scene):
        return [_cell_plot(result), "Bars are 95% confidence intervals."]
    beams = cells.worst_beams(scene, result.pd.measured)
    requested = np.full(len(scene.cells), result.details.requested_pfa)
    columns = {
        "Detection rate": [
            cells.Curve(result.pd.measured, BLUE, "Measured"),
            cells.Curve(result.predicted_pd, ORANGE, "Closed form", "--"),
        ],
        "False-alarm rate": [
            cells.Curve(result.pfa.measured, BLUE, ""),
            cells.Curve(requested, RED, "Requested", "--"),
        ],
    }

    def draw(figure: Figure) -> None:
        cells.draw_by_range(figure, scene, beams, columns)

    return [Plot("rates", draw, height=cells.by_range_height(beams)), cells.band_note(scene)]


def _cell_plot(result: Detection) -> Plot:
    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True)
        numbers = np.arange(len(result.predicted_pd))
        for axes, rates in ((top, result.pd), (bottom, result.pfa)):
            bars = np.abs(np.array([rates.low, rates.high]) - rates.measured)
            label = "Measured" * (axes is top)
            axes.errorbar(
                numbers, rates.measured, bars, fmt="o", color=BLUE, ms=3, lw=1, label=label
            )
        top.plot(
            numbers, result.predicted_pd, "o", color=ORANGE, mfc="none", ms=7, label="Closed form"
        )
        bottom.axhline(result.details.requested_pfa, color=RED, lw=1, label="Requested")
        top.set(ylabel="Detection rate")
        bottom.set(xlabel="Protected cell", ylabel="False-alarm rate", ylim=(0, None))
        bottom.locator_params(axis="x", integer=True)
        figure.legend(loc="outside upper center", ncols=3)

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


def _bins_per_column(result: Detection) -> int:
    """A map has too few pixels for a long PRT, and a target must not fall between them."""
    return -(-len(result.ranges) // _MAP_COLUMNS)


def _map(result: Detection) -> Plot:
    places = [*result.targets, *result.detections]
    beams = sorted(list(dict.fromkeys(int(place["beam"]) for place in places))[:_MOST_MAPS])
    marks = [
        ([p for p in result.targets if p["found"]], "s", 14, "white"),
        ([p for p in result.targets if not p["found"]], "s", 14, RED),
        ([p for p in result.detections if not p["false_alarm"]], "o", 9, "white"),
        ([p for p in result.detections if p["false_alarm"]], "o", 9, RED),
    ]
    step = _bins_per_column(result)
    firsts = np.arange(0, len(result.ranges), step)
    ranges: Real = result.ranges[firsts] + (result.ranges[step - 1] - result.ranges[0]) / 2
    long = bool(result.design.scene.site) or len(result.ranges) > cells.MANY
    metres = 1e3 if long else 1
    label = cells.RANGE_LABEL if long else "Range (m)"

    def draw(figure: Figure) -> None:
        for axes, beam in zip(figure.subplots(len(beams), squeeze=False)[:, 0], beams, strict=True):
            level = db(np.maximum.reduceat(result.doppler_map[beam], firsts, axis=1))
            mesh = axes.pcolormesh(
                ranges / metres, result.speeds, level, vmin=-5, vmax=max(level.max(), 15)
            )
            for marked, marker, size, colour in marks:
                own = [place for place in marked if place["beam"] == beam]
                axes.plot(
                    [place["range"] / metres for place in own],
                    [place.get("folded_speed", place["speed"]) for place in own],
                    marker,
                    color=colour,
                    mfc="none",
                    mew=1.5,
                    ms=size,
                    scaley=False,
                )
            axes.set(title=f"Beam {beam}", xlabel=label, ylabel="Speed (m/s)")
            axes.grid(False)
            figure.colorbar(mesh, ax=axes, label="dB over the disturbance")

    return Plot("doppler_map", draw, height=3.3 * len(beams))


def _map_notes(result: Detection) -> list[str]:
    settings = result.details.map_settings
    doppler_guard, range_guard = settings.guard
    guard = f" The guard cells reach {doppler_guard} Doppler and {range_guard} range bins each way."
    step = _bins_per_column(result)
    pooled = f" Each column shows the strongest of {step} range bins." * (step > 1)
    return [
        "Squares are the targets, and circles the detections. Red marks a missed target or a "
        "false detection. A positive speed moves away. "
        f"Speeds past ±{np.abs(result.speeds).max():.0f} m/s fold back.",
        f"The threshold comes from the {_threshold(settings.detector)}, and is set for a "
        f"false-alarm rate of {settings.pfa:.2g} in each cell."
        f"{guard * bool(settings.detector.cfar)} The detector subtracts each target with its side "
        f"lobes. The plot shows the map before that.{pooled}",
    ]


def _map_table(result: Detection) -> Table:
    def row(name: str, outcome: str, place: Place) -> tuple[str, ...]:
        speed = f"{place['speed']:+z.1f}"
        if place.get("folded_speed", place["speed"]) != place["speed"]:
            speed += f", folds to {place['folded_speed']:+z.1f}"
        level = f"{place['level_db']:.1f}"
        if place.get("straddle_loss_db", 0) >= 0.05:
            level += f", {place['straddle_loss_db']:.1f} lost between bins"
        return name, outcome, str(place["beam"]), f"{place['range']:,.0f}", speed, level

    rows = [
        row(f"Target {index}", "found" if place["found"] else "missed", place)
        for index, place in enumerate(result.targets)
    ]
    rows += [
        row("Detection", "false" if place["false_alarm"] else f"target {place['target']}", place)
        for place in result.detections
    ]
    wrong = [index for index, texts in enumerate(rows) if texts[1] in ("missed", "false")]
    wrong_first = list(dict.fromkeys([*wrong, *range(len(rows))]))
    return Table(
        ("", "Outcome", "Beam", "Range (m)", "Speed (m/s)", "Level (dB)"),
        rows,
        labels=2,
        flagged=frozenset(wrong),
        brief_rows=sorted(wrong_first[:_BRIEF_ROWS]),
    )
