"""The paths between two nodes, from their link budget: a direct one, and local scattering."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.errors import InputError
from wavesim.model.paths import Paths
from wavesim.model.units import SPEED_OF_LIGHT, db
from wavesim.scenario.budget import path_loss
from wavesim.scenario.geometry import Node, nodes
from wavesim.scenario.keys import RouteWithLoss, Scenario

Name = Literal["link", "link_to_radar", "radar_to_link"]
_REFERENCE_DISTANCE = 1.0
_SCATTERED_PATHS = 8
_FLAT_SPREAD = 0.01
"""Scattering with a shorter delay spread, in chips, arrives with the direct path."""


@dataclass(frozen=True, eq=False)
class Route:
    """One of the three ways between nodes.

    Attributes:
        gains: the power gains of the sender's and the receiver's antennas, or None for 0 dBi. Each
            is a number, or has an entry for each beam.
    """

    name: Name
    scenario: Scenario
    sender: Node
    receiver: Node
    gains: tuple[Any, Any]

    @property
    def keys(self) -> RouteWithLoss:
        """The route's own table."""
        table: RouteWithLoss = getattr(self.scenario.propagation, self.name)
        return table

    @property
    def antenna_gains(self) -> Real:
        """The product of both gains, for each beam or for the one receiver: (G,)."""
        groups = self.scenario.radar.beams if self.name == "link_to_radar" else 1
        sent, received = (np.asarray(1.0 if gain is None else gain) for gain in self.gains)
        return np.broadcast_to(sent * received, groups)

    @property
    def distance(self) -> float | None:
        """In m, or None if a position is not known."""
        return self.sender.distance(self.receiver)

    @property
    def delay(self) -> float:
        """That of the direct path, in chips. It is 0 without positions."""
        return (self.distance or 0) / SPEED_OF_LIGHT * self.scenario.band.chip_rate

    def loss(self) -> float:
        """The loss between isotropic antennas, as a power ratio."""
        loss = self.keys.loss or self._modelled_loss()
        if self.antenna_gains.max() > loss:
            raise InputError(
                f"propagation.{self.name}: with its antennas, the path has a gain of "
                f"{db(self.antenna_gains.max() / loss):+.1f} dB, and a passive path cannot "
                "amplify; move the nodes apart, or lower the antennas' gains"
            )
        return loss

    def powers(self) -> tuple[float, Real, Real]:
        """The share of the direct path; and the excess delays, in chips, and shares of the others.

        The scattered power is 1 / (K + 1) of the whole, for the Rician factor K. It has an
        exponential profile, and the rms delay spread of all paths together is the one given.
        """
        factor = self._setting("rician_factor")
        spread = (self._setting("delay_spread") or 0) * self.scenario.band.chip_rate
        if factor is None and spread:
            raise InputError(
                f"propagation.delay_spread: the route {self.name} has no scattering; "
                "add rician_factor"
            )
        if factor is None:
            # Without positions there is no direction, so all of the power is scattered.
            if self.distance is not None:
                return 1.0, np.zeros(0), np.zeros(0)
            factor = 0.0
        scattered = 1 / (factor + 1)
        if spread < _FLAT_SPREAD:
            return 1 - scattered, np.zeros(1), np.array([scattered])
        delays = -np.log(1 - (np.arange(_SCATTERED_PATHS) + 0.5) / _SCATTERED_PATHS)
        shares = np.full(_SCATTERED_PATHS, scattered / _SCATTERED_PATHS)
        rms = math.sqrt(shares @ delays**2 - (shares @ delays) ** 2)
        return 1 - scattered, delays * spread / rms, shares

    def interference(self, rng: np.random.Generator) -> Paths:
        """The paths between the radar and one end of the link, with delays from the direct one."""
        end, radar = self.sender, self.receiver
        if self.name == "radar_to_link":
            end, radar = radar, end
        direct, delays, shares = self.powers()
        steering = _steering(end, radar, rng)
        covariances = np.concatenate(
            [
                direct * np.outer(steering, steering.conj())[None],
                shares[:, None, None] * np.eye(end.antennas),
            ]
        )
        gains = self.antenna_gains / self.loss()
        return _merged(np.append(0, delays), gains[:, None, None, None] * covariances)

    def channel(self, rng: np.random.Generator) -> tuple[Real, Complex]:
        """The link's own paths: delays from the direct one, (P,), and fixed gains, (P, K, M)."""
        direct, delays, shares = self.powers()
        shape = len(shares), self.receiver.antennas, self.sender.antennas, 2
        scattered = rng.standard_normal(shape) @ [1, 1j] * np.sqrt(shares / 2)[:, None, None]
        arrival = _steering(self.receiver, self.sender, rng)
        first = math.sqrt(direct) * np.outer(arrival, _steering(self.sender, self.receiver, rng))
        first += scattered[delays == 0].sum(axis=0)
        gains = np.concatenate([first[None], scattered[delays > 0]])
        return np.append(0, delays[delays > 0]), gains * np.sqrt(self.antenna_gains / self.loss())

    def _setting(self, name: str) -> Any:
        own = getattr(self.keys, name)
        return getattr(self.scenario.propagation, name) if own is None else own

    def _modelled_loss(self) -> float:
        if self.distance is None:
            gain = "link.channel_gain" if self.name == "link" else "interference.strength"
            raise InputError(
                f"the route {self.name} has no gain; add {self.sender.key} and "
                f"{self.receiver.key}, or propagation.{self.name}.loss, or {gain}"
            )
        # A route's own exponent outranks the common model, and its own model the common exponent.
        common = self.scenario.propagation
        keys = self.keys if self.keys.given("model", "exponent") else common
        table = "propagation" if keys is common else f"propagation.{self.name}"
        if keys.model == "free-space" and keys.exponent is not None:
            raise InputError(
                f'{table}: model = "free-space" and exponent both fix the loss; remove exponent, '
                'or choose "log-distance"'
            )
        exponent = keys.exponent or (common.exponent if keys.model == "log-distance" else 2.0)
        if exponent is None:
            raise InputError(f"{table}.exponent: is missing; add it, as in exponent = 3.5")
        reference = self._setting("reference_distance") or _REFERENCE_DISTANCE
        return path_loss(self.distance, self.scenario.band.wavelength, exponent, reference)


def routes(scenario: Scenario) -> dict[Name, Route]:
    """The link, and its two ways to the radar. The radar sends with its highest `gain_to_link`."""
    radar, tx, rx = nodes(scenario)
    link = scenario.link
    beams = scenario.radar.gain_to_link
    found = (
        Route("link", scenario, tx, rx, (link.tx_gain, link.rx_gain)),
        Route("link_to_radar", scenario, tx, radar, (link.tx_gain_to_radar, beams)),
        Route("radar_to_link", scenario, radar, rx, (beams and max(beams), link.rx_gain_to_radar)),
    )
    return {route.name: route for route in found}


def _steering(node: Node, other: Node, rng: np.random.Generator) -> Complex:
    """Without positions, the direction is drawn."""
    drawn: Complex = np.exp(1j * np.pi * rng.uniform(-1, 1) * np.arange(node.antennas))
    known = node.steering(other)
    return drawn if known is None else known


def _merged(delays: Real, covariances: Complex) -> Paths:
    """Add the paths that have one delay."""
    unique, places = np.unique(delays, return_inverse=True)
    summed = np.zeros((len(covariances), len(unique), *covariances.shape[2:]), complex)
    np.add.at(summed.swapaxes(0, 1), places, covariances.swapaxes(0, 1))
    return Paths(unique, summed)
