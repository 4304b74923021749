"""A scene's channel, interference and clutter: as given, drawn, or from the link budget."""

from typing import Any

import numpy as np

from wavesim.formats.csv_taps import Taps
from wavesim.formats.sionna import Rays
from wavesim.model.arrays import Complex, Real, check_covariances, checked, squared
from wavesim.model.errors import InputError
from wavesim.model.units import engineering
from wavesim.scenario.arrays import axes_of, check_passive, powers_of
from wavesim.scenario.budget import Budget
from wavesim.scenario.folder import Folder
from wavesim.scenario.keys import Scenario
from wavesim.scenario.measured import measured_channel, measured_clutter, measured_interference
from wavesim.scenario.radar import ScenarioRadar
from wavesim.scenario.routes import Route

_FLAT_SPREAD = 0.1
"""A link whose rms delay spread is over this share of a chip is not flat."""


def channel_fields(
    route: Route, folder: Folder, rng: np.random.Generator, budget: Budget
) -> tuple[dict[str, Any], float]:
    """The fields of a `Scene` for the link's own channel, and the link's own delay in chips."""
    given = folder.value("link.channel")
    if not isinstance(given, Taps | Rays):
        return _channel(route, given, rng, budget), route.delay
    _check_unused(route, "link.channel", antennas=False)
    if route.scenario.link.given("channel_gain"):
        raise InputError("link.channel and link.channel_gain both fix the link's gain; remove one")
    delays, gains, arrival = measured_channel(given, route, rng, budget)
    return _with_echoes(delays, gains, route.scenario.band.chip_rate, budget), arrival


def _channel(route: Route, given: Any, rng: np.random.Generator, budget: Budget) -> dict[str, Any]:
    """A channel that is given as a matrix or a mean gain, or follows from the link budget."""
    scenario = route.scenario
    link = scenario.link
    if link.channel is not None:
        _check_unused(route, "link.channel")
        shape: dict[str, int | None] = {
            "rx antennas": link.rx_antennas,
            "tx antennas": link.tx_antennas,
        }
        channel = checked("link.channel", given, complex, shape)
        check_passive("link.channel", squared(channel))
        return {"channel": channel}
    if link.channel_gain is not None:
        _check_unused(route, "link.channel_gain")
        check_passive("link.channel_gain", link.channel_gain)
        parts = rng.standard_normal((link.rx_antennas, link.tx_antennas, 2))
        return {"channel": np.sqrt(link.channel_gain / 2) * (parts @ [1, 1j])}
    return _with_echoes(*route.channel(rng), scenario.band.chip_rate, budget)


def interference_fields(
    route: Route,
    folder: Folder,
    bins: int,
    direct_delay: float,
    rng: np.random.Generator,
    budget: Budget,
) -> dict[str, Any]:
    """The fields of a `Scene` for one way of interference. `direct_delay` is in chips."""
    scenario = route.scenario
    name = route.name
    to_link = name == "radar_to_link"
    size = scenario.link.rx_antennas if to_link else scenario.link.tx_antennas
    shape = {"delays": bins} if to_link else {"beams": scenario.radar.beams, "delays": bins}
    given = folder.value(f"interference.{name}")
    if isinstance(given, Taps | Rays):
        _check_unused(route, f"interference.{name}", antennas=False)
        paths = measured_interference(given, route, _pattern(scenario, size), direct_delay, budget)
    elif given is not None or scenario.interference.given("strength"):
        _check_unused(route, f"interference.{'strength' if given is None else name}")
        return {name: _profile(route, given, shape, size, rng)}
    else:
        paths = route.interference(rng).delayed(direct_delay)
    return {
        name: np.zeros((*shape.values(), size, size)),
        f"{name}_delays": paths.delays % bins,
        f"{name}_paths": paths.covariances[0] if to_link else paths.covariances,
    }


def clutter_fields(
    scenario: Scenario, radar: ScenarioRadar, folder: Folder, budget: Budget
) -> dict[str, Any]:
    """The fields of a `Scene` for the clutter."""
    given = folder.value("radar.clutter")
    if not isinstance(given, Taps | Rays):
        return {"clutter": radar.clutter()}
    delays, gains = measured_clutter(given, scenario, len(radar.code), budget)
    return {
        "clutter": np.zeros((len(gains), radar.bins)),
        "clutter_delays": delays % radar.bins,
        "clutter_paths": gains,
    }


def _pattern(scenario: Scenario, size: int) -> Real:
    """The covariance over the antennas of a path with a gain of 1."""
    return np.eye(size) if scenario.interference.scattering == "rich" else np.ones((size, size))


def _check_unused(route: Route, key: str, antennas: bool = True) -> None:
    """Refuse the terms of a budget that `key` includes: the loss, and perhaps the `antennas`."""
    own = {
        "link": ("tx_gain", "rx_gain"),
        "link_to_radar": ("tx_gain_to_radar",),
        "radar_to_link": ("rx_gain_to_radar",),
    }
    clashing = [f"link.{name}" for name in route.scenario.link.given(*own[route.name]) if antennas]
    clashing += [f"propagation.{route.name}.{name}" for name in sorted(route.keys.model_fields_set)]
    if clashing:
        raise InputError(f"{key} and {clashing[0]} both fix the gain of one path; remove one")


def _with_echoes(delays: Real, gains: Complex, chip_rate: float, budget: Budget) -> dict[str, Any]:
    """The fields for paths at `delays`, (P,) in chips, with `gains`, (P, K, M)."""
    powers = squared(gains).sum(axis=(1, 2))
    mean = np.average(delays, weights=powers)
    spread = float(np.sqrt(np.average((delays - mean) ** 2, weights=powers)))
    if spread > _FLAT_SPREAD:
        budget.note(
            f"the link's rms delay spread of {engineering(spread / chip_rate, 's')} is "
            f"{spread:.2g} chips, which is too long for a flat design. Its echoes are kept, and "
            "the design allows for them, but a link with no equaliser would get less"
        )
    late = delays != 0
    return {
        "channel": gains[~late].sum(axis=0),
        "channel_delays": delays[late],
        "channel_paths": gains[late],
    }


def _profile(
    route: Route, given: Any, shape: dict[str, int], size: int, rng: np.random.Generator
) -> Complex | Real:
    """A whole-chip profile, which holds one covariance matrix over the antennas for each delay.

    The scenario may give the full matrices, or only a power for each delay. If it gives neither, a
    fraction `density` of the delays is chosen at random and gets the power `strength`. A power is
    multiplied by the identity matrix for rich scattering, or by a matrix of ones for line of sight.
    """
    interference = route.scenario.interference
    key = f"interference.{route.name}"
    if axes_of(given) > len(shape):
        covariances = checked(key, given, complex, {**shape, "rows": size, "columns": size})
        check_covariances(key, covariances)
        check_passive(key, covariances)
        return covariances
    if given is None:
        ranks = rng.random(tuple(shape.values())).argsort(axis=-1)
        overridden = route.name == "radar_to_link" and interference.given("radar_to_link_strength")
        name = "radar_to_link_strength" if overridden else "strength"
        key = f"interference.{name}"
        given = getattr(interference, name)
        check_passive(key, given)
        powers = given * (ranks < round(interference.density * shape["delays"]))
    else:
        powers = powers_of(key, given, shape, or_zero=True)
        check_passive(key, powers)
    profile: Real = powers[..., None, None] * _pattern(route.scenario, size)
    return profile
