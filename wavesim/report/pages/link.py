"""The page of a coded link."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.scene import cell_name
from wavesim.model.units import engineering
from wavesim.report.drawing import BLUE
from wavesim.report.page import Item, Page, Plot, Section, Table, Verdict, facts, warnings
from wavesim.report.pages.design import provenance
from wavesim.results.link import LinkResult, Modulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_POINTS = 6000
_ACROSS = 4


def link_page(result: LinkResult) -> Page:
    """Goodput, the radar's SDR in the same time, the loading and the constellations."""
    scene = result.design.scene
    sdr = result.sdr_db
    if result.blocks:
        detail = (
            f"{result.goodput:.3f} bit per channel use "
            f"({engineering(result.goodput * scene.chip_rate, 'bit/s')}), "
            f"{result.goodput / result.predicted_rate:.0%} of the predicted "
            f"{result.predicted_rate:.3f}."
        )
        delivered = Verdict(result.goodput > 0, "Goodput:", detail)
    else:
        delivered = Verdict(None, "Zero goodput:", f"{result.reason}.")
    margin = sdr.measured - sdr.required
    worst = int(np.argmin(margin))
    protection = Verdict(
        result.protected,
        "Protected." if result.protected else "Not protected.",
        f"With this signal on the air, the least margin is {margin[worst]:+.2f} ± "
        f"{sdr.stderr[worst]:.2f} dB, in {cell_name(scene, worst)}.",
    )
    sections = [
        Section("Coded link", _figures(result), brief=True),
        Section(
            "Bit loading, and errors before decoding", _loading(result.modulations), brief=True
        ),
        Section("Received constellations", _constellations(result.modulations)),
        provenance(result.design, result.details.command),
    ]
    return Page("Coded link", [delivered, protection, *warnings(result.details.warnings)], sections)


def _figures(result: LinkResult) -> list[Item]:
    table = {
        "Code": f"IEEE 802.11n LDPC, 1,944 bits, rate {result.code_rate}",
        "Blocks": f"{result.blocks:,} in {result.pulses:,} PRTs",
        "Block error rate": f"{result.block_error_rate or 0:.3g}",
        "Bit error rate": f"{result.bit_error_rate or 0:.3g}",
    }
    return [facts(table)] if result.blocks else []


def _loading(modulations: list[Modulation]) -> list[Item]:
    rows = [
        (
            item.name,
            str(len(item.sinr_db)),
            f"{item.sinr_db.min():.1f} to {item.sinr_db.max():.1f}",
            f"{item.predicted_errors:.4f}",
            f"{item.measured_errors:.4f}",
        )
        for item in modulations
    ]
    columns = "Modulation", "Modes", "SINR (dB)", "Predicted BER", "Measured BER"
    return [Table(columns, rows)] if rows else []


def _constellations(modulations: list[Modulation]) -> list[Item]:
    rows = -(-len(modulations) // _ACROSS)

    def draw(figure: Figure) -> None:
        for number, item in enumerate(modulations, 1):
            axes = figure.add_subplot(rows, _ACROSS, number)
            points = item.symbols.T.ravel()[:_MOST_POINTS]
            axes.plot(points.real, points.imag, ".", color=BLUE, ms=1.5, alpha=0.5, mew=0)
            edge = 1.1 * np.abs(points).max()
            axes.set(title=item.name, aspect="equal", xlim=(-edge, edge), ylim=(-edge, edge))

    note = "The clouds of points overlap. That is intended: the LDPC code corrects the errors."
    return [Plot("constellations", draw, height=2.4 * rows), note] if rows else []
