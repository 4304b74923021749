"""A simulated experiment, as a source for the receive chain."""

import math

import numpy as np

from wavesim.engine.model_channel import ModelChannel
from wavesim.engine.transmitters import Codebook, GaussianCodebook
from wavesim.model import units
from wavesim.model.arrays import Complex
from wavesim.model.design import Design
from wavesim.model.errors import InputError, blame
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import MIN_PULSES, Block, EchoPlan, check_pulses

_INDEPENDENT = 20
"""The clutter memories in a run of PRTs whose sum is all but independent of the next."""


def clutter_memory(scene: Scene, spread: float | str | None) -> float:
    """τ in PRTs, for a Gaussian Doppler spectrum whose standard deviation is in Hz or a speed."""
    if spread is None:
        return 0.0
    per_speed = 2 * scene.carrier / units.SPEED_OF_LIGHT
    speeds = {name: size * per_speed for name, size in units.SPEED.linear.items()}
    with blame("clutter spread"):
        hertz = units.quantity(spread, units.Dimension("2 m/s", units.FREQUENCY.linear | speeds))
        prf = scene.chip_rate / scene.bins
        if not 1e-9 * prf < hertz <= prf:
            raise InputError("give a spread above zero and up to the PRF; past that, leave it out")
    return prf / (math.sqrt(8) * math.pi * hertz)


class Simulation:
    """The transmitters of `design` on the air in `scene`, for `pulses` PRTs.

    Attributes:
        groups: the most runs of PRTs that it can be cut into, and still have them independent.
    """

    def __init__(
        self,
        design: Design,
        scene: Scene,
        pulse: ChipPulse,
        pulses: int,
        seed: int,
        codebook: Codebook | None = None,
        clutter_memory: float = 0.0,
    ) -> None:
        check_pulses(pulses)
        codebook = codebook or GaussianCodebook(design.covariance, seed)
        self.air = ModelChannel(scene, design.radar_power, codebook, pulse, seed, clutter_memory)
        self.pulse = pulse
        self.pulses = int(pulses)
        self.groups = int(self.pulses / max(_INDEPENDENT * clutter_memory, 1))
        if self.groups < MIN_PULSES:
            raise InputError(
                "clutter spread: clutter this slow gives too few independent "
                "samples for error bars; "
                f"give --pulses {math.ceil(MIN_PULSES * _INDEPENDENT * clutter_memory)} or more"
            )
        self.plan = EchoPlan(scene, repeats=min(max(self.pulses // 500, 4), 32))

    def block(self, first: int, count: int) -> Block:
        return self.air.block(first, count)

    def echoes(self, first: int, count: int) -> Complex:
        guard = self.air.guard
        scene = self.plan.scene
        amplitudes = self.plan.amplitudes(first - guard, count + 2 * guard)
        return self.air.targets(scene.cells, amplitudes * np.sqrt(scene.target))

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return self.air.transmitted(first, count)
