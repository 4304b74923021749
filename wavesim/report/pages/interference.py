"""What a report says about recordings that were added as interference."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.scene import Scene
from wavesim.report.drawing import RED
from wavesim.report.page import Item, Plot, Section, Table, Verdict
from wavesim.report.pages import cells
from wavesim.results.validation import InterferenceLoss

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def loss_note(loss: InterferenceLoss) -> Verdict:
    """The loss in a sentence."""
    span = " to ".join(dict.fromkeys(f"{end:z.2f}" for end in np.sort(loss.sdr_db)[[0, -1]]))
    return Verdict(
        None,
        "With the added interference,",
        f"the cells lose {span} dB, and the link "
        f"{loss.rate:z.4f} bit per channel use. The predictions do not include it.",
    )


def loss_section(measured: Real, lost: InterferenceLoss, scene: Scene) -> Section:
    """Each cell's SDR on the same samples, without the interference and with it."""
    loss = lost.sdr_db
    columns = "Without", "With", "Loss"
    urgent = np.argsort(-loss)
    beams = cells.worst_beams(scene, -loss)

    def row(cell: int) -> list[str]:
        values = measured[cell] + loss[cell], measured[cell], loss[cell]
        return [f"{value:z.2f}" for value in values]

    def draw_bars(figure: Figure) -> None:
        axes = figure.subplots()
        axes.bar(np.arange(len(loss)), loss, color=RED)
        axes.axhline(0, color=RED, lw=1)  # A plot of no loss must not look empty.
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="Protected cell", ylabel="SDR lost (dB)")

    def draw_curves(figure: Figure) -> None:
        cells.draw_by_range(figure, scene, beams, {"": [cells.Curve(loss, RED, "SDR lost (dB)")]})

    items: list[Item]
    if cells.has_many_cells(scene):
        plot = Plot("interference_loss", draw_curves, height=cells.by_range_height(beams))
        items = [plot, cells.band_note(scene), cells.worst_cells_table(scene, urgent, columns, row)]
    else:
        rows = [(str(cell), *row(cell)) for cell in range(len(loss))]
        table = Table(("Cell", *columns), rows, labels=0, brief_rows=sorted(urgent[:8].tolist()))
        items = [Plot("interference_loss", draw_bars, height=2.4), table]
    return Section("SDR lost to the added interference (dB)", items, brief=True)
