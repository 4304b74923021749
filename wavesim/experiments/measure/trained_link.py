"""Run the trained receiver on a source, and score it on the codewords that are not pilots."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from wavesim.kernels.parallel import map_items
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.banded_design import BandedDesign
from wavesim.model.block_precoder import BlockPrecoder
from wavesim.model.design import Design
from wavesim.model.frame import CLOCK_RANGE, PilotFrame
from wavesim.model.streams import MIN_PULSES, Source
from wavesim.receive.block_scoring import BlockScorer
from wavesim.receive.joint_scoring import JointScorer, RateSums, independent_symbols
from wavesim.receive.statistics import Groups
from wavesim.receive.trained import Segment, TrainedReceiver
from wavesim.results.reception import Reception

_TASK_PULSES = 1000
_TASK_CHIPS = 500_000
_SCORED_BLOCKS = 8000
_FEWEST_SCORED = 64
_CUT_OFF_PULSES = 4
"""So many codewords may be missing at the end of delayed samples, without a loss of lock."""


@dataclass(frozen=True, eq=False)
class JointRate:
    """A measured joint rate, in bits per channel use. It is NaN if too little was in lock.

    Attributes:
        reception: the record of the trained receiver.
        predicted: the prediction for just the codewords that were received, if they were few.
    """

    rate: float
    stderr: float
    symbol_sinr: Real
    reception: Reception | None = None
    predicted: float | None = None


def trained_receiver(source: Source, frame: PilotFrame, threads: int | None) -> TrainedReceiver:
    """A receiver that gets the link's received samples and the pilots, and nothing else."""
    bins = source.scene.bins
    length = source.pulses * bins * source.pulse.samples_per_chip
    read = partial(_link_samples, source)
    pilots = partial(codewords_at, source)
    return TrainedReceiver(read, length, pilots, frame, source.pulse, bins, threads)


