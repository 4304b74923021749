"""The modes and the bit loading that a trained receiver asks its transmitter to use."""

import itertools
from dataclasses import dataclass

import numpy as np

from wavesim.coding.loading import Loading, load
from wavesim.model.arrays import Complex, Real, adjoint
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.receive.equaliser import linear_sinr
from wavesim.receive.joint_scoring import independent_symbols
from wavesim.receive.trained import Segment

_TIMES = 12
_STATES_PER_TIME = 6
_NEIGHBOURHOOD = 0.02
"""The share of the batches from which the states of one time are taken."""
_LAYERS = 4
_GROUP_WIDTH_DB = 3.0
_WORTHWHILE = 1.02
"""More layers, or other modes, are used only if they raise the throughput by this factor."""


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
    modes stay apart. They are then made short in time, so that an echo hits only a few of them, and
    are dealt into layers that the receiver cancels one after another.
    """
    base, _ = independent_symbols(design.codebook.dense_factor())
    equaliser = segment.equalisers(base)
    spread = np.linspace(0, _NEIGHBOURHOOD, _STATES_PER_TIME)
    places = np.linspace(0, 1 - _NEIGHBOURHOOD, _TIMES)[:, None] + spread
    chosen, states = np.unique(np.round(places * (len(segment.batches) - 1)), return_inverse=True)
    roots = np.array([equaliser(segment.batches[int(index)]).feedback for index in chosen])
    grams = adjoint(roots) @ roots
    gains, vectors = np.linalg.eigh(grams.mean(axis=0))

    def loaded(rotation: Complex, count: int) -> Feedback:
        """Deal the modes into layers. Those that get no bits are silent, and help the others."""
        dealt = [rotation[:, first::count] for first in range(count)]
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

    best = loaded(vectors[:, ::-1], 1)
    if segment.whitener.drift:
        short = _localised(base, vectors[:, ::-1], gains[::-1], design.scene.bins)
        for rotation in (vectors[:, ::-1], short):
            other = loaded(rotation, _LAYERS)
            usable = all(layer.information for layer in other.layers)
            if usable and other.information > _WORTHWHILE * best.information:
                best = other
    return best


def _localised(base: Complex, vectors: Complex, gains: Real, bins: int) -> Complex:
    """Rotate each group of `vectors` with nearly equal `gains`, to make short modes of them."""
    rotated = vectors.copy()
    groups = (db(gains[0]) - db(gains)) // _GROUP_WIDTH_DB
    times = np.arange(len(base)) % bins
    for group in np.unique(groups):
        own = vectors[:, groups == group]
        left, _, right = np.linalg.svd(base @ own, full_matrices=False)
        shapes = left @ right
        rotated[:, groups == group] = own @ np.linalg.eigh(adjoint(shapes) * times @ shapes)[1]
    return rotated
