"""Where the radar and the link's two ends are, and what their antenna arrays see."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.errors import InputError
from wavesim.model.units import engineering
from wavesim.scenario.keys import Scenario

POSITION_KEYS = "radar.position", "link.tx_position", "link.rx_position"


@dataclass(frozen=True, eq=False)
class Node:
    """A horizontal line of antennas.

    Attributes:
        key: the scenario's key for its position.
        position: east, north and height in m, or None if it is not known.
        spacing: between its antennas, in wavelengths.
        bearing: the direction that it faces, in radians clockwise from north.
    """

    key: str
    position: Real | None
    antennas: int = 1
    spacing: float = 0.5
    bearing: float = 0.0

    def distance(self, other: "Node") -> float | None:
        """In m, or None if a position is not known."""
        if self.position is None or other.position is None:
            return None
        return float(np.linalg.norm(other.position - self.position))

    def steering(self, other: "Node") -> Complex | None:
        """The phases, (antennas,), of a plane wave to or from `other`; or None without positions.

            a_m = exp(2πj · m · spacing · sin θ · cos ε)

        θ is the azimuth from the bearing, and ε is the elevation.
        """
        if self.position is None or other.position is None:
            return None
        way = other.position - self.position
        axis = np.array([math.cos(self.bearing), -math.sin(self.bearing), 0])
        sine = way @ axis / np.linalg.norm(way)
        phases: Complex = np.exp(2j * np.pi * self.spacing * sine * np.arange(self.antennas))
        return phases


def nodes(scenario: Scenario) -> tuple[Node, Node, Node]:
    """The radar, the link's transmitter and its receiver. By default the two face each other."""
    link = scenario.link
    wavelength = scenario.band.wavelength
    radar, tx, rx = _positions(scenario)
    facing = 0.0 if tx is None or rx is None else math.atan2(*(rx - tx)[:2])

    def spacing(given: tuple[float, bool] | None) -> float:
        length, in_wavelengths = given or (0.5, True)
        return length if in_wavelengths else length / wavelength

    found = (
        Node(POSITION_KEYS[0], radar),
        Node(
            POSITION_KEYS[1],
            tx,
            link.tx_antennas,
            spacing(link.tx_spacing),
            facing if link.tx_bearing is None else link.tx_bearing,
        ),
        Node(
            POSITION_KEYS[2],
            rx,
            link.rx_antennas,
            spacing(link.rx_spacing),
            facing + math.pi if link.rx_bearing is None else link.rx_bearing,
        ),
    )
    for one, other in combinations(found, 2):
        distance = one.distance(other)
        if distance is not None and distance < wavelength:
            raise InputError(
                f"{one.key} and {other.key} are at one place; move them at least a wavelength "
                f"apart, which is {engineering(wavelength, 'm')}"
            )
    return found


def _positions(scenario: Scenario) -> list[Real | None]:
    """The three positions. `link.distance` moves the link along the line from the radar."""
    link = scenario.link
    given = scenario.radar.position, link.tx_position, link.rx_position
    positions = [None if place is None else np.array(place) for place in given]
    if link.distance is None:
        return positions
    radar, tx, rx = positions
    if radar is None or tx is None or rx is None:
        raise InputError(f"link.distance: needs {', '.join(POSITION_KEYS)}; add them")
    way = (tx - radar) * [1, 1, 0]
    length = np.linalg.norm(way)
    move = (way / length if length else np.array([1.0, 0, 0])) * link.distance - way
    return [radar, tx + move, rx + move]
