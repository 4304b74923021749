"""A simulated experiment on the physical channel, as a source of samples."""

import copy
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from wavesim.engine.physical_channel import PhysicalChannel, spread_within_chips
from wavesim.engine.simulation import Simulation, target_powers
from wavesim.engine.transmitters import CodewordStream
from wavesim.model.arrays import Complex
from wavesim.model.channel import Physics
from wavesim.model.delays import interpolation_for
from wavesim.model.design import Design
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import Block, EchoPlan, plan_echoes
from wavesim.model.targets import MovingTarget
from wavesim.model.units import SPEED_OF_LIGHT

_FEWEST_REPEATS = 128
_ECHO_ENERGY = 600
"""The least product of repeats and SDR. It gives an echo's power a standard error of 0.25 dB."""
_MOST_REPEATS = 4096
_ECHO_SHARE = 0.125
_LONGEST_ECHO_SEGMENT = 100_000


class PhysicalSimulation(Simulation):
    """A `Source` whose transmitted samples go through the `PhysicalChannel` of `scene`.

    The echo segment follows the disturbance segment in time. Both systems stay on the air in it, so
    each target is received at its true level among the disturbance.
    """

    def __init__(
        self,
        design: Design,
        scene: Scene,
        pulse: ChipPulse,
        pulses: int,
        seed: int,
        physics: Physics,
        codewords: CodewordStream | None = None,
    ) -> None:
        plan = _plan(design, scene, pulses)
        super().__init__(design, scene, pulse, pulses, seed, codewords, plan=plan)
        self.physics = physics
        self._air = PhysicalChannel(
            spread_within_chips(scene, seed),
            physics,
            pulse.samples_per_chip,
            interpolation_for(pulse),
            seed,
        )
        self._radar_tx = self.channel.transmitters.radar
        self._link_tx = self.channel.transmitters.link
        self._placement_pulses = 0

    def with_placements(self, pulses: int) -> Self:
        """The same experiment, with another draw of all fixed gains after every `pulses` PRTs.

        A whole block takes the draw of its first PRT.
        """
        changed = copy.copy(self)
        changed._placement_pulses = pulses
        return changed

    def block(self, first: int, count: int) -> Block:
        return Block(
            self.radar_rx(first, count), self.link_rx(first, count), self.codewords(first, count)
        )

    def radar_rx(self, first: int, count: int) -> Complex:
        samples = self._air.radar_rx(
            self._radar_tx, self._link_tx, *self._span(first, count), self._placement(first)
        )
        return self._with_external(samples, first, "radar")

    def link_at_radar(self, first: int, count: int) -> Complex:
        span = self._span(first, count)
        return self._air.link_at_radar(self._link_tx, *span, self._placement(first))

    def link_rx(self, first: int, count: int) -> Complex:
        samples = self._air.link_rx(
            self._radar_tx, self._link_tx, *self._span(first, count), self._placement(first)
        )
        return self._with_external(samples, first, "link")

    def echoes(self, first: int, count: int) -> Complex:
        return self.radar_rx(self.pulses + first, count) + self.targets_alone(first, count)

    def moving_echoes(self, targets: Sequence[MovingTarget], first: int, count: int) -> Complex:
        """The echoes of `targets` alone, (J, samples), at their exact ranges and Doppler shifts."""
        start, length = self._span(first, count)
        out = np.zeros((self.scene.beams, length), np.complex64)
        for target, power in zip(targets, target_powers(self.scene, targets), strict=True):
            doppler = -2 * target.speed * self.scene.carrier / SPEED_OF_LIGHT
            delay = target.range_bin + target.offset
            echo = self._air.target(self._radar_tx, delay, doppler, start, length)
            out[target.beam] += math.sqrt(power) * echo
        return out

    def _placement(self, first: int) -> int:
        return first // self._placement_pulses if self._placement_pulses else 0

    def _span(self, first: int, count: int) -> tuple[int, int]:
        return self.pulse.span(self.scene.bins, first, count)


def _plan(design: Design, scene: Scene, pulses: int) -> EchoPlan:
    """Enough repeats of each echo to measure its power among the disturbance."""
    turns = plan_echoes(design, 1, scene).pulses
    repeats = np.clip(_ECHO_SHARE * pulses / turns, _FEWEST_REPEATS, _MOST_REPEATS)
    for_weak_echoes = min(_ECHO_ENERGY / scene.min_sdr.min(), _LONGEST_ECHO_SEGMENT / turns)
    return plan_echoes(design, int(max(repeats, for_weak_echoes)), scene)
