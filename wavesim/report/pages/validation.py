"""The page of a validation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wavesim.model.banded_design import BandedDesign
from wavesim.model.scene import cell_name
from wavesim.report.page import Item, Page, Section, Table, Verdict, by_number, counted, warnings
from wavesim.report.pages import cells
from wavesim.report.pages import validation_plots as plots
from wavesim.report.pages.channel import channel_sections, channel_verdicts, delivery_verdict
from wavesim.report.pages.constellations import constellations
from wavesim.report.pages.design import (
    comparison_table,
    convergence,
    coverage,
    drift_text,
    prediction_notes,
    provenance,
    stop_notes,
)
from wavesim.report.pages.inr import inr_sections
from wavesim.report.pages.interference import loss_note, loss_section
from wavesim.report.pages.protection import protection_verdicts
from wavesim.report.pages.radio import cost_verdict, radio_section
from wavesim.report.pages.sidelobes import sidelobe_section
from wavesim.report.pages.site import site_sections
from wavesim.results.validation import Validation

_BRIEF_CELLS = 32
_SETTING_NAMES = {"ppm": "Clock offset", "uri": "Transmitter's URI", "rx_uri": "Receiver's URI"}
_SETTING_UNITS = {
    "timing_offset": "chips",
    "doppler_spread": "Hz",
    "ppm": "ppm",
    "training": "PRTs",
}


def validation_page(result: Validation) -> Page:
    """Verdicts, then the evidence, then how to repeat it."""
    details = result.details
    symbols = details.delivery.constellations if details.delivery else {}
    extras = [radio_section(details.radio)] if details.radio else []
    if details.interference:
        extras.append(loss_section(result.sdr_db.measured, details.interference, details.scene))
    listed = "the worst cells" if cells.has_many_cells(details.scene) else "each cell"
    sinr_title = "SINR of the link's " + ("codeword" if _is_banded(result) else "eigenmodes")
    sections = [
        *site_sections(details.site),
        Section("Link", [_rate_table(result)], brief=True),
        *channel_sections(details.effects, details.scene, result.sdr_db.stderr),
        Section("Predicted and measured SDR", _sdr(result)),
        Section(f"SDR of {listed} (dB)", [_cell_table(result), _cell_key(result)], brief=True),
        *inr_sections(details.scene, details.protection.inr),
        sidelobe_section(details.protection.sidelobes, details.scene),
        *extras,
        Section("Compressed range profile", _range_profile(result)),
        Section("Spectra", [plots.spectrum_plot(result)]),
        Section(sinr_title, _modes(result)),
        Section("Received constellations", constellations(symbols)),
        Section("Every timing offset", _offsets(result)),
        Section("Convergence", convergence(result.design)),
        Section("If the systems ignored each other", _disjoint(result)),
        provenance(result.design, details.command, _settings(result)),
    ]
    title = f"Validation of the {result.design.method} design"
    return Page(title, validation_verdicts(result), sections)


def validation_verdicts(result: Validation) -> list[Verdict]:
    """Agreement, protection and delivery, and then the notes."""
    details = result.details
    link_on = result.design.link_power > 0
    return [
        _agreement(result),
        *([cost_verdict(details.radio_cost)] if details.radio_cost else []),
        *protection_verdicts(details.protection, result.sdr_db, details.scene, link_on),
        *([delivery_verdict(details.delivery, result.rate.predicted)] if details.delivery else []),
        *channel_verdicts(details.effects, details.scene),
        *stop_notes(result.design),
        *prediction_notes(details.summary),
        *warnings(details.warnings),
        *([loss_note(details.interference)] if details.interference else []),
    ]


def _agreement(result: Validation) -> Verdict:
    verdicts = result.details.verdicts
    sdr = result.sdr_db
    rate = result.rate
    floor = result.details.reference
    error = sdr.measured - (floor.sdr_db if floor else sdr.predicted)
    rate_error = rate.measured - (floor.rate if floor else rate.predicted)
    if verdicts.echoless_cells.size:
        return Verdict(False, "Cannot be compared.", "Target echoes are missing from the samples.")
    if result.details.protection.precision:
        return Verdict(False, "Cannot be compared.", "The samples are not precise enough.")
    if result.details.protection.too_slow:
        return Verdict(False, "Cannot be compared.", "The samples hold too few fades.")
    effects = result.details.effects
    if effects and effects.reception and effects.reception.lost:
        return Verdict(False, "Cannot be compared.", "The link's receiver did not hold lock.")
    rate_finding = f" and the rate within {abs(rate_error):.4f} bit, as sampling error allows"
    rate_failure = f"The rate is off by {rate_error:+.4f} bit."
    if effects and effects.reception and effects.least_rate and rate.predicted:
        share = (
            f"trained receiver has {rate.measured / rate.predicted:.0%} of the best receiver's "
            f"rate, and must have {effects.least_rate / rate.predicted:.0%}"
        )
        rate_finding = f". The {share}"
        if rate_error > 0:
            rate_finding += ". It can pass that prediction by learning gains that change slowly"
        if rate_error < 0:
            rate_failure = (
                f"The {share}. A longer run may help, unless the link's own echoes "
                "are beyond the receiver's taps."
            )
    if result.agrees:
        convincing = result.within_radio_tolerance and not result.details.protection.missing
        return Verdict(
            True if convincing else None,
            "Agrees." if convincing else "No disagreement was found.",
            f"Over {result.pulses:,} PRTs, every SDR is within {np.abs(error).max():.2f} dB of its "
            f"prediction{rate_finding}"
            + (", once the radio's own floor is counted." if floor else "."),
        )
    reasons = []
    if stray := verdicts.stray_cells.size:
        worst = int(verdicts.stray_cells[np.argmax(np.abs(error[verdicts.stray_cells]))])
        differ = by_number(stray, "differs from its", "differ from their")
        reasons.append(
            f"{stray:,} of {counted(len(error), 'cell')} {differ} prediction, "
            f"{cell_name(result.design.scene, worst)} by {error[worst]:+.2f} dB."
        )
    if verdicts.cells_shifted:
        reasons.append(f"The mean SDR is off by {error.mean():+.3f} dB.")
    if verdicts.rate_differs:
        reasons.append(rate_failure)
    if floor:
        reasons.append("The prediction already counts the floor of a working radio.")
    return Verdict(False, "Disagrees.", " ".join(reasons))


def _rate_table(result: Validation) -> Table:
    rate = result.rate
    floor = result.details.floor
    columns = {"Predicted": rate.predicted} | ({"With floor": floor.rate} if floor else {})
    columns |= {"Measured": rate.measured, "Std. error": rate.stderr}
    values = columns.values()
    megachips = result.design.scene.chip_rate / 1e6
    return Table(
        ("Rate", *columns),
        [
            ("bit per channel use", *(_figure(value) for value in values)),
            ("Mbit/s", *(_figure(value * megachips) for value in values)),
        ],
        flagged=frozenset({0, 1} if result.details.verdicts.rate_differs else ()),
    )


def _figure(value: float) -> str:
    return "none" if np.isnan(value) else f"{value:.4f}"


def _sdr(result: Validation) -> list[Item]:
    scene = result.details.scene
    if not cells.has_many_cells(scene):
        return [plots.sdr_plot(result), "Error bars span two standard errors each way."]
    plot = plots.sdr_range_plot(scene, result.sdr_db, result.matched_sdr_db.measured)
    return [plot, plots.sdr_range_note(scene)]


def _cell_table(result: Validation) -> Table:
    details = result.details
    sdr = result.sdr_db
    columns = {
        "Required": sdr.required,
        "Predicted": sdr.predicted,
        **({"With floor": details.floor.sdr_db} if details.floor else {}),
        "Measured": sdr.measured,
        "Std. error": sdr.stderr,
        "Matched": result.matched_sdr_db.measured,
    }
    scene = details.scene

    def row(cell: int) -> list[str]:
        return [f"{values[cell]:z.2f}" for values in columns.values()]

    verdicts = details.verdicts
    flagged = np.r_[verdicts.stray_cells, verdicts.unprotected_cells, verdicts.echoless_cells]
    margins = sdr.measured - sdr.required
    urgent = np.lexsort((margins, ~np.isin(np.arange(len(margins)), flagged)))
    marked = frozenset(flagged.tolist())
    if cells.has_many_cells(scene):
        return cells.worst_cells_table(scene, urgent, list(columns), row, marked)
    heading, places = cells.place_column(scene)
    rows = [(str(u), places[u], str(j), *row(u)) for u, j in enumerate(scene.cells[:, 1])]
    return Table(
        ("Cell", heading, "Beam", *columns),
        rows,
        labels=0,
        flagged=marked,
        brief_rows=sorted(urgent[:_BRIEF_CELLS].tolist()),
    )


def _cell_key(result: Validation) -> str:
    floor = " “With floor” is the prediction with the radio's own noise and distortion."
    matched = "“Matched” is measured with the plain matched filter in place of the design's filter."
    return matched + floor * bool(result.details.floor)


def _range_profile(result: Validation) -> list[Item]:
    many = cells.has_many_cells(result.details.scene)
    return [
        plots.range_plot(result),
        f"Mean power after pulse compression, over the first {result.range_profiles.pulses:,} "
        f"PRTs. {'Blue shows' if many else 'Dots show'} the disturbance that the design's filters "
        "leave, at the same gain for a target.",
    ]


def _is_banded(result: Validation) -> bool:
    return isinstance(result.design, BandedDesign)


def _modes(result: Validation) -> list[Item]:
    if _is_banded(result):
        note = (
            "A banded codebook has no eigenmodes to separate. The receiver takes a codeword in "
            "order, and cancels what it knows already. Each SINR is that of one part after this."
        )
        return [plots.symbol_plot(result), note] if len(result.mode_sinr.measured) else []
    if not len(result.mode_sinr.predicted):
        return ["Nothing that the link sends reaches its receiver."]
    effects = result.details.effects
    note = (
        "This receiver cancels the symbols one after another. Its SINRs add up to a rate in the "
        "same way as those of the eigenmodes, but they need not match one by one."
    )
    return [plots.mode_plot(result), *[note] * bool(effects and effects.least_rate is not None)]


def _offsets(result: Validation) -> list[Item]:
    if not result.details.offset_curves:
        return []
    summary = result.details.summary
    caveat = f" {coverage(summary)}" if result.protected else ""
    return [
        plots.offset_plot(result),
        f"Lines are predicted, and dots simulated on the model channel.{caveat}",
        f"As the radar's echoes drift, the best receiver has {drift_text(summary)}.",
    ]


def _disjoint(result: Validation) -> list[Item]:
    disjoint = result.details.disjoint
    if disjoint is None:
        return []
    own = result.details.summary
    if effects := result.details.effects:
        # The disjoint design is predicted for the paper's model only, which is the first step.
        paper = effects.steps[0]
        own = replace(own, prediction=replace(own.prediction, rate=paper.rate, sdr_db=paper.sdr_db))
    return [
        "In the disjoint design, each system uses full power and designs for an empty band. "
        "Both rows are predictions for the paper's model.",
        comparison_table([own, disjoint]),
    ]


def _settings(result: Validation) -> dict[str, str]:
    named = {}
    for key, value in result.details.settings.items():
        name = _SETTING_NAMES.get(key, key.replace("_", " ").capitalize())
        has_unit = key in _SETTING_UNITS and isinstance(value, int | float)
        named[name] = f"{value:g} {_SETTING_UNITS[key]}" if has_unit else str(value)
    return named | {"PRTs": f"{result.pulses:,}", "Work": f"{result.elapsed:.2f} s"}
