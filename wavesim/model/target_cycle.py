"""Test targets: weak, delayed copies of the radar's pulse, which its own transmitter sends."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.codes import unit_power_code
from wavesim.model.design import Design
from wavesim.model.paths import all_paths
from wavesim.model.scene import Scene
from wavesim.model.streams import EchoPlan, echo_spacing

STRONGEST_COPY = 0.1
"""The most power of a PRT's copies over that of the pulse, on which the receiver must lock."""
_SIGNS = 1, 0, -1, 0


@dataclass(frozen=True, eq=False)
class TargetCycle:
    """The cells take turns of four PRTs: a copy, none, the negated copy, and none.

    The radar's receiver gets its own transmitter directly, with the power gain of the scene's
    clutter at zero range. A copy of amplitude σ_g / √gain then arrives as strong as a target.

    Attributes:
        amplitudes: (U,), those that each cell needs, relative to the pulse.
        turns: (U,), the turn of each cell. Cells of one turn and one range bin share a copy.
    """

    amplitudes: Real
    turns: Index

    @classmethod
    def of(cls, design: Design) -> Self:
        """The copies that give each cell's target strength, as far as they can.

        Each cell of a dense design has its own turn. Those of a banded design share turns, as far
        as their filters keep them apart, and their copies together stay weak.
        """
        scene = design.scene
        direct = np.maximum(direct_gains(scene)[scene.cells[:, 1]], scene.target / STRONGEST_COPY)
        amplitudes = np.sqrt(scene.target / direct)
        spacing = echo_spacing(design)
        if not spacing:
            return cls(amplitudes, np.arange(len(amplitudes)))
        bins, places = np.unique(scene.cells[:, 0], return_inverse=True)
        apart = EchoPlan(np.outer(bins, [1, 0]), 1, spacing, scene.bins).turns
        powers = np.zeros(len(bins))
        np.maximum.at(powers, places, amplitudes**2)
        turns = np.empty_like(apart)
        count = 0
        for turn in np.unique(apart):
            own = np.flatnonzero(apart == turn)
            parts = -(-len(own) // max(int(STRONGEST_COPY / powers[own].max()), 1))
            turns[own] = count + np.arange(len(own)) % parts
            count += parts
        return cls(amplitudes, turns[places])

    def __len__(self) -> int:
        return len(_SIGNS) * (int(self.turns.max()) + 1)

    def turn_of(self, pulses: Index) -> Index:
        """The turn of each of these PRTs."""
        return pulses % len(self) // len(_SIGNS)

    def copies(self, scene: Scene) -> tuple[Index, Real]:
        """A cell for each copy, and the amplitude of each cell's copy, (U,), as it is sent."""
        keys = self.turns * scene.bins + scene.cells[:, 0]
        _, cells, places = np.unique(keys, return_index=True, return_inverse=True)
        largest = np.zeros(len(cells))
        np.maximum.at(largest, places, self.amplitudes)
        return cells, largest[places]

    def signs(self, pulses: Index) -> Index:
        """The sign of the copy in each of these PRTs, or 0 if there is none."""
        return np.take(_SIGNS, pulses, mode="wrap")

    def chips(self, scene: Scene) -> Complex:
        """One cycle of the radar's signal at a power of 1, (PRTs, N), by receive window."""
        code = unit_power_code(scene)
        cells, sent = self.copies(scene)
        copies = np.zeros((len(self) // len(_SIGNS), scene.bins), complex)
        times = (scene.cells[cells, :1] + np.arange(len(code))) % scene.bins
        np.add.at(copies, (self.turns[cells, None], times), sent[cells, None] * code)
        pulses = np.arange(len(self))
        direct = np.pad(code, (scene.bins - len(code), 0))
        chips: Complex = direct + self.signs(pulses)[:, None] * copies[self.turn_of(pulses)]
        return chips


def direct_gains(scene: Scene) -> Real:
    """The power gain from the radar's transmitter straight into each of its beams, (J,)."""
    profile = all_paths(scene, "clutter").on_grid(scene.bins)
    gains: Real = profile[:, scene.bins - len(scene.code), 0, 0].real
    return gains
