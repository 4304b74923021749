"""What reports say about range side lobes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Index
from wavesim.model.scene import Scene, cell_name
from wavesim.model.sidelobes import Sidelobes
from wavesim.report.drawing import BLUE, GREY, RED
from wavesim.report.page import Plot, Section, Verdict, facts
from wavesim.report.pages.cells import MANY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOWEST_DB = -50
_EMPTY_BINS = 5
_ROUNDING_DB = -120
_NOISY_DB = 20
"""A peak that is less far than this over the noise of its measurement is raised by that noise."""


def how_to_limit(peak_db: float = 0) -> str:
    """The remedy, with a limit that is clearly under the present peak."""
    limit = min(-20, 10 * math.floor(peak_db / 10 - 0.3))
    return f"To limit them, design with --max-sidelobe {limit}, or set protection.max_sidelobe."


def sidelobe_notes(sidelobes: Sidelobes, scene: Scene) -> list[Verdict]:
    """A failure if the limit is broken. With no limit, a note if the matched filter is better."""
    worst = sidelobes.worst_db
    peak = "" if worst is None else f"{_level(worst)}, in {cell_name(scene, sidelobes.cell)}"
    if not sidelobes.within_limit:
        detail = f"The limit is {sidelobes.limit_db:z.2f} dB"
        detail += f", and the peak is {peak}." if peak else ", and the filters exceed it."
        return [Verdict(False, "Side lobes over the limit.", detail)]
    if sidelobes.limit_db is None and sidelobes.worse_than_matched:
        matched = sidelobes.matched_peak_db
        beside = f"which is worse than the matched filter's {matched:z.2f} dB"
        if matched < _ROUNDING_DB:
            beside = "while the matched filter has none"
        detail = (
            f"The peak is {peak}, {beside}. A target can then appear at a wrong range, or hide "
            f"another target. {how_to_limit(worst or 0)}"
        )
        return [Verdict(None, "High range side lobes.", detail)]
    return []


def sidelobe_section(sidelobes: Sidelobes, scene: Scene) -> Section:
    """The peak side lobe, and the worst cell's range response beside the matched filter's."""
    title = f"Range side lobes ({'predicted' if sidelobes.noise_db is None else 'measured'})"
    worst = sidelobes.worst_db
    if worst is None:
        unknown = facts({"Peak side lobe": "unknown, because no target echo was found"})
        return Section(title, [unknown], brief=True)
    table = {
        "Peak side lobe": f"{_level(worst)}, in {cell_name(scene, sidelobes.cell)}",
        "Matched filter": _level(sidelobes.matched_peak_db),
        "Limit": "none" if sidelobes.limit_db is None else f"{sidelobes.limit_db:z.2f} dB",
    }
    if scene.main_lobe:
        table["Main lobe"] = f"the cell's own bin, and {scene.main_lobe} on each side"
    noisy_db = max(worst - _NOISY_DB, _ROUNDING_DB)
    if sidelobes.noise_db is not None and sidelobes.noise_db > noisy_db:
        table["Noise on the echoes"] = f"up to {sidelobes.noise_db:.0f} dB, which raises the peak"
    if sidelobes.within_limit and sidelobes.limit_db is not None:
        over = worst > sidelobes.limit_db + 0.005
        table["Limit"] += ", met within the measurement's error" if over else ", met"
    caption = "The output of the worst cell's filter, for a target in each range bin."
    return Section(title, [facts(table), _response_plot(sidelobes, scene), caption], brief=True)


def _level(db: float) -> str:
    """A plain pulse has no side lobes, so its level is only rounding error."""
    return f"under {_ROUNDING_DB} dB" if db < _ROUNDING_DB else f"{db:z.2f} dB"


def _near_bins(sidelobes: Sidelobes, scene: Scene, bottom: float) -> Index:
    """The range bins to draw. In a long PRT, they are those round the cell that show a response."""
    n = scene.bins
    if n <= MANY:
        return np.arange(n)
    own = scene.cells[sidelobes.cell, 0]
    seen = np.flatnonzero(np.fmax(sidelobes.response_db, sidelobes.matched_response_db) > bottom)
    reach = np.abs((seen - own + n // 2) % n - n // 2).max(initial=0) + _EMPTY_BINS
    near: Index = own + np.arange(-reach, reach + 1) if 2 * reach < n else np.arange(n)
    return near


def _response_plot(sidelobes: Sidelobes, scene: Scene) -> Plot:
    limit = sidelobes.limit_db
    bottom = min(_LOWEST_DB, (limit or 0) - 15)
    shown = _near_bins(sidelobes, scene, bottom)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        curves = (
            (sidelobes.matched_response_db, GREY, "Matched filter"),
            (sidelobes.response_db, BLUE, "Design's filter"),
        )
        for levels, colour, label in curves:
            style = ".-" if len(shown) <= MANY else "-"
            clipped = np.maximum(levels.take(shown, mode="wrap"), bottom)
            axes.plot(shown, clipped, style, color=colour, lw=1, label=label)
        if limit is not None:
            axes.axhline(limit, color=RED, ls="--", lw=1, label="Limit")
        axes.set(
            xlabel=f"Range bin of the target, for {cell_name(scene, sidelobes.cell)}",
            ylabel="Response (dB)",
            ylim=(bottom, None),
        )
        figure.legend(loc="outside upper center", ncols=3)

    return Plot("range_response", draw, height=3.0)
