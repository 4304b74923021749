"""What reports say about the limit on interference over noise (I/N)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db
from wavesim.report.drawing import BLUE, ORANGE, RED
from wavesim.report.page import Plot, Section, Verdict, by_number, counted
from wavesim.report.pages import cells
from wavesim.results.design import DesignSummary
from wavesim.results.protection import InrResults, Protection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVER = "I/N over the limit."
_WITHIN = "I/N within the limit."
_SHOWN_DB = 30
"""The plot reaches this far under the limit."""


def predicted_inr_verdicts(summary: DesignSummary) -> list[Verdict]:
    """The verdict on a design's I/N, if its scene has a limit."""
    scene = summary.design.scene
    prediction = summary.prediction
    if scene.max_inr is None:
        return []
    worst = int(np.argmax(prediction.inr_db))
    detail = (
        f"The limit is {db(scene.max_inr):z.2f} dB, and the highest I/N is "
        f"{prediction.inr_db[worst]:z.2f} dB, in {cell_name(scene, worst)}."
    )
    if not prediction.inr_excess_db:
        return [Verdict(True, _WITHIN, detail)]
    if prediction.inr_excess_db > prediction.inr_db[worst] - db(scene.max_inr) + 0.005:
        detail += _at_worst_offset(prediction.inr_excess_db)
    return [Verdict(False, _OVER, detail)]


def measured_inr_verdicts(protection: Protection, scene: Scene) -> list[Verdict]:
    """The verdict on the measured I/N. It is green only if the samples show that it holds."""
    inr = protection.inr
    if inr is None:
        return []
    detail = f"The limit is {inr.limit:z.2f} dB, and no interference from the link is seen."
    if not np.isnan(inr.measured).all():
        worst = int(np.nanargmax(inr.measured))
        detail = (
            f"The limit is {inr.limit:z.2f} dB. The highest I/N is {inr.measured[worst]:z.2f} ± "
            f"{inr.stderr[worst]:.2f} dB, in {cell_name(scene, worst)}, where "
            f"{inr.predicted[worst]:z.2f} dB is predicted."
        )
    if over := inr.over_cells.size:
        are = by_number(over, "is", "are")
        detail += f" {over:,} of {counted(len(scene.cells), 'cell')} {are} over the limit."
    if inr.offset_excess_db:
        detail += _at_worst_offset(inr.offset_excess_db)
    if not inr.within_limit:
        return [Verdict(False, _OVER, detail)]
    if inr.open_cells.size or protection.too_slow:
        return [Verdict(None, "I/N not decided.", detail)]
    return [Verdict(True, _WITHIN, f"{detail} No cell is significantly over the limit.")]


def inr_sections(scene: Scene, inr: InrResults | Real | None) -> list[Section]:
    """Each cell's I/N against range, as measured or only as predicted, if there is a limit."""
    if inr is None or scene.max_inr is None:
        return []
    limit = float(db(scene.max_inr))
    predicted = inr.predicted if isinstance(inr, InrResults) else inr
    curves = [
        cells.Curve(np.fmax(predicted, limit - _SHOWN_DB), ORANGE, "Predicted"),
        cells.Curve(np.full(len(predicted), limit), RED, "Limit", "--"),
    ]
    if isinstance(inr, InrResults):
        curves.insert(0, cells.Curve(np.fmax(inr.measured, limit - _SHOWN_DB), BLUE, "Measured"))
    beams = cells.worst_beams(scene, -curves[0].values)

    def draw(figure: Figure) -> None:
        cells.draw_by_range(figure, scene, beams, {"I/N (dB)": curves})

    caption = (
        "The link's interference over the thermal noise, after the plain matched filter. Lower "
        f"values are drawn at {_SHOWN_DB} dB under the limit."
    )
    plot = Plot("inr", draw, height=cells.by_range_height(beams))
    notes = [cells.band_note(scene)] * cells.has_many_cells(scene)
    return [Section("Interference over noise", [plot, caption, *notes])]


def _at_worst_offset(excess_db: float) -> str:
    return f" At the worst offset, the I/N is predicted to be {excess_db:.3g} dB over the limit."
