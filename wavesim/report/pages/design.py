"""What reports say about a design and its scene."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design, within_limit
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE, GREY, ORANGE, RED, literal
from wavesim.report.page import (
    Item,
    Listing,
    Page,
    Plot,
    Section,
    Table,
    Verdict,
    counted,
    facts,
    warnings,
)
from wavesim.report.pages import cells
from wavesim.report.pages.inr import inr_sections, predicted_inr_verdicts
from wavesim.report.pages.sidelobes import how_to_limit, sidelobe_notes, sidelobe_section
from wavesim.report.pages.site import site_summary
from wavesim.results.design import Comparison, DesignSummary, summaries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVER = ", over the limit"
BOUND = Verdict(
    None,
    "Only a bound.",
    "For the non-interfering design, all interference between the two systems was removed from the "
    "scene. Its figures are an upper bound, and do not show that the radar is protected in your "
    "scene.",
)


def design_page(result: DesignSummary) -> Page:
    """A design in a few lines."""
    design = result.design
    prediction = result.prediction
    summary = {
        "Rate": f"{prediction.rate:.4f} bit per channel use, "
        f"{engineering(prediction.rate * design.scene.chip_rate, 'bit/s')}",
        **({"As the echoes drift": drift_text(result)} if result.drift else {}),
        **power_facts(design),
        **codebook_facts(design),
        "Search": f"{counted(len(design.history), 'round')} in {design.elapsed:.1f} s",
    }
    if design.duality_gap is not None:
        summary["Duality gap"] = f"{design.duality_gap:.1e} bit, in the last codebook step"
    met = prediction.meets_requirement
    label = "Meets the requirement." if met else "Misses the requirement."
    verdicts = [Verdict(met, label, _tightest(result))]
    if result.interference_removed:
        if met:
            label = "The SDR is met only with the interference removed."
            verdicts = [Verdict(None, label, _tightest(result))]
        verdicts.append(BOUND)
    if prediction.offset_shortfall_db:
        verdicts.append(offset_failure(prediction.offset_shortfall_db))
    verdicts += predicted_inr_verdicts(result)
    verdicts += [*design_notes(design), *prediction_notes(result)]
    if (design.any_offset or design.carrier_tolerance) and met:
        verdicts.append(Verdict(None, "Offsets:", coverage(result)))
    sections = [Section(f"Design ({design.method})", [facts(summary)], brief=True)]
    sections += [site_summary(result.site)] if result.site else []
    if cells.has_many_cells(design.scene):
        sections.append(Section("Predicted SDR (dB)", _predicted_sdr(result), brief=True))
    if prediction.sidelobes:
        verdicts += sidelobe_notes(prediction.sidelobes, design.scene)
        sections.append(sidelobe_section(prediction.sidelobes, design.scene))
    sections += inr_sections(design.scene, prediction.inr_db)
    return Page("Design", verdicts, sections)


def _predicted_sdr(result: DesignSummary) -> list[Item]:
    """The SDR against range, and the cells with the least margin."""
    scene = result.design.scene
    prediction = result.prediction
    required = db(scene.min_sdr)
    margins = prediction.sdr_db - required
    beams = cells.worst_beams(scene, margins)
    curves = [
        cells.Curve(prediction.matched_sdr_db, GREY, "Plain matched filter"),
        cells.Curve(prediction.sdr_db, BLUE, "Design's filters"),
        cells.Curve(required, RED, "Required", "--"),
    ]

    def draw(figure: Figure) -> None:
        cells.draw_by_range(figure, scene, beams, {"SDR (dB)": curves})

    def row(cell: int) -> list[str]:
        return [f"{curve.values[cell]:z.2f}" for curve in reversed(curves)]

    columns = "Required", "Predicted", "Matched"
    return [
        Plot("sdr", draw, height=cells.by_range_height(beams)),
        cells.band_note(scene),
        cells.worst_cells_table(scene, np.argsort(margins), columns, row),
    ]


def coverage(summary: DesignSummary) -> str:
    """The offsets at which a design protects the radar, and what its rate assumes."""
    design = summary.design
    timing = "every timing offset" if design.any_offset else "the scene's timing offset only"
    carrier = "if the two carriers are equal. Free-running radios need --carrier-tolerance too"
    if design.carrier_tolerance:
        carrier = f"with the carriers up to {engineering(design.carrier_tolerance, 'Hz')} apart"
    return (
        f"The radar is protected at {timing}, {carrier}. The stated rate still assumes that the "
        "radar's echoes reach the link's receiver at the scene's delays. If they drift, that "
        "receiver must track them, and the rate will vary."
    )


def drift_text(summary: DesignSummary) -> str:
    """The rates of an any-offset design as the radar's echoes drift through its codewords."""
    drift = summary.drift
    return f"{drift.mean:.4f} bit on average, and {drift.worst:.4f} bit at worst" if drift else ""


