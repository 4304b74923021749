"""Turn tap lists and ray-traced paths into the paths that a scene lists."""

import numpy as np

from wavesim.formats.csv_taps import Taps
from wavesim.formats.sionna import Rays
from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.errors import InputError
from wavesim.model.paths import Paths
from wavesim.model.units import db, engineering
from wavesim.scenario.budget import Budget
from wavesim.scenario.keys import Scenario
from wavesim.scenario.routes import Route

_LONGEST_DELAY = 15
"""In PRTs."""
_LIKELY_RELATIVE = 0.5
"""A total gain over this most likely belongs to a profile that was normalised."""
_CARRIER_TOLERANCE = 0.01


def measured_channel(
    given: Taps | Rays, route: Route, rng: np.random.Generator, budget: Budget
) -> tuple[Real, Complex, float]:
    """The link's delays in chips from its strongest path, (P,), and its gains, (P, K, M).

    The last value is the time at which that path arrives, in chips.
    """
    key = "link.channel"
    link = route.scenario.link
    shape = link.rx_antennas, link.tx_antennas
    if isinstance(given, Rays):
        _check_antennas(key, given, 1, "link.rx_antennas", link.rx_antennas)
        _check_antennas(key, given, 2, "link.tx_antennas", link.tx_antennas)
        delays = _ray_delays(key, given, route.scenario, route.delay, budget)
        gains = given.gains
        powers = squared(gains).mean(axis=(1, 2))
    else:
        delays = _checked_delays(key, given.delays, route.scenario)
        powers = given.powers
        fading = rng.standard_normal((len(delays), *shape, 2)) @ [1, 1j] / np.sqrt(2)
        if given.phases is not None and shape == (1, 1):
            fading = np.exp(1j * given.phases)[:, None, None]
        elif given.phases is not None:
            budget.note(
                f"{key}: the taps' phases are not used, since one phase cannot describe several "
                "antennas. The gains are drawn at random"
            )
        gains = np.sqrt(powers)[:, None, None] * fading
    _check_total(key, powers.sum(), route.antenna_gains.max(), budget)
    strongest = float(delays[powers.argmax()])
    arrival = strongest if isinstance(given, Rays) else route.delay
    return delays - strongest, gains * np.sqrt(route.antenna_gains), arrival


def measured_interference(
    given: Taps | Rays, route: Route, pattern: Real, direct_delay: float, budget: Budget
) -> Paths:
    """The paths of one way of interference, with their delays as places in the profile.

    A tap's covariance is its power times `pattern`. A ray with the gains a has a·aᴴ.
    `direct_delay` is the place of a path that goes in a straight line.
    """
    key = f"interference.{route.name}"
    scenario = route.scenario
    covariances: Complex | Real
    if isinstance(given, Taps):
        delays = _checked_delays(key, given.delays, scenario)
        covariances = given.powers[None, :, None, None] * pattern
    else:
        delays = _ray_delays(key, given, scenario, route.delay, budget) - route.delay + direct_delay
        gains = _by_beam(key, given, route)
        covariances = gains[..., :, None] * gains[..., None, :].conj()
    total = np.einsum("gpaa->ga", covariances).real.max()
    _check_total(key, total, route.antenna_gains.max(), budget)
    return Paths(delays, route.antenna_gains[:, None, None, None] * covariances + 0j)


def measured_clutter(
    given: Taps | Rays, scenario: Scenario, code_length: int, budget: Budget
) -> tuple[Real, Real]:
    """The clutter's delays in range bins, (P,), and its power gains, (J, P)."""
    key = "radar.clutter"
    radar = scenario.radar
    antennas = 1.0
    if isinstance(given, Taps):
        delays = _checked_delays(key, given.delays, scenario)
        powers = given.powers[None]
    else:
        if not given.delays[0]:
            raise InputError(
                f"{key}: its delays start at 0, so they give no range; save them with "
                "normalize_delays=False, and without the direct path"
            )
        _check_antennas(key, given, 1, "radar.beams", radar.beams, or_one=True)
        _check_antennas(key, given, 2, "radar.beams", radar.beams, or_one=True)
        delays = _ray_delays(key, given, scenario, 0, budget) - code_length
        each = squared(given.gains)
        powers = each[:, :, each.sum(axis=(0, 1)).argmax()].T
        antennas = (radar.antenna_gain or 1) ** 2 / (radar.losses or 1)
    _check_total(key, powers.sum(axis=1).max(), antennas, budget)
    return delays, np.broadcast_to(powers * antennas, (radar.beams, len(delays)))


