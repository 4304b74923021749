"""The page of a validation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.scene import cell_name
from wavesim.report import validation_plots as plots
from wavesim.report.design import (
    TIMING_CAVEAT,
    comparison_table,
    convergence,
    design_notes,
    provenance,
)
from wavesim.report.page import Item, Page, Section, Table, Verdict

if TYPE_CHECKING:
    from wavesim.experiments.validation import Evidence, Validation

_BRIEF_CELLS = 32


def validation_page(result: Validation) -> Page:
    """Verdicts, then the evidence, then how to repeat it."""
    evidence = result._evidence
    sections = [
        Section("Link", [_rate_table(result)], brief=True),
        Section(
            "Predicted and measured SDR",
            [plots.sdr_plot(evidence), "Error bars span two standard errors each way."],
        ),
        Section("SDR of each cell (dB)", [_cell_table(result)], brief=True),
        *result._extras.sections,
        Section("Compressed range profile", lambda: _range_profile(evidence)),
        Section("Spectra", lambda: [plots.spectrum_plot(evidence)]),
        Section("SINR of the link's eigenmodes", _modes(evidence)),
        Section("Every timing offset", _offsets(evidence)),
        Section("Convergence", convergence(result.design)),
        Section("If the systems ignored each other", lambda: _disjoint(evidence)),
        provenance(result.design, evidence.command, _settings(result)),
    ]
    title = f"Validation of the {result.design.method} design"
    return Page(
        title,
        [
            _agreement(result),
            _protection(result),
            *design_notes(result.design),
            *result._extras.notes,
        ],
        sections,
    )


def _agreement(result: Validation) -> Verdict:
    verdicts = result._evidence.verdicts
    sdr = result.sdr_db
    rate = result.rate
    floor = result._evidence.floor
    expected = floor or result._evidence.prediction
    error = sdr.measured - expected.sdr_db
    rate_error = rate.measured - expected.rate
    if result.agrees:
        return Verdict(
            True,
            "Agrees.",
            f"Over {result.pulses:,} PRTs, every SDR is within {np.abs(error).max():.2f} dB of its "
            f"prediction and the rate within {abs(rate_error):.4f} bit, as sampling error allows"
            + (", once the radio's own floor is counted." if floor else "."),
        )
    reasons = []
    if verdicts.stray_cells.size:
        worst = int(verdicts.stray_cells[np.argmax(np.abs(error[verdicts.stray_cells]))])
        reasons.append(
            f"{verdicts.stray_cells.size} of {len(error)} cells differ from their prediction, "
            f"{cell_name(result.design.scene, worst)} by {error[worst]:+.2f} dB."
        )
    if verdicts.cells_shifted:
        reasons.append(f"The mean SDR is off by {error.mean():+.3f} dB.")
    if verdicts.rate_differs:
        reasons.append(f"The rate is off by {rate_error:+.4f} bit.")
    return Verdict(False, "Disagrees.", " ".join(reasons))


def _protection(result: Validation) -> Verdict:
    under = result._evidence.verdicts.unprotected_cells
    margin = result.sdr_db.measured - result.sdr_db.required
    worst = int(np.argmin(margin))
    tightest = (
        f"the least margin is {margin[worst]:+.2f} ± {result.sdr_db.stderr[worst]:.2f} dB, "
        f"in {cell_name(result.design.scene, worst)}."
    )
    if result.protected:
        return Verdict(True, "Protected.", f"No cell falls significantly short; {tightest}")
    return Verdict(
        False, "Not protected.", f"{under.size} of {len(margin)} cells fall short; {tightest}"
    )


def _rate_table(result: Validation) -> Table:
    rate = result.rate
    floor = result._evidence.floor
    columns = {"Predicted": rate.predicted} | ({"With floor": floor.rate} if floor else {})
    columns |= {"Measured": rate.measured, "Std. error": rate.stderr}
    values = columns.values()
    megachips = result.design.scene.chip_rate / 1e6
    return Table(
        ("Rate", *columns),
        [
            ("bit per channel use", *(f"{value:.4f}" for value in values)),
            ("Mbit/s", *(f"{value * megachips:.4f}" for value in values)),
        ],
        flagged=frozenset({0, 1} if result._evidence.verdicts.rate_differs else ()),
    )


def _cell_table(result: Validation) -> Table:
    evidence = result._evidence
    sdr = result.sdr_db
    columns = {
        "Required": sdr.required,
        "Predicted": sdr.predicted,
        **({"With floor": evidence.floor.sdr_db} if evidence.floor else {}),
        "Measured": sdr.measured,
        "Std. error": sdr.stderr,
        "Matched": evidence.measurement.matched_sdr_db,
    }
    rows = [
        (str(index), str(n), str(j), *(f"{values[index]:z.2f}" for values in columns.values()))
        for index, (n, j) in enumerate(evidence.scene.cells)
    ]
    flagged = np.union1d(evidence.verdicts.stray_cells, evidence.verdicts.unprotected_cells)
    urgent = np.lexsort((sdr.measured - sdr.required, ~np.isin(np.arange(len(rows)), flagged)))
    return Table(
        ("Cell", "Bin", "Beam", *columns),
        rows,
        labels=0,
        flagged=frozenset(flagged.tolist()),
        brief_rows=sorted(urgent[:_BRIEF_CELLS].tolist()),
    )


def _range_profile(evidence: Evidence) -> list[Item]:
    return [
        plots.range_plot(evidence),
        f"Mean power after pulse compression, over the first {evidence.preview.pulses:,} PRTs. "
        "Dots show the disturbance that the design's filters leave, at the same gain for a target.",
    ]


def _modes(evidence: Evidence) -> list[Item]:
    if not len(evidence.prediction.modes.sinr):
        return ["Nothing that the link sends reaches its receiver."]
    return [plots.mode_plot(evidence)]


def _offsets(evidence: Evidence) -> list[Item]:
    if not evidence.design.any_offset:
        return []
    return [
        plots.offset_plot(evidence),
        f"Lines are predicted, and dots simulated. {TIMING_CAVEAT}",
    ]


def _disjoint(evidence: Evidence) -> list[Item]:
    if evidence.disjoint is None:
        return ["No design can meet this scene's requirement, even with the link silent."]
    return [
        "In the disjoint design, each system uses full power and designs for an empty band. "
        "Both rows are predictions.",
        comparison_table([(evidence.design, evidence.prediction), evidence.disjoint]),
    ]


def _settings(result: Validation) -> dict[str, str]:
    settings = result._evidence.settings.items()
    named = {name.replace("_", " ").capitalize(): str(value) for name, value in settings}
    return named | {"Work": f"{result.pulses:,} PRTs in {result.elapsed:.2f} s"}
