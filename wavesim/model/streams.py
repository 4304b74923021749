"""A source of samples, and the blocks that it gives.

An experiment has two segments. In the *disturbance* segment both systems are on the air and there
is no target. The *echo* segment has a target in one cell of each beam at a time. On the model
channel those targets are alone. On the physical channel they are among the disturbance.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wavesim.model.arrays import Complex, Index
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene

MIN_PULSES = 8
MAX_PULSES = 10**10


def check_pulses(pulses: int) -> None:
    """Refuse a run that is too short to have error bars, or too long to finish."""
    if not MIN_PULSES <= pulses <= MAX_PULSES or pulses != int(pulses):
        raise InputError(
            f"pulses: is {pulses}; give a whole number from {MIN_PULSES} to {MAX_PULSES:,}"
        )


@dataclass(frozen=True)
class Block:
    """Some PRTs of the disturbance segment, in √W.

    Sample streams carry `pulse.margin` more samples at each end, for the matched filter.

    Attributes:
        radar_rx: (J, samples).
        link_rx: (K, samples).
        codewords: (PRTs, MN): what the link really sent. It is for scoring, and never goes to a
            receiver.
    """

    radar_rx: Complex
    link_rx: Complex
    codewords: Complex

    def received(self) -> Complex:
        """The radar's streams, and then the link's: (J + K, samples)."""
        return np.concatenate([self.radar_rx, self.link_rx])


def trim_overlap(samples: Complex, first: int, pulse: ChipPulse) -> Complex:
    """The part of a block that the block before it does not hold. `first` is its first PRT.

    Neighbouring blocks share two margins, so all blocks after the first lose their start.
    """
    return samples[:, 2 * pulse.margin if first else 0 :]


@dataclass(frozen=True)
class EchoPlan:
    """Which target is present in each PRT of the echo segment.

    The `cells`, (U, 2), of each beam take turns of `repeats` PRTs. An echo has its target's mean
    power and a known phase, so that a coherent average measures it without bias from noise.
    """

    cells: Index
    repeats: int

    @property
    def turns(self) -> Index:
        """The turn of each cell, (U,): its rank among the cells of its beam."""
        beams = self.cells[:, 1]
        turns = np.empty_like(beams)
        for beam in np.unique(beams):
            turns[beams == beam] = np.arange(np.count_nonzero(beams == beam))
        return turns

    @property
    def pulses(self) -> int:
        """The length of the segment, in PRTs."""
        return (int(self.turns.max()) + 1) * self.repeats

    @property
    def phases(self) -> Complex:
        """The unit phasor of each PRT of a turn: a chirp, which no steady tone resembles."""
        return np.exp(1j * np.pi * np.arange(self.repeats) ** 2 / self.repeats)

    def amplitudes(self, first: int, count: int) -> Complex:
        """g / σ_g for each cell in PRTs `first` onward, (count, U). Zero outside the segment."""
        turn, repeat = np.divmod(np.arange(first, first + count), self.repeats)
        present: Complex = (turn[:, None] == self.turns) * self.phases[repeat, None]
        return present


class Source(Protocol):
    """Samples from the engine, a recording or a radio. Several threads may read it at once."""

    @property
    def scene(self) -> Scene:
        """The scene, as far as it is known. Its requirements are the ones to judge by."""

    @property
    def pulse(self) -> ChipPulse:
        """The chip pulse."""

    @property
    def pulses(self) -> int:
        """The length of the disturbance segment, in PRTs."""

    @property
    def plan(self) -> EchoPlan:
        """The order of the echo segment."""

    def block(self, first: int, count: int) -> Block:
        """PRTs `first` onward of the disturbance segment."""

    def radar_rx(self, first: int, count: int) -> Complex:
        """`Block.radar_rx` alone."""

    def link_rx(self, first: int, count: int) -> Complex:
        """`Block.link_rx` alone."""

    def codewords(self, first: int, count: int) -> Complex:
        """`Block.codewords` alone."""

    def echoes(self, first: int, count: int) -> Complex:
        """PRTs `first` onward of the echo segment, laid out like `Block.radar_rx`."""

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        """What the radar and the link sent in the disturbance segment, in the same form."""
