"""The page of a coded link."""

import numpy as np

from wavesim.model.banded_design import BandedDesign
from wavesim.model.units import engineering
from wavesim.report.page import Item, Page, Section, Table, Verdict, facts, warnings
from wavesim.report.pages import cells
from wavesim.report.pages.channel import USUAL_LOSS, channel_sections, channel_verdicts
from wavesim.report.pages.constellations import constellations
from wavesim.report.pages.design import provenance, stop_notes
from wavesim.report.pages.inr import inr_sections
from wavesim.report.pages.protection import protection_verdicts
from wavesim.report.pages.sidelobes import sidelobe_section
from wavesim.report.pages.site import site_sections
from wavesim.report.pages.validation_plots import sdr_range_note, sdr_range_plot
from wavesim.results.link import LinkResult


def link_page(result: LinkResult) -> Page:
    """Goodput, the radar's SDR in the same time, the loading and the constellations."""
    scene = result.design.scene
    protection = result.details.protection
    symbols = {item.name: item.symbols for item in result.modulations}
    sections = [
        *site_sections(result.details.site),
        Section("Coded link", _figures(result), brief=True),
        Section("Bit loading, and errors before decoding", _loading(result), brief=True),
        Section("Received constellations", constellations(symbols)),
        *channel_sections(result.details.effects, scene, result.sdr_db.stderr),
        Section("Predicted and measured SDR", _radar(result)),
        *inr_sections(scene, protection.inr),
        sidelobe_section(protection.sidelobes, scene),
        provenance(result.design, result.details.command),
    ]
    verdicts = [
        _delivery(result),
        *protection_verdicts(
            protection, result.sdr_db, scene, link_on=result.blocks > 0 or np.isnan(result.goodput)
        ),
        *channel_verdicts(result.details.effects, scene),
        *stop_notes(result.design),
        *warnings(result.details.warnings),
    ]
    return Page("Coded link", verdicts, sections)


def _delivery(result: LinkResult) -> Verdict:
    lost = result.block_error_rate
    if np.isnan(result.goodput):
        return Verdict(False, "No goodput was measured:", f"{result.reason}.")
    if lost is None:
        return Verdict(None, "Zero goodput:", f"{result.reason}.")
    if lost == 1:
        detail = f"All {result.blocks:,} blocks were lost. Try a higher --margin."
        return Verdict(False, "Nothing was delivered.", detail)
    detail = (
        f"{result.goodput:.3f} bit per channel use "
        f"({engineering(result.goodput * result.design.scene.chip_rate, 'bit/s')}), "
        f"{result.goodput / result.predicted_rate:.0%} of the predicted "
        f"{result.predicted_rate:.3f}."
    )
    if lost > USUAL_LOSS:
        return Verdict(None, "Goodput:", f"{detail} {lost:.0%} of the blocks were lost.")
    return Verdict(True, "Goodput:", detail)


def _figures(result: LinkResult) -> list[Item]:
    table = {
        "Code": f"IEEE 802.11n LDPC, 1,944 bits, rate {result.code_rate}",
        "Blocks": f"{result.blocks:,} in {result.pulses:,} PRTs",
        "Block error rate": f"{result.block_error_rate or 0:.3g}",
        "Bit error rate": f"{result.bit_error_rate or 0:.3g}",
    }
    return [facts(table)] if result.blocks else []


def _radar(result: LinkResult) -> list[Item]:
    """For many cells: the SDR against range while the coded signal was sent."""
    scene = result.design.scene
    if not cells.has_many_cells(scene):
        return []
    return [sdr_range_plot(scene, result.sdr_db), sdr_range_note(scene)]


def _loading(result: LinkResult) -> list[Item]:
    rows = [
        (
            item.name,
            f"{len(item.sinr_db):,}",
            f"{item.sinr_db.min():.1f} to {item.sinr_db.max():.1f}",
            f"{item.predicted_errors:.4f}",
            f"{item.measured_errors:.4f}",
        )
        for item in result.modulations
    ]
    carriers = "Symbols" if isinstance(result.design, BandedDesign) else "Modes"
    columns = "Modulation", carriers, "SINR (dB)", "Predicted BER", "Measured BER"
    return [Table(columns, rows)] if rows else []
