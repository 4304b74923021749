"""What reports say about a design and its scene."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.design import Design
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE
from wavesim.report.page import Item, Listing, Page, Plot, Section, Table, Verdict, facts
from wavesim.theory.prediction import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVER = ", over the limit"
TIMING_CAVEAT = (
    "The radar is protected at every offset. The stated rate still assumes that the link's "
    "receiver is locked to its own codewords, and that the radar's echoes reach it at the "
    "scene's delays, on whole chips. If they drift, it must track them, and the rate will vary."
)


def design_page(design: Design, prediction: Prediction) -> Page:
    """A design in a few lines."""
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
    verdicts = [Verdict(met, label, _tightest(design, prediction)), *design_notes(design)]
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


def comparison_table(designs: list[tuple[Design, Prediction]], timed: bool = False) -> Table:
    """Designs side by side, with those that miss the requirement marked."""
    columns = ["Design", "Rate (bit)", "Worst SDR", "Radar", "Link", "Protects", "Time"]
    rows = [
        [
            design.method,
            f"{prediction.rate:.4f}",
            f"{prediction.sdr_db.min():z.2f} dB",
            engineering(design.radar_power, "W"),
            engineering(design.link_power, "W"),
            "yes" if prediction.meets_requirement else "no",
            f"{design.elapsed:.1f} s",
        ]
        for design, prediction in designs
    ]
    missed = [index for index, (_, found) in enumerate(designs) if not found.meets_requirement]
    shown = slice(None if timed else -1)
    return Table(columns[shown], [row[shown] for row in rows], flagged=frozenset(missed))


def comparison_page(designs: list[tuple[Design, Prediction]], failures: Mapping[str, str]) -> Page:
    """Every method on one scene."""
    notes = [
        Verdict(False, f"{name} cannot meet the requirement.", why)
        for name, why in failures.items()
    ]
    for design, prediction in designs:
        notes += design_notes(design)
        if not prediction.meets_requirement:
            notes.append(
                Verdict(
                    False, f"{design.method} misses the requirement.", _tightest(design, prediction)
                )
            )
    return Page(
        "Methods", notes, [Section("Methods", [comparison_table(designs, timed=True)], brief=True)]
    )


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


def _tightest(design: Design, prediction: Prediction) -> str:
    required = db(design.scene.min_sdr)
    worst = int(np.argmin(prediction.sdr_db - required))
    return (
        f"The tightest is {cell_name(design.scene, worst)}, with {prediction.sdr_db[worst]:z.2f} "
        f"dB for a required {required[worst]:z.2f} dB."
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

    return [Plot(draw, height=2.6)]
