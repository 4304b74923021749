"""What reports say about a design and its scene."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.design import Design
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE, GREY, literal
from wavesim.report.page import Item, Listing, Page, Plot, Section, Table, Verdict, facts
from wavesim.results.design import Comparison, DesignSummary, summaries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVER = ", over the limit"
TIMING_CAVEAT = (
    "The radar is protected at every offset. The stated rate still assumes that the link's "
    "receiver is locked to its own codewords, and that the radar's echoes reach it at the "
    "scene's delays, on whole chips. If they drift, it must track them, and the rate will vary."
)


def design_page(result: DesignSummary) -> Page:
    """A design in a few lines."""
    design = result.design
    prediction = result.prediction
    summary = {
        "Rate": f"{prediction.rate:.4f} bit per channel use, "
        f"{engineering(prediction.rate * design.scene.chip_rate, 'bit/s')}",
        **power_facts(design),
        "Search": f"{len(design.history)} rounds in {design.elapsed:.1f} s",
    }
    if design.duality_gap is not None:
        summary["Duality gap"] = f"{design.duality_gap:.1e} bit, in the last codebook step"
    met = prediction.meets_requirement
    label = "Meets the requirement." if met else "Misses the requirement."
    verdicts = [Verdict(met, label, _tightest(result)), *design_notes(design)]
    if design.any_offset and met:
        verdicts.append(Verdict(None, "Any offset.", TIMING_CAVEAT))
    if design.method == "non-interfering":
        detail = "It is an upper bound: the design's scene has all interference taken out."
        verdicts.append(Verdict(None, "Not a design for this scene.", detail))
    section = Section(f"Design ({design.method})", [facts(summary)], brief=True)
    return Page("Design", verdicts, [section])


def power_facts(design: Design) -> dict[str, str]:
    """Both powers, beside their limits."""
    scene = design.scene
    powers = {
        "Radar power": (design.radar_power, scene.radar_max_power),
        "Link power": (design.link_power, scene.link_max_power),
    }
    return {
        name: f"{engineering(power, 'W')} of {engineering(limit, 'W')}"
        + (_OVER if power > limit * (1 + 1e-6) else "")
        for name, (power, limit) in powers.items()
    }


def scene_facts(scene: Scene) -> dict[str, str]:
    """A scene's sizes and rates."""
    return {
        "Band": f"{engineering(scene.chip_rate, 'chip/s')} at {engineering(scene.carrier, 'Hz')}",
        "Radar": f"PRF {engineering(scene.chip_rate / scene.bins, 'Hz')}, {scene.bins} range bins, "
        f"{scene.beams} beams, a code of {len(scene.code)} chips, {len(scene.cells)} cells",
        "Link": f"{scene.tx_antennas} transmit and {scene.rx_antennas} receive antennas",
    }


def provenance(design: Design, command: str, settings: Mapping[str, str] | None = None) -> Section:
    """How to repeat a result."""
    scene = design.scene
    items: list[Item] = [
        Listing(command),
        facts({**scene_facts(scene), **power_facts(design), **(settings or {})}),
    ]
    if scene.scenario:
        items += ["The scene was drawn from this scenario.", Listing(scene.scenario)]
    return Section("To repeat this", items)


def comparison_table(designs: list[DesignSummary], timed: bool = False) -> Table:
    """Designs side by side, with those that miss the requirement marked."""
    columns = ["Design", "Rate (bit)", "Worst SDR", "Radar", "Link", "Protects", "Time"]
    rows = [
        [
            item.design.method,
            f"{item.prediction.rate:.4f}",
            f"{item.prediction.sdr_db.min():z.2f} dB",
            engineering(item.design.radar_power, "W"),
            engineering(item.design.link_power, "W"),
            "yes" if item.prediction.meets_requirement else "no",
            f"{item.design.elapsed:.1f} s",
        ]
        for item in designs
    ]
    missed = [index for index, item in enumerate(designs) if not item.prediction.meets_requirement]
    shown = slice(None if timed else -1)
    return Table(columns[shown], [row[shown] for row in rows], flagged=frozenset(missed))


def comparison_page(result: Comparison) -> Page:
    """Every method on one scene."""
    designs = summaries(result)
    notes = [
        Verdict(False, f"{name} cannot meet the requirement.", why)
        for name, why in result.failures.items()
    ]
    for item in designs:
        notes += design_notes(item.design)
        if not item.prediction.meets_requirement:
            label = f"{item.design.method} misses the requirement."
            notes.append(Verdict(False, label, _tightest(item)))
    table = comparison_table(designs, timed=True)
    return Page("Methods", notes, [Section("Methods", [_rate_plot(designs), table], brief=True)])


def _rate_plot(designs: list[DesignSummary]) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        kinds = (True, BLUE, "Protects the radar"), (False, GREY, "Misses the requirement")
        for met, colour, label in kinds:
            rows = [n for n, item in enumerate(designs) if item.prediction.meets_requirement == met]
            if rows:
                rates = [designs[row].prediction.rate for row in rows]
                axes.barh(rows, rates, color=colour, label=label)
        axes.set_yticks(range(len(designs)), [literal(item.design.method) for item in designs])
        axes.invert_yaxis()
        axes.set(xlabel="Predicted rate (bit per channel use)")
        figure.legend(loc="outside upper center", ncols=2)

    return Plot("rate", draw, height=1.2 + 0.25 * len(designs))


def design_notes(design: Design) -> list[Verdict]:
    """Notes if the search was cut short, or if the design breaks a power limit."""
    notes = [
        Verdict(False, f"{name}:", f"{text}.")
        for name, text in power_facts(design).items()
        if text.endswith(_OVER)
    ]
    if design.stopped:
        detail = f"The {design.method} design is the best feasible one found until then."
        notes.append(Verdict(None, f"Stopped early ({design.stopped}).", detail))
    return notes


def _tightest(result: DesignSummary) -> str:
    design = result.design
    prediction = result.prediction
    required = db(design.scene.min_sdr)
    worst = int(np.argmin(prediction.sdr_db - required))
    return (
        f"The smallest margin is in {cell_name(design.scene, worst)}, with "
        f"{prediction.sdr_db[worst]:z.2f} dB for a required {required[worst]:z.2f} dB."
    )


def convergence(design: Design) -> list[Item]:
    """The rate after each round of the search."""
    if len(design.history) < 2:
        return ["This design has no history of rounds: it took one step, or came from elsewhere."]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(np.arange(1, len(design.history) + 1), design.history, "o-", color=BLUE, ms=3)
        axes.set(xlabel="Round", ylabel="Best rate (bit per channel use)")
        axes.locator_params(axis="x", integer=True)

    return [Plot("convergence", draw, height=2.6)]
