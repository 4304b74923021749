"""Test targets: weak, delayed copies of the radar's pulse, which its own transmitter sends."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.codes import signatures
from wavesim.model.paths import all_paths
from wavesim.model.scene import Scene

STRONGEST_COPY = 0.1
"""The largest power of a copy over that of the pulse. The receiver must still lock on the pulse."""
_SIGNS = 1, 0, -1, 0


@dataclass(frozen=True, eq=False)
class TargetCycle:
    """The cells take turns of four PRTs: a copy, none, the negated copy, and none.

    The radar's receiver gets its own transmitter directly, with the power gain of the scene's
    clutter at zero range. A copy of amplitude σ_g / √gain then arrives as strong as a target.

    Attributes:
        amplitudes: (U,), those of the copies, relative to the pulse.
    """

    amplitudes: Real

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """The copies that give each cell's target strength, as far as they can."""
        direct = np.maximum(direct_gains(scene)[scene.cells[:, 1]], scene.target / STRONGEST_COPY)
        return cls(np.sqrt(scene.target / direct))

    def __len__(self) -> int:
        return len(_SIGNS) * len(self.amplitudes)

    def cells(self, pulses: Index) -> Index:
        """The cell whose turn it is in each of these PRTs."""
        return pulses % len(self) // len(_SIGNS)

    def signs(self, pulses: Index) -> Index:
        """The sign of the copy in each of these PRTs, or 0 if there is none."""
        return np.take(_SIGNS, pulses, mode="wrap")

    def chips(self, scene: Scene) -> Complex:
        """One cycle of the radar's signal at a power of 1, (PRTs, N), by receive window."""
        pulses = np.arange(len(self))
        cells = self.cells(pulses)
        gains = self.signs(pulses) * self.amplitudes[cells]
        direct = signatures(scene, np.array([scene.bins - len(scene.code)]))
        chips: Complex = direct + gains[:, None] * signatures(scene, scene.cells[cells, 0])
        return chips


def direct_gains(scene: Scene) -> Real:
    """The power gain from the radar's transmitter straight into each of its beams, (J,)."""
    profile = all_paths(scene, "clutter").on_grid(scene.bins)
    gains: Real = profile[:, scene.bins - len(scene.code), 0, 0].real
    return gains
