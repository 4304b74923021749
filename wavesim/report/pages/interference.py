"""What a report says about recordings that were added as interference."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.report.drawing import RED
from wavesim.report.page import Plot, Section, Table, Verdict
from wavesim.results.validation import InterferenceLoss

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def loss_note(loss: InterferenceLoss) -> Verdict:
    """The loss in a sentence."""
    return Verdict(
        None,
        "With the added interference,",
        f"the cells lose {loss.sdr_db.min():z.2f} to {loss.sdr_db.max():z.2f} dB, and the link "
        f"{loss.rate:z.4f} bit per channel use. The predictions do not include it.",
    )


def loss_section(measured: Real, lost: InterferenceLoss) -> Section:
    """Each cell's SDR on the same samples, without the interference and with it."""
    loss = lost.sdr_db

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.bar(np.arange(len(loss)), loss, color=RED)
        axes.set(xlabel="Protected cell", ylabel="SDR lost (dB)")

    rows = [
        (str(cell), *(f"{value:z.2f}" for value in values))
        for cell, values in enumerate(zip(measured + loss, measured, loss, strict=True))
    ]
    worst = sorted(np.argsort(-loss)[:8].tolist())
    table = Table(("Cell", "Without", "With", "Loss"), rows, labels=0, brief_rows=worst)
    plot = Plot("interference_loss", draw, height=2.4)
    return Section("SDR lost to the added interference (dB)", [plot, table], brief=True)
