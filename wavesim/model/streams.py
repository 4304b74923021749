"""A source of samples, and the blocks that it gives.

An experiment has two segments. In the *disturbance* segment both systems are on the air and there
is no target. The *echo* segment has a target in one cell of each beam at a time; or, for a banded
design, in many cells that are far apart. On the model channel those targets are alone. On the
physical channel they are among the disturbance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from wavesim.model.arrays import Complex, Index
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import RRC_REACH, ChipPulse
from wavesim.model.scene import Scene

MIN_PULSES = 8
MAX_PULSES = 10**10
USUAL_PULSES = 20_000

_FEWEST_USUAL_PULSES = 2_000
_USUAL_CHIPS = 8_000_000
_ECHO_TAIL = 2 * RRC_REACH + 1
"""How far an echo can reach past its code, in chips, with either pulse and off its bin."""


def run_length(pulses: int | None, bins: int, usual: int = USUAL_PULSES) -> int:
    """The PRTs of a run: `pulses` after a check, or the default for PRTs of N = `bins` chips.

    The default is `usual`, but no more than make 8 million chips, and no fewer than 2,000.

    >>> [run_length(None, bins) for bins in (100, 400, 1000, 4000, 20_000)]
    [20000, 20000, 8000, 2000, 2000]
    """
    if pulses is None:
        return min(usual, max(_USUAL_CHIPS // bins // 100 * 100, _FEWEST_USUAL_PULSES))
    check_pulses(pulses)
    return pulses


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

    With a `spacing`, cells share a turn if they are at least that many range bins apart, both ways
    round a PRT of N = `bins` chips. With none, each cell of a beam has a turn of its own.

    >>> cells = np.array([[n, 0] for n in (0, 1, 2, 10, 11, 12, 20)])
    >>> EchoPlan(cells, repeats=4, spacing=5, bins=30).turns
    array([0, 1, 2, 0, 1, 2, 3])
    """

    cells: Index
    repeats: int
    spacing: int = 0
    bins: int = 0

    @cached_property
    def turns(self) -> Index:
        """The turn of each cell, (U,). With no spacing, that is its rank in its beam."""
        bins, beams = self.cells.T
        turns: Index = np.empty_like(beams)
        for beam in np.unique(beams):
            own = bins[beams == beam]
            turns[beams == beam] = self._shared_turns(own) if self.spacing else np.arange(len(own))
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

    def _shared_turns(self, bins: Index) -> Index:
        """Cut one beam's cells, in order of range, into runs. A cell's turn is its place in a run.

        A run has at least as many cells as any `spacing` neighbouring range bins hold.
        """
        order = np.argsort(bins, kind="stable")
        ranks = np.arange(len(bins))
        twice_round = np.concatenate([bins[order], bins[order] + self.bins])
        crowd = (np.searchsorted(twice_round, bins[order] + self.spacing) - ranks).max()
        runs = max(len(bins) // crowd, 1)
        firsts = np.arange(runs) * len(bins) // runs
        turns = np.empty_like(ranks)
        turns[order] = ranks - firsts[np.searchsorted(firsts, ranks, "right") - 1]
        return turns


def echo_spacing(design: Design, scene: Scene | None = None) -> int:
    """The range bins between two targets at which no filter, nor its side lobes, gets both.

    It is 0 for a dense design, whose filters cover the whole PRT. The echoes have the code of
    `scene`, which by default is the design's.
    """
    if not isinstance(design, BandedDesign):
        return 0
    n = design.scene.bins
    length = max(len(design.scene.code), len((scene or design.scene).code))
    width = design.filter_taps.shape[1]
    # A filter from elsewhere may lie anywhere, and not round its own cell.
    middles = design.filter_starts + width // 2 - design.scene.cells[:, 0]
    farthest = int(np.abs((middles + n // 2) % n - n // 2).max()) + width // 2
    return max(max(width, length) - 1, farthest) + length + _ECHO_TAIL


def plan_echoes(design: Design, repeats: int, scene: Scene | None = None) -> EchoPlan:
    """The shortest plan for a design's cells, with the code of `scene` as for `echo_spacing`."""
    return EchoPlan(design.scene.cells, repeats, echo_spacing(design, scene), design.scene.bins)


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
