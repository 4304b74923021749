"""The geometry of the virtual room: a few fixed paths between each pair of boards.

Board 0 (the radar) and board 3 are near each other, and so are boards 1 and 2 (the link). The two
groups are further apart.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw.arrays import Samples

DEFAULT_PPM = (25.0, -25.0, 20.0, -15.0)
"""The oscillator error of each board in the room."""
MAX_BOARDS = len(DEFAULT_PPM)
_GROUPS = (0, 1, 1, 0)
_ECHO_DELAYS = (0.1e-6, 2e-6)
_ANTENNA_SPREAD_DB = 1.5


@dataclass(frozen=True)
class _Distance:
    """The direct path's loss in dB and range of delays in s, and the echoes' range of extra dB."""

    loss: float
    delays: tuple[float, float]
    echo_losses: tuple[float, float]


_OWN = _Distance(40, (1e-9, 3e-9), (25, 35))
_NEAR = _Distance(45, (3e-9, 10e-9), (25, 35))
_FAR = _Distance(60, (20e-9, 50e-9), (12, 25))


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths from one board to another. The first is the direct path.

    Attributes:
        delays: (paths,), in seconds.
        gains: (paths, receive antennas, transmit antennas), complex amplitudes. At a carrier of f,
            each path also turns the phase by −2π·f·delay.
    """

    delays: NDArray[np.float64]
    gains: Samples


def paths_between(seed: int, transmitter: int, receiver: int) -> Paths:
    """Return the paths between two boards, given by their numbers, in the room `seed`."""
    rng = np.random.default_rng([seed, transmitter, receiver])
    if transmitter == receiver:
        distance = _OWN
    else:
        distance = _NEAR if _GROUPS[transmitter] == _GROUPS[receiver] else _FAR
    echoes = int(rng.integers(2, 4))
    delays = np.append(rng.uniform(*distance.delays), np.sort(rng.uniform(*_ECHO_DELAYS, echoes)))
    losses = distance.loss + np.append(0, rng.uniform(*distance.echo_losses, echoes))
    shape = (1 + echoes, 2, 2)
    levels = rng.uniform(-_ANTENNA_SPREAD_DB, _ANTENNA_SPREAD_DB, shape) - losses[:, None, None]
    phases = rng.uniform(0, 2 * np.pi, shape)
    # The direct matrix would have rank one at a twist of 0, and has orthogonal columns at π.
    twist = np.pi * rng.uniform(2 / 3, 4 / 3)
    phases[0, 1, 1] = phases[0, 0, 1] + phases[0, 1, 0] - phases[0, 0, 0] + twist
    return Paths(delays, 10 ** (levels / 20) * np.exp(1j * phases))