def codewords_at(source: Source, numbers: Index) -> Complex:
    """The codewords with these increasing `numbers`, (count, MN)."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 4) + 1)
    return np.concatenate(
        [source.codewords(int(run[0]), int(np.ptp(run)) + 1)[run - run[0]] for run in runs]
    )


def _link_samples(source: Source, start: int, count: int) -> Complex:
    """Any samples of the link's antennas. They are zero outside the disturbance segment."""
    pulse = source.pulse
    period = source.scene.bins * pulse.samples_per_chip
    first = int(np.clip(start // period, 0, source.pulses - 1))
    stop = int(np.clip(-(-(start + count) // period), first + 1, source.pulses))
    samples = source.link_rx(first, stop - first)
    skipped = start - (first * period - pulse.margin)
    if 0 <= skipped <= samples.shape[1] - count:
        return samples[:, skipped : skipped + count]
    places = np.arange(skipped, skipped + count)
    inside = (places >= 0) & (places < samples.shape[1])
    return np.where(inside, samples.take(places, axis=1, mode="clip"), 0)


def tasks(segment: Segment) -> list[list[Index]]:
    """The segment's batches, in lists that are long enough to give to a thread."""
    ends = np.cumsum([len(batch) for batch in segment.batches]) // _TASK_PULSES
    return [[segment.batches[i] for i in np.flatnonzero(ends == end)] for end in np.unique(ends)]


class LockRecord:
    """Collects what the receiver found in each segment."""

    def __init__(self, design: Design, frame: PilotFrame) -> None:
        self._scene = design.scene
        self._frame = frame
        self._received = 0
        self._first_lost: int | None = None
        self._figures: dict[str, float] = {}

    def follow(self, receiver: TrainedReceiver) -> Iterator[Segment]:
        """Pass on the receiver's segments."""
        scene = self._scene
        for segment in receiver.segments():
            numbers = np.concatenate([np.zeros(0, int), *segment.batches])
            gaps = self._frame.data_before(numbers) > self._received + np.arange(len(numbers))
            if gaps.any() and self._first_lost is None:
                self._first_lost = self._received + int(np.argmax(gaps))
            self._received += len(numbers)
            self._figures = {
                "delay": segment.clock.delay,
                "carrier_offset": segment.clock.carrier * scene.chip_rate,
                "own_ppm": -1e6 * segment.clock.drift + 0.0,
                "radar_ppm": 1e6 * segment.whitener.drift / scene.bins,
                "taps": len(segment.track.channels[0].lags),
            }
            yield segment
            del segment

    def summary(self, expected_rate: float | None = None) -> Reception:
        """The record so far. `expected_rate` is the one that the receiver's own model promised."""
        frame = self._frame
        lost = frame.data_count - self._received
        if lost <= _CUT_OFF_PULSES + frame.pulses * CLOCK_RANGE and self._first_lost is None:
            lost = 0
        first = self._received if self._first_lost is None else self._first_lost
        share = frame.data_count / (frame.pulses - frame.preamble)
        return Reception(
            pilots=frame.pulses - frame.data_count,
            received=self._received,
            lost=lost,
            lost_from=frame.preamble + round(first / share) if lost else None,
            expected_rate=expected_rate,
            found=self._figures,
        )


def measure_trained(
    design: Design, source: Source, frame: PilotFrame, groups: int, threads: int | None
) -> JointRate:
    """Train on the pilots, and measure the joint rate on all other codewords that are in lock."""
    record = LockRecord(design, frame)
    segments = record.follow(trained_receiver(source, frame, threads))
    sent = partial(codewords_at, source)
    return joint_rate(design, segments, record, sent, Groups(source.pulses, groups), threads)


def joint_rate(
    design: Design,
    segments: Iterable[Segment],
    record: LockRecord,
    sent: Callable[[Index], Complex],
    groups: Groups,
    threads: int | None,
) -> JointRate:
    """Score the `segments`, which `record` follows, against the codewords that were `sent`."""
    scorer: RateSums
    if isinstance(design, BandedDesign):
        blocks = BlockPrecoder.of(design.codebook)
        scorer = BlockScorer(blocks, groups)
        score = partial(_score_blocks, precoder=blocks, scorer=scorer)
    else:
        precoder, analyser = independent_symbols(design.codebook.dense_factor())
        scorer = JointScorer(analyser, groups, design.scene.bins)
        score = partial(_score, precoder=precoder, scorer=scorer)
    for segment in segments:
        score(segment, sent=sent, threads=threads)
        del segment
    if scorer.groups < MIN_PULSES // 2:
        return JointRate(np.nan, np.nan, np.zeros(0), record.summary())
    return JointRate(*scorer.rate(), scorer.symbol_sinr, record.summary(scorer.expected_rate))


def _score_blocks(
    segment: Segment,
    precoder: BlockPrecoder,
    sent: Callable[[Index], Complex],
    scorer: BlockScorer,
    threads: int | None,
) -> None:
    """Each batch needs an equaliser of its own. Of very many, an even selection is scored."""
    equaliser = segment.block_equalisers(precoder)
    most = max(_SCORED_BLOCKS // precoder.blocks, _FEWEST_SCORED)
    step = max(len(segment.batches) / most, 1)
    chosen = [segment.batches[int(at)] for at in np.arange(0, len(segment.batches) - 0.5, step)]
    size = max(_TASK_CHIPS // segment.whitener.bins, _FEWEST_SCORED)
    parts = [part for batch in chosen for part in np.array_split(batch, -(-len(batch) // size))]

    def work(batch: Index) -> tuple[Index, Real]:
        return batch, scorer.moments(equaliser(batch), batch, segment.received(batch), sent(batch))

    for batch, moments in map_items(work, parts, threads):
        scorer.add(batch, moments)


def _score(
    segment: Segment,
    precoder: Complex,
    sent: Callable[[Index], Complex],
    scorer: JointScorer,
    threads: int | None,
) -> None:
    equaliser = segment.equalisers(precoder)

    def work(batches: list[Index]) -> list[tuple[Index, Real]]:
        parts = np.split(
            sent(np.concatenate(batches)), np.cumsum([len(batch) for batch in batches[:-1]])
        )
        return [
            (batch, scorer.moments(equaliser(batch), batch, segment.received(batch), codewords))
            for batch, codewords in zip(batches, parts, strict=True)
        ]

    for results in map_items(work, tasks(segment), threads):
        for batch, moments in results:
            scorer.add(batch, moments)