def _by_beam(key: str, rays: Rays, route: Route) -> Complex:
    """The gains at the link's antennas, (G, P, A). The radar sends in its strongest beam."""
    link = route.scenario.link
    radar = route.scenario.radar
    if route.name == "link_to_radar":
        _check_antennas(key, rays, 1, "radar.beams", radar.beams, or_one=True)
        _check_antennas(key, rays, 2, "link.tx_antennas", link.tx_antennas)
        return rays.gains.transpose(1, 0, 2)
    _check_antennas(key, rays, 1, "link.rx_antennas", link.rx_antennas)
    _check_antennas(key, rays, 2, "radar.beams", radar.beams, or_one=True)
    beams = np.array(radar.gain_to_link or [1.0])
    gains: Complex = (rays.gains * np.sqrt(beams / beams.max())).transpose(2, 0, 1)
    return gains[[squared(gains).sum(axis=(1, 2)).argmax()]]


def _check_antennas(
    key: str, rays: Rays, axis: int, name: str, count: int, or_one: bool = False
) -> None:
    found = rays.gains.shape[axis]
    if found != count and not (or_one and found == 1):
        end = "receiver" if axis == 1 else "transmitter"
        raise InputError(
            f"{key}: the file's {end} has {found} antenna{'s' * (found > 1)}, but {name} is "
            f"{count}; change that key, or trace with {'1 or ' * (or_one and count > 1)}{count}. "
            "Check also that the file is for this direction"
        )


def _ray_delays(key: str, rays: Rays, scenario: Scenario, direct: float, budget: Budget) -> Real:
    """The times of flight in chips. Normalised delays start at the `direct` path's."""
    band = scenario.band
    if rays.time_steps > 1:
        budget.note(f"{key}: the file has {rays.time_steps} time steps, and the first is used")
    if rays.carrier and abs(rays.carrier / band.carrier - 1) > _CARRIER_TOLERANCE:
        budget.note(
            f"{key}: the paths were traced at {rays.carrier / 1e9:.4g} GHz, but band.carrier is "
            f"{engineering(band.carrier, 'Hz')}. Their gains are used as they are"
        )
    delays = _checked_delays(key, rays.delays * band.chip_rate, scenario)
    if delays[0]:
        return delays
    if not direct and key != "link.channel":
        budget.note(
            f"{key}: the delays start at 0, so the time of flight is left out. Add the nodes' "
            "positions, or save the paths with normalize_delays=False"
        )
    return delays + direct


def _checked_delays(key: str, delays: Real, scenario: Scenario) -> Real:
    longest = float(np.abs(delays).max()) / scenario.band.chip_rate
    if longest * scenario.radar.prf > _LONGEST_DELAY:
        raise InputError(
            f"{key}: has a delay of {engineering(longest, 's')}, which is more than "
            f"{_LONGEST_DELAY} PRTs; check the unit of the delays"
        )
    return delays


def _check_total(key: str, gain: float, antennas: float, budget: Budget) -> None:
    """Refuse paths that together deliver more power than was sent."""
    remedy = "give each path's whole gain, such as -110 dB, and not a loss or a relative level"
    if gain > 1 + 1e-9:
        raise InputError(
            f"{key}: its paths have a gain of {db(gain):+.4g} dB in all, and a passive path cannot "
            f"amplify; {remedy}"
        )
    if gain * antennas > 1 + 1e-9:
        raise InputError(
            f"{key}: with the antennas, its paths have a gain of {db(gain * antennas):+.4g} dB, "
            "and a passive path cannot amplify; remove the antennas' gains if the file has them"
        )
    if gain > _LIKELY_RELATIVE:
        budget.note(f"{key}: its paths lose almost no power; {remedy}")
