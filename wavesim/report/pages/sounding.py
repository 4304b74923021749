"""The page of an estimated scene."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import squared
from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE, GREY
from wavesim.report.page import Page, Plot, Section, Table, Verdict, facts, warnings
from wavesim.report.pages.cells import MANY
from wavesim.report.pages.design import scene_facts
from wavesim.results.sounding import Sounding

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_TITLES = {"clutter": "Clutter", "link_to_radar": "Link to radar", "radar_to_link": "Radar to link"}
_PATH_TITLES = _TITLES | {"channel": "Link's channel"}
_BY_BEAM = "clutter", "link_to_radar"
_MOST_BEAMS = 4


def sounding_page(result: Sounding) -> Page:
    """The advised margin, the estimates, and each profile with its uncertainty."""
    scene = result.scene
    applied = (
        f"The scene has {result.applied_margin_db:g} dB added."
        if result.applied_margin_db
        else "To add it, give --margin advised."
    )
    coherent = (
        f", and {result.coherent_margin_db:.2f} dB of it for fixed paths that add coherently"
        if result.paths
        else ""
    )
    advice = Verdict(
        None,
        "Advised margin:",
        f"{result.margin_db:.2f} dB on the required SDR, for three standard errors{coherent}. "
        f"{applied}",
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
    if result.paths:
        found["Timing offset"] = "unknown; delays count from each capture's strongest path"
    rows = [
        (
            title,
            f"{np.count_nonzero(profile.covariances.any(axis=(-2, -1))):,} of "
            f"{profile.power.size:,}",
            f"{db(total):.2f}" if (total := profile.power.sum(axis=-1).mean()) > 0 else "none",
            f"{profile.error:.1%}",
        )
        for name, title in _TITLES.items()
        for profile in [result.profiles[name]]
    ]
    key = "In the plots, bars span two standard errors each way. Grey delays count as empty."
    if scene.bins > MANY:
        key = "In the plots, each dot is one delay. Grey delays count as empty."
    if result.paths:
        key += " These profiles hold only what the fixed paths leave."
    sections = [
        Section("Scene", [facts(scene_facts(scene) | found)], brief=True),
        *_free_clock_sections(result),
        Section(
            "Profiles",
            [Table(("Profile", "Occupied delays", "Total gain (dB)", "Error"), rows), key],
            brief=True,
        ),
        *(Section(title, [_plot(result, name)]) for name, title in _TITLES.items()),
    ]
    return Page("Estimated scene", [advice, *warnings(result.warnings)], sections)


def _free_clock_sections(result: Sounding) -> list[Section]:
    """The recovered clocks and the fixed paths, if there are any."""
    if not result.clocks:
        return []
    clocks = [
        (clock.stream, clock.transmitter, f"{clock.ppm:+z.2f}", f"{clock.carrier_offset:+z,.0f}")
        for clock in result.clocks
    ]
    heads = "Capture", "Transmitter", "Sample clock (ppm)", "Carrier offset (Hz)"
    paths = [
        (
            title,
            str(path.beam) if name in _BY_BEAM else "",
            f"{path.delay:z.2f}",
            f"{path.gain_db:.2f}",
        )
        for name, title in _PATH_TITLES.items()
        for path in result.paths[name]
    ]
    table = Table(("Path", "Beam", "Delay (chips)", "Gain (dB)"), paths)
    return [
        Section("Clocks", [Table(heads, clocks), "Each is relative to its receiver."], brief=True),
        Section("Fixed paths", [_paths_plot(result), table]),
    ]


def _paths_plot(result: Sounding) -> Plot:
    kinds = {name: paths for name, paths in result.paths.items() if paths}

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(kinds), squeeze=False)[:, 0]
        for axes, (name, paths) in zip(grid, kinds.items(), strict=True):
            bottom = min(path.gain_db for path in paths) - 10
            for beam in sorted({path.beam for path in paths}):
                delays = [path.delay for path in paths if path.beam == beam]
                gains = [path.gain_db for path in paths if path.beam == beam]
                (dots,) = axes.plot(delays, gains, "o", ms=4, label=f"Beam {beam}")
                axes.vlines(delays, bottom, gains, color=dots.get_color(), lw=0.8)
            axes.set(ylabel=f"{_PATH_TITLES[name]}\ngain (dB)", ylim=(bottom, None))
            if name in _BY_BEAM and result.scene.beams > 1:
                axes.legend()
        grid[-1].set(xlabel="Delay (chips)")

    return Plot("paths", draw, height=1.0 + 1.4 * len(kinds))


def _plot(result: Sounding, name: str) -> Plot:
    profile = result.profiles[name]
    power, stderr, occupied = (
        np.atleast_2d(values)[:_MOST_BEAMS]
        for values in (profile.power, profile.stderr, profile.covariances.any(axis=(-2, -1)))
    )
    long = result.scene.bins > MANY

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(power), sharex=True, sharey=True, squeeze=False)[:, 0]
        for beam, axes in enumerate(grid):
            for shown, colour in ((~occupied[beam], GREY), (occupied[beam], BLUE)):
                axes.errorbar(
                    np.flatnonzero(shown),
                    power[beam, shown],
                    None if long else 2 * stderr[beam, shown],
                    fmt="o",
                    color=colour,
                    ms=1 if long else 2.5,
                    lw=0.8,
                )
            axes.set(ylabel="Power gain" if profile.power.ndim == 1 else f"Beam {beam}\npower gain")
        grid[-1].set(xlabel="Delay (chips)")

    return Plot(name, draw, height=1.0 + 1.3 * len(power))
