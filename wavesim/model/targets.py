"""Moving targets, and the ranges and speeds that the radar's bins stand for."""

import math
from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.scene import Scene
from wavesim.model.units import SPEED_OF_LIGHT


@dataclass(frozen=True)
class MovingTarget:
    """A steady target. It stays in its range bin, and its phase steps from one PRT to the next.

    Attributes:
        range_bin: n.
        beam: j.
        speed: the rate at which its range grows, in m/s.
        offset: its distance from the middle of its bin, in bins. The model channel ignores it.
    """

    range_bin: int
    beam: int
    speed: float
    offset: float = 0.0


def bin_ranges(scene: Scene) -> Real:
    """The range of each bin n, c·(L + n) / (2·chip rate), in m: (N,)."""
    return (len(scene.code) + np.arange(scene.bins)) * (SPEED_OF_LIGHT / (2 * scene.chip_rate))


def blind_speed(scene: Scene) -> float:
    """λ·PRF / 2, in m/s: the speed whose Doppler shift equals the PRF."""
    return SPEED_OF_LIGHT / scene.carrier * scene.chip_rate / scene.bins / 2


def row_speeds(scene: Scene, pulses: int) -> Real:
    """The speed of each row d of a map of P PRTs, (P // 2 − d)·v_blind / P, in m/s: (P,)."""
    return (pulses // 2 - np.arange(pulses)) * blind_speed(scene) / pulses


def folded_speed(scene: Scene, speed: float) -> float:
    """The speed within ±v_blind / 2 that has the same Doppler shift as `speed`, in m/s."""
    return math.remainder(speed, blind_speed(scene))
