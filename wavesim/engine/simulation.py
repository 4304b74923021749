"""A simulated experiment, as a source of samples."""

import copy
import math
from collections.abc import Sequence
from typing import Literal, Protocol, Self

import numpy as np

from wavesim.engine.model_channel import ModelChannel
from wavesim.engine.transmitters import CodewordStream, GaussianCodewords
from wavesim.model import units
from wavesim.model.arrays import Complex
from wavesim.model.design import Design
from wavesim.model.errors import InputError, blame
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import Block, EchoPlan, plan_echoes
from wavesim.model.targets import MovingTarget, blind_speed

_LONGEST_MEMORY = 1e9


def clutter_hertz(scene: Scene, spread: float | str | None) -> float | None:
    """The standard deviation of the clutter's Doppler spectrum in Hz, from Hz or a speed."""
    if spread is None:
        return None
    per_speed = 2 * scene.carrier / units.SPEED_OF_LIGHT
    speeds = {name: size * per_speed for name, size in units.SPEED.linear.items()}
    with blame("clutter spread"):
        hertz = units.quantity(spread, units.Dimension("2 m/s", units.FREQUENCY.linear | speeds))
        prf = scene.chip_rate / scene.bins
        if not 1e-9 * prf < hertz <= prf:
            raise InputError("give a spread above zero and up to the PRF; past that, leave it out")
    return hertz


def clutter_memory(scene: Scene, spread: float) -> float:
    """τ in PRTs, for a Gaussian Doppler spectrum with the standard deviation `spread`, in Hz."""
    prf = scene.chip_rate / scene.bins
    return prf / (math.sqrt(8) * math.pi * spread) if spread else _LONGEST_MEMORY


class ExternalSignal(Protocol):
    """A signal from outside the scene. All beams receive it alike, and so do all link antennas.

    The two gains turn its samples into √W at each receiver.
    """

    radar_gain: float
    link_gain: float

    def read(self, start: int, count: int) -> Complex:
        """Samples `start` onward at the simulation's rate, (count,)."""


class Simulation:
    """A `Source`: the transmitters of `design`, on the air in `scene` for `pulses` PRTs."""

    def __init__(
        self,
        design: Design,
        scene: Scene,
        pulse: ChipPulse,
        pulses: int,
        seed: int,
        codewords: CodewordStream | None = None,
        clutter_memory: float = 0.0,
        plan: EchoPlan | None = None,
    ) -> None:
        codewords = codewords or GaussianCodewords(design, seed)
        self.channel = ModelChannel(
            scene, design.radar_power, codewords, pulse, seed, clutter_memory
        )
        self.scene = scene
        self.pulse = pulse
        self.pulses = int(pulses)
        self.plan = plan or plan_echoes(design, min(max(self.pulses // 500, 4), 32), scene)
        self._signals: Sequence[ExternalSignal] = ()

    def with_signals(self, signals: Sequence[ExternalSignal]) -> Self:
        """The same samples, with `signals` added to the disturbance segment."""
        changed = copy.copy(self)
        changed._signals = signals
        return changed

    def block(self, first: int, count: int) -> Block:
        block = self.channel.block(first, count)
        return Block(
            self._with_external(block.radar_rx, first, "radar"),
            self._with_external(block.link_rx, first, "link"),
            block.codewords,
        )

    def radar_rx(self, first: int, count: int) -> Complex:
        return self._with_external(self.channel.radar_rx(first, count), first, "radar")

    def link_at_radar(self, first: int, count: int) -> Complex:
        """The link's own part of `radar_rx`: what would be missing if the link were silent."""
        return self.channel.link_at_radar(first, count)

    def link_rx(self, first: int, count: int) -> Complex:
        return self._with_external(self.channel.link_rx(first, count), first, "link")

    def codewords(self, first: int, count: int) -> Complex:
        return self.channel.codewords.read(first, count)

    def echoes(self, first: int, count: int) -> Complex:
        return self.targets_alone(first, count)

    def targets_alone(self, first: int, count: int) -> Complex:
        """The targets of the echo segment, with no disturbance."""
        guard = self.channel.guard
        amplitudes = self.plan.amplitudes(first - guard, count + 2 * guard)
        return self.channel.targets(self.scene.cells, amplitudes * np.sqrt(self.scene.target))

    def moving_echoes(self, targets: Sequence[MovingTarget], first: int, count: int) -> Complex:
        """The echoes of `targets` alone, (J, samples).

        In PRT p, a target at speed v has the gain g = σ_g exp(−2πj·p·v / v_blind).
        """
        guard = self.channel.guard
        cells = np.array([(target.range_bin, target.beam) for target in targets])
        steps = np.array([target.speed for target in targets]) / -blind_speed(self.scene)
        phasors = np.exp(
            2j * np.pi * np.outer(np.arange(first - guard, first + count + guard), steps)
        )
        return self.channel.targets(cells, phasors * np.sqrt(target_powers(self.scene, targets)))

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return self.channel.transmitted(first, count)

    def _with_external(self, samples: Complex, first: int, at: Literal["radar", "link"]) -> Complex:
        start, _ = self.pulse.span(self.scene.bins, first, 0)
        for signal in self._signals:
            gain = signal.radar_gain if at == "radar" else signal.link_gain
            samples = samples + signal.read(start, samples.shape[1]) * gain
        return samples


def target_powers(scene: Scene, targets: Sequence[MovingTarget]) -> list[float]:
    """Each target's σ²_g: its cell's, or the mean over all cells if its cell is not protected."""
    cells = np.array([(target.range_bin, target.beam) for target in targets])
    matches = (cells[:, None] == scene.cells).all(axis=2)
    return [
        float(scene.target[row].mean() if row.any() else scene.target.mean()) for row in matches
    ]