def power_facts(design: Design) -> dict[str, str]:
    """Both powers, beside their limits."""
    scene = design.scene
    powers = {
        "Radar power": (design.radar_power, scene.radar_max_power),
        "Link power": (design.link_power, scene.link_max_power),
    }
    return {
        name: f"{engineering(power, 'W')} of {engineering(limit, 'W')}"
        + (_OVER if not within_limit(power, limit) else "")
        for name, (power, limit) in powers.items()
    }


def codebook_facts(design: Design) -> dict[str, str]:
    """The sizes of a banded design. A dense design has none."""
    if not isinstance(design, BandedDesign):
        return {}
    taps = design.precoder_taps.shape[1]
    return {
        "Codebook": f"banded, with {counted(taps, 'tap')}",
        "Radar's filters": counted(design.filter_taps.shape[1], "tap"),
    }


def scene_facts(scene: Scene) -> dict[str, str]:
    """A scene's sizes and rates."""
    return {
        "Band": f"{engineering(scene.chip_rate, 'chip/s')} at {engineering(scene.carrier, 'Hz')}",
        "Radar": f"PRF {engineering(scene.chip_rate / scene.bins, 'Hz')}, "
        f"{scene.bins:,} range bins, {counted(scene.beams, 'beam')}, "
        f"a code of {counted(len(scene.code), 'chip')}, {counted(len(scene.cells), 'cell')}",
        "Link": f"{scene.tx_antennas} transmit and {counted(scene.rx_antennas, 'receive antenna')}",
    }


def provenance(design: Design, command: str, settings: Mapping[str, str] | None = None) -> Section:
    """How to repeat a result."""
    scene = design.scene
    known = scene_facts(scene) | power_facts(design) | codebook_facts(design)
    items: list[Item] = [Listing(command), facts({**known, **(settings or {})})]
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
            _protects(item),
            f"{item.design.elapsed:.1f} s",
        ]
        for item in designs
    ]
    missed = [index for index, item in enumerate(designs) if not item.prediction.meets_requirement]
    shown = slice(None if timed else -1)
    return Table(columns[shown], [row[shown] for row in rows], flagged=frozenset(missed))


def _protects(item: DesignSummary) -> str:
    if not item.prediction.meets_requirement:
        return "no"
    return "bound" if item.interference_removed else "yes"


def comparison_page(result: Comparison) -> Page:
    """Every method on one scene."""
    designs = summaries(result)
    notes = _best(designs) + [
        Verdict(False, f"{name} cannot meet the requirement.", f"{why.rstrip('.')}.")
        for name, why in result.failures.items()
    ]
    for item in designs:
        notes += design_notes(item.design)
        if not item.prediction.meets_requirement:
            label = f"{item.design.method} misses the requirement."
            notes.append(Verdict(False, label, _tightest(item)))
    if any(item.interference_removed for item in designs):
        notes.append(BOUND)
    high = [item.design.method for item in designs if _needs_a_limit(item)]
    if high:
        detail = f"They are worse than the matched filter's for {', '.join(high)}. {how_to_limit()}"
        notes.append(Verdict(None, "High range side lobes.", detail))
    notes += [note for item in designs[:1] for note in prediction_notes(item)]
    table = comparison_table(designs, timed=True)
    peaks = {item.design.method: f"{item.prediction.sidelobe_db.max():z.1f} dB" for item in designs}
    sections = [
        Section("Methods", [_rate_plot(designs), table], brief=True),
        Section("Peak range side lobe", [facts(peaks)], brief=True),
    ]
    return Page("Comparison of the methods", notes, sections)


