"""Paths to one receiver whose gains fade continuously, or stay fixed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavesim.engine.multipath import ClockError, Multipath, Waveform, steady
from wavesim.engine.randomness import PATH_DRAWS, sequence
from wavesim.engine.scatterers import Scatterers
from wavesim.model.arrays import Complex, Real
from wavesim.model.delays import Interpolation
from wavesim.model.paths import Kind


@dataclass(frozen=True, eq=False)
class PathGroup:
    """The paths from one transmitter: `delays`, (P,), in samples; `covariances`, (G, P, A, A)."""

    kind: Kind
    delays: Real
    covariances: Complex


class FadingPaths:
    """A `Multipath` for some `groups` of paths. Their Doppler `spread` is in cycles per sample."""

    def __init__(
        self,
        groups: Sequence[PathGroup],
        interpolation: Interpolation,
        spread: float,
        clock: ClockError,
        seed: int,
    ) -> None:
        self._kinds = [group.kind for group in groups]
        # The whole part of each group's shortest delay moves its input, and needs no taps.
        self._shortest = [math.floor(group.delays.min()) for group in groups]
        delays = [group.delays - shift for group, shift in zip(groups, self._shortest, strict=True)]
        self._multipath = Multipath(np.concatenate(delays), interpolation, spread, clock)
        turn = 2 * math.pi * spread * self._multipath.interval
        self._fixed = not turn
        # Between two knots the power dips a little, because the gains there are not equal.
        mean_power = (2 + math.exp(-(turn**2) / 2)) / 3
        memory = 1 / (math.sqrt(2) * turn) if turn else 0.0
        self._draws = [
            [
                Scatterers(own / mean_power, sequence(seed, PATH_DRAWS[group.kind], index), memory)
                for index, own in enumerate(group.covariances)
            ]
            for group in groups
        ]

    def __call__(
        self, radar_tx: Waveform, link_tx: Waveform, start: int, count: int, placement: int
    ) -> Complex:
        """What the receiver gets from sample `start` onward. Fixed gains are draw `placement`."""

        def inputs(first: int, length: int) -> Complex:
            parts = [
                (link_tx if kind == "link_to_radar" else radar_tx)(first - shift, length)
                for kind, shift in zip(self._kinds, self._shortest, strict=True)
            ]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        gains = steady(self._gains(placement, 1)[0]) if self._fixed else self._gains
        return self._multipath(inputs, gains, start, count)

    def _gains(self, first: int, count: int) -> Complex:
        """(count, outputs, inputs, paths). Each group has its own inputs and its own paths."""
        blocks = []
        for kind, draws in zip(self._kinds, self._draws, strict=True):
            block = np.stack([draw.draw_all_delays(first, count) for draw in draws])
            blocks.append(
                block.transpose((2, 1, 0, 3) if kind == "radar_to_link" else (2, 0, 1, 3))
            )
        ends = np.cumsum([block.shape[2:] for block in blocks], axis=0)
        gains = np.zeros((*blocks[0].shape[:2], *ends[-1]), np.complex64)
        for block, (inputs, paths) in zip(blocks, ends, strict=True):
            gains[..., inputs - block.shape[2] : inputs, paths - block.shape[3] : paths] = block
        return gains
