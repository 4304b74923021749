"""What reports say about the physical channel and the trained receiver."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.frame import CLOCK_RANGE, SEARCHED_PULSES
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE, GREY, ORANGE, RED
from wavesim.report.page import Item, Plot, Section, Table, Verdict, by_number, counted, facts
from wavesim.results.channel import ChannelEffects, Outage
from wavesim.results.reception import Delivery, Reception

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_LOSS = 0.1
_MEANINGS = {
    "Real delays": "“Real delays” moves the scatterers off the whole chips.",
    "Fading": "“Fading” lets the gains change within a codeword.",
    "Clocks": "“Clocks” averages over the drift of this run, with its carrier offset.",
    "Training": "“Training” is the rate that the receiver expects from its pilots alone.",
}


def channel_verdicts(effects: ChannelEffects | None, scene: Scene) -> list[Verdict]:
    """Lost lock, and how often the radar fell short."""
    if effects is None:
        return []
    verdicts = (
        [lost_lock(effects.reception)] if effects.reception and effects.reception.lost else []
    )
    if outage := effects.outage:
        worst = int(np.lexsort((outage.under, outage.far_under))[-1])
        fixed = effects.physics is not None and effects.physics.fixed
        detail = (
            f"The requirement is on the mean SDR. In dwells of {outage.dwell} PRTs"
            f"{' with fixed paths' * fixed}, {cell_name(scene, worst)} was under it "
            f"{outage.under[worst]:.0%} of the time, and more than 2 dB under it "
            f"{outage.far_under[worst]:.0%} of the time. No cell was so far under more often."
        )
        verdicts.append(Verdict(None, "Outage:", detail))
    return verdicts


def lost_lock(reception: Reception) -> Verdict:
    """The verdict on a trained receiver that did not hold lock."""
    if not reception.received:
        return Verdict(
            False,
            "No lock.",
            "The link's receiver did not find its pilots, so there is no rate. Check that the link "
            "was on the air and is not far under the noise, "
            f"that its first codeword starts within {SEARCHED_PULSES} PRTs of the "
            f"samples, and that the clocks are within {1e6 * CLOCK_RANGE:g} ppm.",
        )
    return Verdict(
        False,
        "Lost lock.",
        f"The link's receiver lost its pilots near PRT {reception.lost_from:,}. "
        f"{counted(reception.lost, 'codeword')} {by_number(reception.lost, 'is', 'are')} left out, "
        f"and the figures are for the other {reception.received:,}. "
        "Look for dropped samples, or a jump in timing, carrier or gain.",
    )


def delivery_verdict(delivery: Delivery, predicted_rate: float) -> Verdict:
    """What the coded frames of a capture delivered."""
    if delivery.goodput is None or delivery.block_error_rate is None:
        return Verdict(None, "No goodput:", "no whole coded frame was received in lock.")
    lost = delivery.block_error_rate
    detail = (
        f"{delivery.goodput:.3f} bit per channel use, {delivery.goodput / predicted_rate:.0%} of "
        f"the predicted rate. {lost:.1%} of {delivery.blocks:,} blocks were lost."
    )
    return Verdict(False if lost == 1 else None if lost > USUAL_LOSS else True, "Goodput:", detail)


def channel_sections(
    effects: ChannelEffects | None, scene: Scene, stderr_db: Real
) -> list[Section]:
    """The steps, the receiver's findings, the outage and the loss between bins.

    `stderr_db` is the standard error of each cell's measured SDR.
    """
    if effects is None:
        return []
    meanings = " ".join(_MEANINGS[step.name] for step in effects.steps if step.name in _MEANINGS)
    return [
        Section(
            "From the paper's prediction to the measurement",
            [_steps_plot(effects, scene, stderr_db[effects.cell]), _steps_table(effects)],
            brief=True,
        ),
        Section(
            "What the steps mean",
            [
                f"Each step adds one effect to those before it. {meanings} The other predicted "
                "rates are those of the best receiver. The worst cell is "
                f"{cell_name(scene, effects.cell)}, which has the least predicted margin."
            ],
        ),
        Section("Trained receiver", _reception(effects.reception), brief=True),
        Section("SDR in single dwells", _outage(effects.outage)),
        straddle_section(effects.straddle_loss_db),
    ]


def straddle_section(loss_db: Real | None) -> Section:
    """The loss for a target halfway between two range bins."""
    items: list[Item] = []
    if loss_db is not None:
        items = [
            facts({"Loss half a chip off a bin": f"{loss_db.min():.1f} to {loss_db.max():.1f} dB"})
        ]
    return Section("Targets between bins", items, brief=True)


def _steps_table(effects: ChannelEffects) -> Table:
    rates = np.array([step.rate for step in effects.steps])
    levels = np.array([step.sdr_db[effects.cell] for step in effects.steps])

    def texts(values: Real, digits: int) -> list[tuple[str, str]]:
        changes = np.diff(values, prepend=np.nan)
        return [
            (
                "" if math.isnan(value) else f"{value:z.{digits}f}",
                "" if math.isnan(change) else f"{change:+z.{digits}f}",
            )
            for value, change in zip(values, changes, strict=True)
        ]

    rows = zip(effects.steps, texts(rates, 3), texts(levels, 2), strict=True)
    return Table(
        ("Step", "Rate (bit)", "Change", "Worst cell (dB)", "Change"),
        [(step.name, *rate, *level) for step, rate, level in rows],
    )


def _steps_plot(effects: ChannelEffects, scene: Scene, stderr_db: float) -> Plot:
    names = [step.name for step in effects.steps]
    colours = [ORANGE] * (len(names) - 1) + [BLUE]
    levels = [step.sdr_db[effects.cell] for step in effects.steps]

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, sharey=True)
        left.barh(names, np.nan_to_num([step.rate for step in effects.steps]), color=colours)
        left.set(xlabel="Rate (bit per channel use)")
        left.invert_yaxis()
        right.plot(levels, names, color=GREY, lw=1)
        right.scatter(levels, names, color=colours, zorder=3)
        label = "Two standard errors"
        right.errorbar(
            levels[-1], names[-1], xerr=2 * stderr_db, fmt="none", color=BLUE, label=label
        )
        right.axvline(db(scene.min_sdr)[effects.cell], color=RED, ls="--", lw=1, label="Required")
        right.set(xlabel="Worst cell's SDR (dB)")
        figure.legend(loc="outside upper right", ncols=2)

    return Plot("steps", draw, height=1.1 + 0.3 * len(names))


def _reception(reception: Reception | None) -> list[Item]:
    if reception is None or not reception.found:
        return []
    found = reception.found
    return [
        facts(
            {
                "Codewords": f"{reception.pilots:,} pilots, and {reception.received:,} received",
                "Own signal": f"a delay of {found['delay']:z.2f} chips, "
                f"{engineering(found['carrier_offset'], 'Hz')} off, "
                f"clock {found['own_ppm']:+z.1f} ppm",
                "Channel": counted(round(found["taps"]), "tap"),
                "Clock against the radar's": f"{found['radar_ppm']:+z.2f} ppm",
            }
        )
    ]


def _outage(outage: Outage | None) -> list[Item]:
    if outage is None:
        return []

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        changing = np.flatnonzero((outage.shares.max(axis=0) > 0) & (outage.shares.min(axis=0) < 1))
        shown = slice(max(changing[0] - 5, 0), changing[-1] + 5) if len(changing) else slice(None)
        percent = 100 * outage.shares[:, shown]
        margins = outage.margins_db[shown]
        lowest, highest = percent.min(axis=0), percent.max(axis=0)
        axes.fill_between(margins, lowest, highest, color=BLUE, alpha=0.2, lw=0, label="All cells")
        axes.plot(margins, percent.mean(axis=0), color=BLUE, label="Mean over the cells")
        axes.axvline(0, color=RED, ls="--", lw=1, label="Required")
        axes.set(xlabel="SDR over the requirement (dB)", ylabel="Dwells under this level (%)")
        figure.legend(loc="outside upper center", ncols=3)

    return [
        Plot("outage", draw, height=2.8),
        f"From {outage.dwells:,} dwells of {outage.dwell} PRTs. Noise alone spreads the SDR of one "
        f"dwell by {10 / math.log(10) / math.sqrt(outage.dwell):.1f} dB.",
    ]
