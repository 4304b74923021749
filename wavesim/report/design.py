"""What reports say about a design and its scene."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.design import Design
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE
from wavesim.report.page import Item, Page, Plot, Section, Table, Verdict, facts
from wavesim.theory.prediction import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMPARISON_COLUMNS = ("Design", "Rate (bit)", "Worst SDR (dB)", "Margin (dB)", "Radar", "Link")


def design_page(design: Design, prediction: Prediction) -> Page:
    """A design in a few lines."""
    scene = design.scene
    margins = prediction.sdr_db - db(scene.min_sdr)
    worst = int(np.argmin(margins))
    summary = {
        "Rate": f"{prediction.rate:.4f} bit per channel use, "
        f"{engineering(prediction.rate * scene.chip_rate, 'bit/s')}",
        **power_facts(design),
        "Search": f"{len(design.history)} rounds in {design.elapsed:.1f} s",
    }
    verdict = Verdict(
        prediction.meets_requirement,
        "Meets the requirement." if prediction.meets_requirement else "Misses the requirement.",
        f"The tightest is {cell_name(scene, worst)}, with {prediction.sdr_db[worst]:.2f} dB "
        f"for a required {db(scene.min_sdr[worst]):.2f} dB.",
    )
    section = Section(f"Design ({design.method})", [facts(summary)], brief=True)
    return Page("Design", [verdict], [section])


def power_facts(design: Design) -> dict[str, str]:
    """Both powers, beside their limits."""
    scene = design.scene
    powers = {
        "Radar power": (design.radar_power, scene.radar_max_power),
        "Link power": (design.link_power, scene.link_max_power),
    }
    return {
        name: f"{engineering(power, 'W')} of {engineering(limit, 'W')}"
        + (", over the limit" if power > limit * (1 + 1e-6) else "")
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


def comparison_row(design: Design, prediction: Prediction) -> list[str]:
    """One row under `COMPARISON_COLUMNS`."""
    margin = (prediction.sdr_db - db(design.scene.min_sdr)).min()
    return [
        design.method,
        f"{prediction.rate:.4f}",
        f"{prediction.sdr_db.min():z.2f}",
        f"{margin:+z.2f}",
        engineering(design.radar_power, "W"),
        engineering(design.link_power, "W"),
    ]


def comparison_table(designs: list[tuple[Design, Prediction]]) -> Table:
    """Designs side by side, with those that miss the requirement marked."""
    missed = [index for index, (_, found) in enumerate(designs) if not found.meets_requirement]
    rows = [comparison_row(*pair) for pair in designs]
    return Table(COMPARISON_COLUMNS, rows, flagged=frozenset(missed))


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
