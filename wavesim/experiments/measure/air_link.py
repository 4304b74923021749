"""The link's captures from the air: its rate, and its decoded frames."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavesim.engine.transmitters import by_antenna
from wavesim.experiments.measure.air_loops import known_symbols, loop_data, loop_modems
from wavesim.experiments.measure.air_radar import carrier_range, most_chips
from wavesim.experiments.measure.block_frames import BlockFrame, trained_block_frames
from wavesim.experiments.measure.decoding import Decoded, decode_frames
from wavesim.experiments.measure.received_frames import TrainedFrame, trained_frames
from wavesim.experiments.measure.trained_link import JointRate, LockRecord, joint_rate
from wavesim.experiments.recordings.air import AirExperiment, LoopCoding
from wavesim.model.arrays import Complex, Index
from wavesim.model.block_precoder import SplitPrecoder
from wavesim.model.errors import InputError, blame
from wavesim.model.frame import PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.receive.link_sync import LinkClock
from wavesim.receive.loop_search import locate_in_loop
from wavesim.receive.statistics import Groups
from wavesim.receive.trained import Segment, TrainedReceiver
from wavesim.results.reception import Delivery

_BANDED_PULSES = 2800
"""Long codewords need as many pilots as short ones, so at least so many PRTs are used."""
_SEARCH_PULSES = 128
_SKIPPED_PULSES = 2
"""A capture's first samples have no history, so its first PRTs are not used."""


@dataclass(frozen=True)
class _CapturedFrame(PilotFrame):
    """The pilots of a capture that starts at codeword `start` of a `loop`.

    Its first codewords serve as the preamble, whatever they carry.
    """

    loop: PilotFrame
    start: int

    def data_before(self, numbers: Index) -> Index:
        before: Index = self.place(np.maximum(numbers, self.preamble)) - self._place_of_first
        return before

    def place(self, numbers: Index) -> Index:
        """For each codeword, the data codewords since the start of the capture's first loop."""
        loops, within = np.divmod(numbers + self.start, self.loop.pulses)
        places: Index = loops * self.loop.data_count + self.loop.data_before(within)
        return places

    @cached_property
    def _place_of_first(self) -> int:
        return int(self.place(np.array(self.preamble)))


def measure_air_link(
    air: AirExperiment, training: int | None, groups: int, threads: int | None
) -> tuple[JointRate, Delivery]:
    """Find the loop in the link's capture, train on it, and receive the rest."""
    design = air.design
    bins = design.scene.bins
    capture = air.link_rx
    pulse = ChipPulse(air.pulse.shape, capture.samples_per_chip)
    count = min(capture.chips, most_chips(design, _BANDED_PULSES)) // bins - 2 * _SKIPPED_PULSES - 1
    loop = PilotFrame(len(air.codewords), 0)
    with blame(capture.name):
        if count < 2 * loop.pulses:
            seconds = 2.3 * loop.pulses * bins / design.scene.chip_rate
            raise InputError(f"it is too short; capture {seconds:.2g} s or more")
        start, skipped = _first_codeword(air, pulse)
        frame = _CapturedFrame(count, PilotFrame.of(count, training).preamble, loop, start)

    def codewords(numbers: Index) -> Complex:
        return air.codewords.take(numbers + start, axis=0, mode="wrap")

    def read(first: int, length: int) -> Complex:
        return capture.read(first + skipped * pulse.samples_per_chip, length)

    length = (capture.chips - skipped) * pulse.samples_per_chip
    record = LockRecord(design, frame)
    segments = list(
        record.follow(TrainedReceiver(read, length, codewords, frame, pulse, bins, threads))
    )
    rate = joint_rate(design, segments, record, codewords, Groups(count, groups), threads)
    coding = air.coding
    modems = loop_modems(coding, loop.pulses)
    decoded = Decoded()
    if modems:
        noise = np.roll(known_symbols(coding, coding.seed, loop.pulses), -start, axis=0)
        found = coded_frames(segments, frame.place, coding, noise, loop.data_count, threads)
        frames = (replace(item, number=0) for item in found)  # Every loop carries frame 0.
        modes = coding.precoder.shape[1] - coding.fillers
        sent = loop_data(coding, modems)
        decoded = decode_frames(frames, modems, np.ones((1, modes)), sent, threads, lambda _: None)
    uses = decoded.frames * loop.data_count * bins * frame.pulses / frame.data_count
    return rate, Delivery(
        goodput=decoded.delivered_bits / uses if uses else None,
        block_error_rate=decoded.wrong_blocks / decoded.blocks if decoded.blocks else None,
        blocks=decoded.blocks,
        constellations={item.name: item.symbols for item in decoded.modulations},
    )


def coded_frames(
    segments: Iterable[Segment],
    places: Callable[[Index], Index],
    coding: LoopCoding,
    noise: Complex,
    length: int,
    threads: int | None,
) -> Iterator[TrainedFrame | BlockFrame]:
    """The result of `trained_frames`, without the modes that only fill the band.

    In a banded codebook, those of one block would disturb the block before it. So they are
    cancelled, by the `noise` that they are known to carry in a loop from codeword 0, (count, Δ).
    """
    precoder = coding.precoder
    if isinstance(precoder, SplitPrecoder):

        def fillers(numbers: Index) -> Complex:
            return precoder.fillers.precode(noise[numbers % len(noise), : coding.fillers])

        yield from trained_block_frames(segments, places, precoder.data, length, fillers)
        return
    used = slice(coding.fillers, None)
    for found in trained_frames(segments, places, precoder, length, threads):
        yield replace(found, parts=[(z[:, used], root[used, used]) for z, root in found.parts])


def _first_codeword(air: AirExperiment, pulse: ChipPulse) -> tuple[int, int]:
    """The first codeword to use: its number in the loop, and its first chip in the capture."""
    scene = air.design.scene
    capture = air.link_rx
    loop = by_antenna(air.codewords, scene.tx_antennas)
    for delay in (0.0, 0.5):
        windows = LinkClock(delay).chips(
            capture.read, pulse, scene.bins, _SKIPPED_PULSES, _SEARCH_PULSES
        )
        place = locate_in_loop(windows, loop, carrier_range(capture, scene.chip_rate))
        if place is not None:
            return -(-place // scene.bins), _SKIPPED_PULSES * scene.bins + -place % scene.bins
    raise InputError(
        "it holds no frame of the link. Check that the link was on the air with this folder's "
        "loop, and that this is the capture of the link's receiver"
    )
