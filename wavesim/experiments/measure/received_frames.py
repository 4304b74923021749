"""The frames of a coded link, as the ideal receiver and the trained one give them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from wavesim.experiments.measure.chain import block_size
from wavesim.experiments.measure.trained_link import tasks
from wavesim.kernels.parallel import map_items
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.modes import Modes
from wavesim.model.streams import Source
from wavesim.receive.equaliser import layer_symbols
from wavesim.receive.link import ModeReceiver
from wavesim.receive.trained import Segment


@dataclass(frozen=True, eq=False)
class IdealFrame:
    """A `ReceivedFrame` of `length` codewords on the predicted eigenmodes, which are one layer."""

    number: int
    length: int
    source: Source
    modes: Modes

    def layer(self, modes: slice, decided: Complex) -> tuple[Complex, Real]:
        source = self.source
        receiver = ModeReceiver(self.modes.combiner, source.pulse, source.scene.bins)
        size = block_size(source.scene, source.pulse)
        stop = (self.number + 1) * self.length
        starts = range(stop - self.length, stop, size)
        outputs = [receiver(source.link_rx(at, min(size, stop - at))) for at in starts]
        sinr = self.modes.sinr
        return np.concatenate(outputs) / np.sqrt(sinr).astype(np.float32), sinr


@dataclass(frozen=True, eq=False)
class TrainedFrame:
    """A `ReceivedFrame`. Each of its `parts` has an `Equaliser`'s outputs and its feedback."""

    number: int
    parts: list[tuple[Complex, Complex]] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(outputs) for outputs, _ in self.parts)

    def layer(self, modes: slice, decided: Complex) -> tuple[Complex, Real]:
        counts = [len(outputs) for outputs, _ in self.parts]
        pieces = zip(self.parts, np.split(decided, np.cumsum(counts[:-1])), strict=True)
        symbols, sinr = zip(
            *(layer_symbols(*part, modes, later) for part, later in pieces), strict=True
        )
        return np.concatenate(symbols), np.repeat(sinr, counts, axis=0).astype(np.float32)


def trained_frames(
    segments: Iterable[Segment],
    places: Callable[[Index], Index],
    precoder: Complex,
    length: int,
    threads: int | None,
) -> Iterator[TrainedFrame]:
    """Each frame of `length` data codewords that was wholly in lock.

    `places` gives the place of each data codeword among those of all frames.
    """
    frame = TrainedFrame(-1)
    for segment in segments:
        for batch, outputs, feedback in _equalised(segment, precoder, threads):
            numbers = places(batch) // length
            for number in np.unique(numbers):
                if number != frame.number:
                    frame = TrainedFrame(int(number))
                frame.parts.append((outputs[numbers == number], feedback))
                if len(frame) == length:
                    yield frame


def _equalised(
    segment: Segment, precoder: Complex, threads: int | None
) -> Iterator[tuple[Index, Complex, Complex]]:
    equaliser = segment.equalisers(precoder)

    def receive(batch: Index) -> tuple[Index, Complex, Complex]:
        own = equaliser(batch)
        return batch, own.outputs(segment.received(batch)), own.feedback.astype(np.complex64)

    for results in map_items(lambda task: list(map(receive, task)), tasks(segment), threads):
        yield from results
