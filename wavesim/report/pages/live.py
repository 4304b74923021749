"""The page of an experiment over the air."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavesim.model.units import engineering
from wavesim.report.page import (
    Item,
    Listing,
    Page,
    Section,
    Table,
    Verdict,
    by_number,
    counted,
    facts,
    warnings,
)
from wavesim.report.pages import live_plots as plots
from wavesim.report.pages.constellations import OVERLAP, constellation_plot
from wavesim.report.pages.design import scene_facts
from wavesim.report.pages.sidelobes import sidelobe_section
from wavesim.report.pages.validation import validation_verdicts
from wavesim.results.live import BenchSetup, LiveResult, Transfer
from wavesim.results.validation import Validation
from wavesim.scenario.bench import SYSTEMS

_BOARDS_KEY = (
    "“Offset” is how far a board's carrier was from that of the radar's transmitter, and "
    "“Residual” is what was left after it was retuned."
)


def live_page(result: LiveResult) -> Page:
    """The joint design's verdicts, and both designs side by side."""
    setup = result.setup
    verdicts = [
        _disjoint(result.disjoint),
        *(
            replace(verdict, label=f"Joint design: {verdict.label}")
            for verdict in validation_verdicts(result.joint)
        ),
        *([_file(result.file)] if result.file else []),
        *warnings(setup.warnings),
    ]
    known = scene_facts(result.scene) | {
        "Margin": f"{setup.margin_db:.2f} dB on the required SDR",
        "Work": f"{result.elapsed:.0f} s",
    }
    sections = [
        Section("Both designs", [_comparison(result)], brief=True),
        Section(
            "SDR of each cell",
            [plots.sdr_plot(result), "Error bars span two standard errors each way."],
        ),
        Section("Rate and goodput", [plots.goodput_plot(result)]),
        Section(
            "Compressed range profile",
            [
                plots.range_plot(result),
                "Mean power after the plain matched filter, with no test target. The peak is the "
                "direct pulse. Dots show what each design's own filters leave in its cells.",
            ],
        ),
        Section("Spectra", [plots.spectrum_plot(result)]),
        Section("Received constellations", _constellations(result)),
        sidelobe_section(result.joint.details.protection.sidelobes, result.scene),
        Section("Radios", [_boards(setup), _BOARDS_KEY], brief=True),
        Section("Levels at full power, over the receiver's noise", [_levels(setup)]),
        Section("To repeat this", [Listing(setup.command), facts(known), Listing(setup.text)]),
    ]
    return Page("Over the air", verdicts, sections)


def _least_margin(run: Validation) -> float:
    return float(np.min(run.sdr_db.measured - run.sdr_db.required))


def _disjoint(run: Validation) -> Verdict:
    """It is only a comparison, so its verdict is a note either way."""
    margin = f"Its least margin is {_least_margin(run):+.1f} dB"
    if run.protected:
        detail = f"{margin}. The link hardly disturbs the radar here; bring them nearer."
        return Verdict(None, "Disjoint design: Protected.", detail)
    detail = f"{margin}. In this design, which is for comparison, each system ignores the other."
    label = "Not protected." if run.conclusive else "Inconclusive."
    return Verdict(None, f"Disjoint design: {label}", detail)


def _file(file: Transfer) -> Verdict:
    rounds = counted(file.rounds, "round")
    were = by_number(file.damaged_packets, "was", "were")
    packets = f"{file.damaged_packets:,} of {counted(file.packets, 'packet')} {were} damaged"
    if file.intact:
        detail = f"{file.name}, {counted(file.size, 'byte')}, in {rounds}. {packets}."
        return Verdict(True, "The file arrived intact:", detail)
    return Verdict(
        False,
        "The file did not arrive:",
        f"{file.missing_bytes:,} bytes are missing after {rounds}, and {packets}. Bring the "
        "link's antennas nearer to each other, or raise target_snr.",
    )


def _comparison(result: LiveResult) -> Table:
    def figure(value: float | None, form: str) -> str:
        return "none" if value is None or np.isnan(value) else format(value, form)

    megachips = result.scene.chip_rate / 1e6
    rows: dict[str, Callable[[Validation], str]] = {
        "Radar protected": lambda run: "yes" if run.protected else "no",
        "Agrees with the prediction": lambda run: "yes" if run.agrees else "no",
        "Least SDR margin (dB)": lambda run: f"{_least_margin(run):+.1f}",
        "Predicted rate (bit)": lambda run: figure(run.rate.predicted, ".3f"),
        "Measured rate (bit)": lambda run: figure(run.rate.measured, ".3f"),
        "Goodput (bit)": lambda run: figure(run.goodput, ".3f"),
        "Goodput (Mbit/s)": lambda run: figure(run.goodput and run.goodput * megachips, ".2f"),
        "Block error rate": lambda run: figure(run.block_error_rate, ".1%"),
        "Radar's nominal power": lambda run: engineering(run.design.radar_power, "W"),
        "Link's nominal power": lambda run: engineering(run.design.link_power, "W"),
    }
    return Table(
        ("", "Disjoint", "Joint"),
        [(name, text(result.disjoint), text(result.joint)) for name, text in rows.items()],
    )


def _constellations(result: LiveResult) -> list[Item]:
    items: list[Item] = []
    for name, run, colour in plots.both(result):
        delivery = run.details.delivery
        if delivery and delivery.constellations:
            titled = {f"{name}, {key}": value for key, value in delivery.constellations.items()}
            items.append(constellation_plot(titled, f"constellations_{name.lower()}", colour))
    return [*items, OVERLAP] if items else []


def _boards(setup: BenchSetup) -> Table:
    def gain(value: float | None) -> str:
        return "" if value is None else f"{value:g} dB"

    rows = [
        (
            ", ".join(board.roles),
            board.uri,
            gain(board.tx_gain),
            gain(board.rx_gain),
            f"{board.carrier_offset / 1e3:+z.1f} kHz",
            f"{board.residual_offset:+z.0f} Hz",
        )
        for board in setup.boards
    ]
    return Table(("Role", "URI", "TX gain", "RX gain", "Offset", "Residual"), rows, labels=2)


def _levels(setup: BenchSetup) -> Table:
    rows = [
        (sender.title(), *(f"{setup.levels[sender, receiver]:.0f} dB" for receiver in SYSTEMS))
        for sender in SYSTEMS
    ]
    return Table(("Transmitter", "At the radar", "At the link's receiver"), rows)
