"""One independent random sequence for each thing that is drawn."""

from enum import IntEnum

import numpy as np

from wavesim.kernels.gaussian import Gaussians
from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError


class Draw(IntEnum):
    """The things that are drawn. The values fix which samples a seed gives."""

    SYMBOLS = 0
    RADAR_TO_LINK = 1
    LINK_TO_RADAR = 2
    CLUTTER = 3
    RADAR_NOISE = 4
    LINK_NOISE = 5
    TARGETS = 6
    LISTED_RADAR_TO_LINK = 7
    LISTED_LINK_TO_RADAR = 8
    LISTED_CLUTTER = 9


PATH_DRAWS = {
    "radar_to_link": Draw.RADAR_TO_LINK,
    "link_to_radar": Draw.LINK_TO_RADAR,
    "clutter": Draw.CLUTTER,
}


def check_seed(seed: int) -> None:
    """Refuse a seed that the generator cannot use."""
    if seed != int(seed) or not 0 <= seed < 2**64:
        raise InputError(f"seed: is {seed}; give a whole number from 0 to 2^64 - 1")


def sequence(seed: int, draw: Draw, index: int = 0) -> Gaussians:
    """The sequence for one thing, at the beam or antenna `index`."""
    check_seed(seed)
    return Gaussians(int(seed), draw << 32 | index)


def thermal_noise(
    seed: int, draw: Draw, streams: int, power: float, start: int, count: int
) -> Complex:
    """White noise of `power` in each sample, from sample `start` onward: (streams, count)."""
    out = np.empty((streams, count), np.complex64)
    for index, row in enumerate(out):
        sequence(seed, draw, index).fill(row, start, np.sqrt(power))
    return out
