"""Coded frames through the trained receiver: its choice of modes, and its soft symbols."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavesim.coding.loading import Loading, load
from wavesim.experiments.measure.trained_link import tasks
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex, Index, Real, adjoint
from wavesim.model.design import Design
from wavesim.model.frame import PilotFrame
from wavesim.model.units import db
from wavesim.receive.equaliser import Equaliser
from wavesim.receive.joint_scoring import independent_symbols
from wavesim.receive.trained import Segment

_STATES = 48
_GROUP_WIDTHS_DB = 0.0, 3.0, 10.0
_TRAINING_MARGIN_DB = 0.3
"""A margin for the errors of the receiver's model, which its expected SINRs do not show."""


@dataclass(frozen=True, eq=False)
class Feedback:
    """What the link's receiver asks of its transmitter.

    Attributes:
        precoder: (MN, Δ), with the design's covariance. Its columns are the modes.
        sinr: (states, Δ), the modes' expected SINRs at some times in the first segment.
        loading: the bits on each mode.
    """

    precoder: Complex
    sinr: Real
    loading: Loading


def choose_modes(design: Design, segment: Segment, margin_db: float) -> Feedback:
    """The modes and bits that deliver most, by what the receiver has learned from the pilots.

    With one clock, the eigenmodes are best. If the radar's echoes drift, they disturb a different
    part of each codeword. Modes that are short in time then lose only the symbols that are hit.
    """
    base, _ = independent_symbols(design.codebook.dense_factor())
    equaliser = segment.equalisers(base)
    chosen = np.unique(np.linspace(0, len(segment.batches) - 1, _STATES).astype(int))
    roots = np.array([equaliser(segment.batches[index]).feedback for index in chosen])
    gains, vectors = np.linalg.eigh((adjoint(roots) @ roots).mean(axis=0))
    inverses = np.linalg.inv(roots)
    options = []
    for width in _GROUP_WIDTHS_DB:
        rotation = _localised(base, vectors[:, ::-1], gains[::-1], width, design.scene.bins)
        errors = (np.abs(adjoint(rotation) @ inverses) ** 2).sum(axis=2)
        sinr = (1 / errors - 1).clip(min=1e-9)
        options.append(Feedback(base @ rotation, sinr, load(sinr, margin_db + _TRAINING_MARGIN_DB)))
    return max(options, key=lambda option: option.loading.information)


def _localised(base: Complex, vectors: Complex, gains: Real, width_db: float, bins: int) -> Complex:
    """Rotate the `vectors` whose `gains` are within `width_db`, to make short modes of them."""
    if not width_db:
        return vectors
    rotated = vectors.copy()
    groups = (db(gains[0]) - db(gains)) // width_db
    times = np.arange(len(base)) % bins
    for group in np.unique(groups):
        own = vectors[:, groups == group]
        directions = np.linalg.svd(base @ own, full_matrices=False)
        shapes = directions.U @ directions.Vh
        rotated[:, groups == group] = own @ np.linalg.eigh(adjoint(shapes) * times @ shapes)[1]
    return rotated


def soft_frames(
    segments: Iterator[Segment],
    frame: PilotFrame,
    feedback: Feedback,
    length: int,
    threads: int | None,
) -> Iterator[tuple[int, Complex, Real]]:
    """Each coded frame of `length` data codewords that was wholly in lock.

    Yields:
        Its number; its symbols at unit gain, (length, Δ); and their SINRs, in the same shape.
    """
    used = feedback.loading.bits > 0
    current = -1
    filled = 0
    symbols = np.zeros((length, len(used)), np.complex64)
    sinr = np.zeros((length, len(used)), np.float32)
    for segment in segments:
        for batch, values, levels in _soft_batches(segment, feedback.precoder[:, used], threads):
            numbers, rows = np.divmod(frame.data_before(batch), length)
            for number in np.unique(numbers):
                own = numbers == number
                filled = own.sum() + (filled if number == current else 0)
                current = number
                symbols[np.ix_(rows[own], used)] = values[own]
                sinr[np.ix_(rows[own], used)] = levels
                if filled == length:
                    yield int(number), symbols.copy(), sinr.copy()


def _soft_batches(
    segment: Segment, precoder: Complex, threads: int | None
) -> Iterator[tuple[Index, Complex, Real]]:
    equaliser = segment.equalisers(precoder)
    lists = tasks(segment)

    def receive(batch: Index, own: Equaliser) -> tuple[Index, Complex, Real]:
        return batch, own.symbols(segment.received(batch)), own.linear_sinr

    def work(index: int, _: int) -> list[tuple[Index, Complex, Real]]:
        return [receive(batch, equaliser(batch)) for batch in lists[index]]

    for results in map_blocks(work, len(lists), 1, threads):
        yield from results
