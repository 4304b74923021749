"""Draw a scene from a scenario."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wavesim.model import units
from wavesim.model.arrays import squared
from wavesim.model.errors import InputError, blame
from wavesim.model.paths import all_paths, channel_paths
from wavesim.model.scene import Scene
from wavesim.model.site import Site
from wavesim.scenario.budget import Budget
from wavesim.scenario.folder import Folder, TextReader
from wavesim.scenario.keys import Scenario
from wavesim.scenario.paths import channel_fields, clutter_fields, interference_fields
from wavesim.scenario.radar import ScenarioRadar
from wavesim.scenario.routes import Name, Route, routes

_TITLES = {"link": "Link", "link_to_radar": "Link to radar", "radar_to_link": "Radar to link"}


def draw_scene(
    scenario: Scenario,
    folder: Path,
    text: str = "",
    *,
    clear_of_pulse: bool = False,
    read_text: TextReader,
) -> Scene:
    """Work out a scenario's gains, draw its random parts, and read measured ones from `folder`.

    The random model is that of the paper's numerical examples (Section IV). The channel, the two
    delay profiles and the cells each have their own random generator. So a change to one of them
    does not change the others, and a denser profile keeps the scatterers of a sparser one.

    With `clear_of_pulse`, no cell's echo may overlap the radar's next pulse. `read_text` decodes
    the CSV files.
    """
    band = scenario.band
    seeds = np.random.SeedSequence(scenario.seed).spawn(4)
    channel_rng, link_rng, radar_rng, cells_rng = map(np.random.default_rng, seeds)
    budget = Budget()
    files = Folder(scenario, folder, read_text)
    radar = ScenarioRadar(scenario, files, budget)
    cells = radar.cells(cells_rng, clear_of_pulse)
    ways = routes(scenario)
    channel, link_delay = channel_fields(ways["link"], files, channel_rng, budget)
    # The link's receiver counts time from its own signal, and the pulse starts L chips before 0.
    pulse_delay = ways["radar_to_link"].delay - link_delay - len(radar.code)
    to_radar = ways["link_to_radar"]
    scene = Scene(
        chip_rate=band.chip_rate,
        carrier=band.carrier,
        code=radar.code,
        **channel,
        **interference_fields(
            ways["radar_to_link"], files, radar.bins, pulse_delay, link_rng, budget
        ),
        **interference_fields(to_radar, files, radar.bins, to_radar.delay, radar_rng, budget),
        **clutter_fields(scenario, radar, files, budget),
        cells=cells,
        target=radar.targets(cells),
        min_sdr=radar.min_sdr(cells),
        timing_offset=_timing_offset(scenario),
        radar_noise=radar.noise,
        link_noise=band.thermal_noise * scenario.link.noise_figure,
        radar_max_power=radar.power,
        link_max_power=scenario.link.max_power * _share_in_band(scenario),
        max_inr=scenario.protection.max_inr,
        max_sidelobe=scenario.protection.max_sidelobe,
        main_lobe=scenario.protection.main_lobe,
        scenario=text,
    )
    if not (_is_physical(scenario) or files.has_paths):
        return scene
    return replace(scene, site=_site(scenario, scene, radar, ways, budget).to_text())


def _timing_offset(scenario: Scenario) -> float:
    """The timing offset ν in chips. The scenario may give it in chips or as a time."""
    value = scenario.timing_offset
    with blame("timing_offset"):
        text = str(value).strip().lower()
        if text.endswith("s") and not text.endswith("chips"):
            return units.quantity(value, units.TIME) * scenario.band.chip_rate
        return units.quantity(value, units.CHIPS)


def _share_in_band(scenario: Scenario) -> float:
    """The share of the link's power that lies in the radar's band."""
    chip_rate = scenario.band.chip_rate
    share = chip_rate / (scenario.link.bandwidth or chip_rate)
    if share > 1 + 1e-9:
        raise InputError(
            "link.bandwidth: is under the chip rate, and the link must fill the radar's band; "
            "remove it, or give at least band.chip_rate"
        )
    return min(share, 1.0)


def _is_physical(scenario: Scenario) -> bool:
    """Whether the scenario uses any physical terms, and not only gains."""
    return bool(
        scenario.radar.given("peak_power", "rcs", "position", "clutter_to_noise")
        or scenario.link.given("bandwidth", "tx_position")
        or scenario.protection.given("pd", "range")
        or scenario.given("propagation")
    )


def _site(
    scenario: Scenario, scene: Scene, radar: ScenarioRadar, ways: dict[Name, Route], budget: Budget
) -> Site:
    clutter = all_paths(scene, "clutter").on_grid(scene.bins)[..., 0, 0].real
    radar.add_to_budget(scene.cells, scene.target, scene.min_sdr, clutter)
    for route in ways.values():
        power = radar.peak_power if route.name == "radar_to_link" else scene.link_max_power
        _add_route(budget, route, scene, power)
    ends = ways["radar_to_link"].sender, ways["link"].sender, ways["link"].receiver
    places = [tuple(node.position.tolist()) for node in ends if node.position is not None]
    return Site(
        positions=tuple(places) if len(places) == len(ends) else (),
        bandwidth=scenario.link.bandwidth,
        requirement=radar.requirement,
        budget=tuple(budget.lines),
        notes=tuple(budget.notes),
    )


def _add_route(budget: Budget, route: Route, scene: Scene, power: float) -> None:
    """The terms of one route. Its gain is the scene's mean over antennas, in the worst beam."""
    if route.name == "link":
        gain = float(squared(channel_paths(scene)[1]).sum(axis=0).mean())
    else:
        covariances = all_paths(scene, route.name).covariances
        gain = float(np.einsum("gpaa->g", covariances).real.max()) / covariances.shape[-1]
    noise = scene.radar_noise if route.name == "link_to_radar" else scene.link_noise
    sent, received = (None if own is None else float(np.max(own)) for own in route.gains)
    terms = [
        ("Peak power" if route.name == "radar_to_link" else "Power in the band", power, "dBm"),
        ("Transmit antenna", sent, "dBi"),
        ("Distance", route.distance and route.distance / 1e3, "km"),
        ("Path loss", gain and float(route.antenna_gains.max()) / gain, "dB"),
        ("Receive antenna", received, "dBi"),
        ("Received", power * gain, "dBm"),
        ("Noise", noise, "dBm"),
        ("SNR" if route.name == "link" else "Interference over noise", power * gain / noise, "dB"),
    ]
    budget.add(_TITLES[route.name], terms)