def _best(designs: list[DesignSummary]) -> list[Verdict]:
    """The highest rate among the designs that protect the radar, within the power limits."""
    usable = [
        item for item in designs if _protects(item) == "yes" and not _power_failures(item.design)
    ]
    if not usable:
        return []
    best = max(usable, key=lambda item: round(item.prediction.rate, 4))
    detail = f"{best.design.method}, with {best.prediction.rate:.4f} bit per channel use."
    return [Verdict(True, "Highest rate that meets the requirement:", detail)]


def _needs_a_limit(item: DesignSummary) -> bool:
    sidelobes = item.prediction.sidelobes
    return bool(sidelobes and sidelobes.limit_db is None and sidelobes.worse_than_matched)


def _rate_plot(designs: list[DesignSummary]) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        kinds = (
            ("yes", BLUE, "Protects the radar"),
            ("no", GREY, "Misses the requirement"),
            ("bound", ORANGE, "Bound, with no interference"),
        )
        for kind, colour, label in kinds:
            rows = [n for n, item in enumerate(designs) if _protects(item) == kind]
            if rows:
                rates = [designs[row].prediction.rate for row in rows]
                axes.barh(rows, rates, color=colour, label=label)
        axes.set_yticks(range(len(designs)), [literal(item.design.method) for item in designs])
        axes.invert_yaxis()
        axes.set(xlabel="Predicted rate (bit per channel use)")
        figure.legend(loc="outside upper center", ncols=3)

    return Plot("rate", draw, height=1.2 + 0.25 * len(designs))


def design_notes(design: Design) -> list[Verdict]:
    """Notes if the search was cut short, or if the design breaks a power limit."""
    return _power_failures(design) + stop_notes(design)


def _power_failures(design: Design) -> list[Verdict]:
    return [
        Verdict(False, f"{name}:", f"{text}.")
        for name, text in power_facts(design).items()
        if text.endswith(_OVER)
    ]


def stop_notes(design: Design) -> list[Verdict]:
    """A note if the search was cut short."""
    detail = f"The {design.method} design is the best feasible one found until then."
    return [Verdict(None, f"Stopped early ({design.stopped}).", detail)] if design.stopped else []


def prediction_notes(summary: DesignSummary) -> list[Verdict]:
    """A note if the predictions may be inaccurate."""
    return warnings([summary.prediction.warning] if summary.prediction.warning else [])


def offset_failure(shortfall_db: float) -> Verdict:
    """The verdict on a design that does not hold at the offsets that it claims."""
    return Verdict(
        False,
        "Not valid at every offset.",
        "The design is marked as any-offset, or has a carrier tolerance. At the worst offset, a "
        f"cell is predicted to be {shortfall_db:.3g} dB under its requirement.",
    )


def _tightest(result: DesignSummary) -> str:
    design = result.design
    prediction = result.prediction
    required = db(design.scene.min_sdr)
    worst = int(np.argmin(prediction.sdr_db - required))
    too_high = prediction.sidelobes is not None and not prediction.sidelobes.within_limit
    broken = "Its side lobes are over the limit. " * too_high
    if prediction.inr_excess_db:
        broken += f"Its I/N is {prediction.inr_excess_db:.2f} dB over the limit. "
    return broken + (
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
        axes.set(xlabel="Round", ylabel="Best rate\n(bit per channel use)")
        axes.locator_params(axis="x", integer=True)

    return [Plot("convergence", draw, height=2.6)]
