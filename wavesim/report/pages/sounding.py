"""The page of an estimated scene."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import squared
from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE, GREY
from wavesim.report.page import Page, Plot, Section, Table, Verdict, facts, warnings
from wavesim.report.pages.design import scene_facts
from wavesim.results.sounding import Sounding

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_TITLES = {"clutter": "Clutter", "link_to_radar": "Link to radar", "radar_to_link": "Radar to link"}
_MOST_BEAMS = 4


def sounding_page(result: Sounding) -> Page:
    """The advised margin, the estimates, and each profile with its uncertainty."""
    scene = result.scene
    applied = (
        f"The scene has {result.applied_margin_db:g} dB added."
        if result.applied_margin_db
        else "To add it, give --margin advised."
    )
    advice = Verdict(
        None,
        "Advised margin:",
        f"{result.margin_db:.2f} dB on the required SDR, for three standard errors. {applied}",
    )
    if not result.conclusive:
        detail = f"{' '.join(result.missing)} Do not design from this scene."
        advice = Verdict(False, "Inconclusive.", detail)
    found = {
        "Noise": (
            f"{engineering(scene.radar_noise, 'W')} radar, "
            f"{engineering(scene.link_noise, 'W')} link"
        ),
        "Channel": f"{db(squared(scene.channel).mean()):.2f} dB mean gain",
        "Timing offset": f"{scene.timing_offset:+z.3f} chip; whole chips are in the profile",
    }
    rows = [
        (
            title,
            f"{np.count_nonzero(profile.covariances.any(axis=(-2, -1)))} of {profile.power.size}",
            f"{db(profile.power.sum(axis=-1).mean()):.2f}",
            f"{profile.error:.1%}",
        )
        for name, title in _TITLES.items()
        for profile in [result.profiles[name]]
    ]
    key = "Bars span two standard errors each way. Grey delays count as empty."
    sections = [
        Section("Scene", [facts(scene_facts(scene) | found)], brief=True),
        Section(
            "Profiles",
            [Table(("Profile", "Occupied delays", "Total gain (dB)", "Error"), rows), key],
            brief=True,
        ),
        *(Section(title, [_plot(result, name)]) for name, title in _TITLES.items()),
    ]
    return Page("Estimated scene", [advice, *warnings(result.warnings)], sections)


def _plot(result: Sounding, name: str) -> Plot:
    profile = result.profiles[name]
    power, stderr, occupied = (
        np.atleast_2d(values)[:_MOST_BEAMS]
        for values in (profile.power, profile.stderr, profile.covariances.any(axis=(-2, -1)))
    )

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(power), sharex=True, sharey=True, squeeze=False)[:, 0]
        for beam, axes in enumerate(grid):
            for shown, colour in ((~occupied[beam], GREY), (occupied[beam], BLUE)):
                axes.errorbar(
                    np.flatnonzero(shown),
                    power[beam, shown],
                    2 * stderr[beam, shown],
                    fmt="o",
                    color=colour,
                    ms=2.5,
                    lw=0.8,
                )
            axes.set(ylabel="Power gain" if profile.power.ndim == 1 else f"Beam {beam}\npower gain")
        grid[-1].set(xlabel="Delay (chips)")

    return Plot(name, draw, height=1.0 + 1.3 * len(power))
