"""The modes and the bit loading that a trained receiver asks its transmitter to use."""

import itertools
from dataclasses import dataclass

import numpy as np

from wavesim.coding.loading import Loading, load
from wavesim.model.arrays import Complex, Real, adjoint
from wavesim.model.design import Design
from wavesim.receive.equaliser import linear_sinr
from wavesim.receive.joint_scoring import independent_symbols
from wavesim.receive.trained import Segment

_TIMES = 12
_STATES_PER_TIME = 6
_NEIGHBOURHOOD = 0.02
"""The share of the batches from which the states of one time are taken."""
_LAYERS = 6
_WORTHWHILE = 1.02
"""Layers are used only if they raise the throughput by this factor."""


@dataclass(frozen=True, eq=False)
class Feedback:
    """What the link's transmitter is asked to send.

    Attributes:
        precoder: (MN, Δ). Its columns are the modes, which are part of the design's codebook.
        sinr: (states, Δ), the modes' expected SINRs at some times in the first segment.
        layers: the bits on each run of modes. A layer is decoded after the later ones.
    """

    precoder: Complex
    sinr: Real
    layers: list[Loading]

    @property
    def information(self) -> float:
        """The information bits in a codeword."""
        return sum(layer.information for layer in self.layers)


def choose_modes(design: Design, segment: Segment, margin_db: float) -> Feedback:
    """The modes and bits that deliver most, by what the receiver has learned from the pilots.

    With one clock, the eigenmodes do not disturb each other. If the radar's echoes drift, no fixed
    modes stay apart. They are then dealt into layers, which the receiver decodes and cancels one
    after another.
    """
    base, _ = independent_symbols(design.codebook.dense_factor())
    equaliser = segment.equalisers(base)
    spread = np.linspace(0, _NEIGHBOURHOOD, _STATES_PER_TIME)
    places = np.linspace(0, 1 - _NEIGHBOURHOOD, _TIMES)[:, None] + spread
    chosen, states = np.unique(np.round(places * (len(segment.batches) - 1)), return_inverse=True)
    roots = np.array([equaliser(segment.batches[int(index)]).feedback for index in chosen])
    grams = adjoint(roots) @ roots
    vectors = np.linalg.eigh(grams.mean(axis=0))[1][:, ::-1]

    def loaded(count: int) -> Feedback:
        """Deal the modes into layers. Those that get no bits are silent, and help the others."""
        dealt = [vectors[:, first::count] for first in range(count)]
        for _ in range(2):
            modes = np.hstack(dealt)
            roots = adjoint(np.linalg.cholesky(adjoint(modes) @ grams @ modes))
            edges = itertools.pairwise(np.cumsum([0, *(part.shape[1] for part in dealt)]))
            sinr = [linear_sinr(roots[:, low:high, low:high]) for low, high in edges]
            layers = [load(part[states.reshape(places.shape)], margin_db) for part in sinr]
            if not all(layer.information for layer in layers):
                break
            dealt = [part[:, layer.bits > 0] for part, layer in zip(dealt, layers, strict=True)]
        return Feedback(base @ modes, np.hstack(sinr), layers)

    single = loaded(1)
    if not segment.whitener.drift or len(vectors) < _LAYERS:
        return single
    layered = loaded(_LAYERS)
    usable = all(layer.information for layer in layered.layers)
    return layered if usable and layered.information > _WORTHWHILE * single.information else single
