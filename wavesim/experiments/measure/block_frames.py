"""The frames of a coded link with a banded codebook, which is decoded from its last block back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from wavesim.experiments.measure.chain import block_size
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.block_precoder import BlockPrecoder
from wavesim.model.streams import Source
from wavesim.receive.block_equaliser import BlockEqualiser, Stage, in_time_order
from wavesim.receive.equaliser import layer_symbols
from wavesim.receive.frontend import receive_windows, stacked
from wavesim.receive.trained import Segment

_FRAME_CHIPS = 500_000
_FRAME_PULSES = 256, 2048
_STAGE_BYTES = 1e8
"""A frame keeps the stages of only so many blocks as fit in this. It makes the others later."""


def frame_length(bins: int, pulses: int) -> int:
    """The PRTs in each of the frames that fill a run of `pulses`.

    Each block has codes of its own, so a frame needs many PRTs at any N.
    """
    longest = int(np.clip(_FRAME_CHIPS // bins, *_FRAME_PULSES))
    return pulses // -(-pulses // longest)


@dataclass(frozen=True, eq=False)
class BlockFrame:
    """A `ReceivedFrame`. Each of its `parts` has an equaliser, and chips in the order of time.

    A layer must lie within one block.
    """

    number: int
    parts: list[tuple[BlockEqualiser, Complex]] = field(default_factory=list)
    _stages: dict[int, list[Stage]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return sum(len(chips) for _, chips in self.parts)

    def layer(self, modes: slice, decided: Complex) -> tuple[Complex, Real]:
        precoder = self.parts[0][0].channel.precoder
        block = int(np.searchsorted(precoder.mode_edges, modes.start, "right")) - 1
        if block not in self._stages:
            self._equalise(precoder, block)
        own = precoder.modes(block)
        within = slice(modes.start - own.start, modes.stop - own.start)
        counts = [len(chips) for _, chips in self.parts]
        pieces = zip(self._stages[block], np.split(decided, np.cumsum(counts[:-1])), strict=True)
        results = []
        for stage, later in pieces:
            outputs = stage.cancelled(later[:, own.stop :][:, : stage.coupling.shape[1]])
            results.append(layer_symbols(outputs, stage.feedback, within, later[:, own]))
        if not modes.start:
            self._stages.clear()
        symbols, sinr = zip(*results, strict=True)
        return np.concatenate(symbols), np.repeat(sinr, counts, axis=0).astype(np.float32)

    def _equalise(self, precoder: BlockPrecoder, last: int) -> None:
        """Make the stages of some blocks up to the `last`, starting one block earlier."""
        size = 16 * len(self.parts) * np.diff(precoder.mode_edges).max() ** 2
        low = max(last + 1 - max(int(_STAGE_BYTES / size), 1), 0)
        first = max(low - 1, 0)
        self._stages.clear()
        for equaliser, chips in self.parts:
            stages = islice(equaliser.stages(chips, first), low - first, last + 1 - first)
            for block, stage in enumerate(stages, low):
                single = replace(
                    stage,
                    feedback=stage.feedback.astype(np.complex64),
                    coupling=stage.coupling.astype(np.complex64),
                )
                self._stages.setdefault(block, []).append(single)


def ideal_block_frame(
    number: int, length: int, source: Source, equaliser: BlockEqualiser
) -> BlockFrame:
    """Frame `number`, of `length` codewords that all have the same `equaliser`."""
    scene = source.scene
    size = block_size(scene, source.pulse)
    stop = (number + 1) * length
    windows = [
        stacked(receive_windows(source.link_rx(at, min(size, stop - at)), source.pulse, scene.bins))
        for at in range(stop - length, stop, size)
    ]
    chips = in_time_order(np.concatenate(windows), scene.rx_antennas)
    return BlockFrame(number, [(equaliser, chips)])


def trained_block_frames(
    segments: Iterable[Segment],
    places: Callable[[Index], Index],
    precoder: BlockPrecoder,
    length: int,
    known: Callable[[Index], Complex] | None = None,
) -> Iterator[BlockFrame]:
    """`trained_frames` for a banded codebook.

    `known` gives a part of the codewords with these numbers, (count, MN), which is cancelled first.
    """
    frame = BlockFrame(-1)
    for segment in segments:
        equaliser = segment.block_equalisers(precoder)
        for batch in segment.batches:
            own = equaliser(batch)
            numbers = places(batch) // length
            for number in np.unique(numbers):
                part = batch[numbers == number]
                chips = in_time_order(segment.received(part), own.channel.antennas)
                if known is not None:
                    chips = chips - own.channel.signal(known(part))
                if number != frame.number:
                    frame = BlockFrame(int(number))
                frame.parts.append((own, chips))
                if len(frame) == length:
                    yield frame
        del segment, equaliser
