"""The modes and the bit loading that a trained receiver asks its transmitter to use."""

import itertools
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from wavesim.coding.loading import Loading, load
from wavesim.model.arrays import Complex, Index, Real, adjoint
from wavesim.model.block_precoder import Precoder
from wavesim.model.design import Design
from wavesim.receive.equaliser import linear_sinr
from wavesim.receive.joint_scoring import independent_symbols
from wavesim.receive.trained import Segment

P_co = TypeVar("P_co", bound=Precoder, covariant=True)

_TIMES = 12
_STATES_PER_TIME = 12
_NEIGHBOURHOOD = 0.02
"""The share of the batches from which the states of one time are taken."""
_LAYERS = 6
_MOST_PASSES = 6
WORTHWHILE = 1.02
"""Layers are used only if they raise the throughput by this factor."""


@dataclass(frozen=True, eq=False)
class Feedback(Generic[P_co]):
    """What the link's transmitter is asked to send.

    Attributes:
        precoder: (MN, Δ). Its columns are the modes, which are part of the design's codebook.
        sinr: (states, Δ), the modes' expected SINRs at some times in the first segment.
        layers: the bits on each run of modes. A layer is decoded after the later ones.
    """

    precoder: P_co
    sinr: Real
    layers: list[Loading]

    @property
    def information(self) -> float:
        """The information bits in a codeword."""
        return sum(layer.information for layer in self.layers)


def choose_modes(design: Design, segment: Segment, margin_db: float) -> Feedback[Complex]:
    """The modes and bits that deliver most, by what the receiver has learned from the pilots.

    With one clock, the eigenmodes do not disturb each other. If the radar's echoes drift, no fixed
    modes stay apart. They are then dealt into layers, which the receiver decodes and cancels one
    after another.
    """
    base, _ = independent_symbols(design.codebook.dense_factor())
    equaliser = segment.equalisers(base)
    batches, states = sample_batches(segment, _TIMES, _STATES_PER_TIME)
    roots = np.array([equaliser(batch).feedback for batch in batches])
    grams = adjoint(roots) @ roots
    layered = bool(segment.whitener.drift)
    return load_modes(base, grams, states, margin_db, layered=layered)


def sample_batches(segment: Segment, times: int, count: int) -> tuple[list[Index], Index]:
    """Some batches, and the indices among them of `count` that are near each of some `times`."""
    spread = np.linspace(0, _NEIGHBOURHOOD, count)
    places = np.linspace(0, 1 - _NEIGHBOURHOOD, times)[:, None] + spread
    chosen, states = np.unique(np.round(places * (len(segment.batches) - 1)), return_inverse=True)
    return [segment.batches[int(index)] for index in chosen], states.reshape(places.shape)


def load_modes(
    base: Complex,
    grams: Complex,
    states: Index,
    margin_db: float,
    *,
    layered: bool,
    fill: bool = False,
    worthwhile: float = WORTHWHILE,
) -> Feedback[Complex]:
    """Choose modes within the precoder `base`, (MN, Δ), and load them with bits.

    Args:
        grams: (count, Δ, Δ), some values of I + AᴴA for the whitened channel A of `base`.
        states: (frames, states), the indices of those that each of some frames meets.
        layered: whether the echoes drift, so that several layers may pay.
        fill: keep the modes that get no bits, as the first ones. Otherwise they are left out,
            which helps the others.
        worthwhile: layers are used if they carry more than this factor times one layer's bits.
    """
    # The modes avoid the echoes of the states that choose them, so other states must load them.
    choosing = np.unique(states[:, ::2] if layered else states)
    vectors = np.linalg.eigh(grams[choosing].mean(axis=0))[1][:, ::-1]
    states = states[:, 1::2] if layered else states

    def loaded(count: int) -> Feedback[Complex]:
        dealt = [vectors[:, first::count] for first in range(count)]
        fillers = vectors[:, :0]
        for _ in range(_MOST_PASSES):
            modes = np.hstack([fillers, *dealt])
            roots = adjoint(np.linalg.cholesky(adjoint(modes) @ grams @ modes))
            edges = itertools.pairwise(np.cumsum([part.shape[1] for part in (fillers, *dealt)]))
            sinr = [linear_sinr(roots[:, low:high, low:high]) for low, high in edges]
            layers = [load(part[states], margin_db) for part in sinr]
            used = [layer.bits > 0 for layer in layers]
            if np.concatenate(used).all() or not all(own.any() for own in used):
                break
            pairs = list(zip(dealt, used, strict=True))
            if fill:
                fillers = np.hstack([fillers, *(part[:, ~own] for part, own in pairs)])
            dealt = [part[:, own] for part, own in pairs]
        return Feedback(base @ modes, np.hstack(sinr), layers)

    single = loaded(1)
    if not layered or len(vectors) < _LAYERS:
        return single
    several = loaded(_LAYERS)
    usable = all(layer.information for layer in several.layers)
    return several if usable and several.information > worthwhile * single.information else single
