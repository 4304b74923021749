"""What a report says about a recording that was added as interference."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.report.drawing import RED
from wavesim.report.page import Plot, Section, Table, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def loss_note(sdr_loss: Real, rate_loss: float) -> Verdict:
    """The loss in a sentence."""
    return Verdict(
        None,
        "With the recording added,",
        f"the cells lose {sdr_loss.min():z.2f} to {sdr_loss.max():z.2f} dB, and the link "
        f"{rate_loss:z.4f} bit per channel use. The predictions do not include it.",
    )


def loss_section(clean: Real, interfered: Real) -> Section:
    """Each cell's SDR on the same samples, without the recording and with it."""
    loss = clean - interfered

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.bar(np.arange(len(loss)), loss, color=RED)
        axes.set(xlabel="Protected cell", ylabel="SDR lost (dB)")

    rows = [
        (str(cell), *(f"{value:z.2f}" for value in values))
        for cell, values in enumerate(zip(clean, interfered, loss, strict=True))
    ]
    worst = sorted(np.argsort(-loss)[:8].tolist())
    table = Table(("Cell", "Without", "With", "Loss"), rows, labels=0, brief_rows=worst)
    return Section("SDR lost to the recording (dB)", [Plot(draw, height=2.4), table], brief=True)
