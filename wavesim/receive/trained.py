"""A link receiver that knows its codebook and its pilots, and learns all else from the samples.

It first finds the preamble's timing and carrier. It then works in segments of some 20,000
codewords, which it holds in memory. From the pilots of a segment, it corrects its clock, tracks the
carrier's phase, estimates the channel for each stretch of the segment, and learns the radar's
interference. Only then does it receive the other codewords.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wavesim.kernels.parallel import blas_threads, block_pulses, map_blocks
from wavesim.model.arrays import Complex, Index, Real, covariance_factor, squared
from wavesim.model.block_precoder import BlockPrecoder
from wavesim.model.delays import codeword_matrices
from wavesim.model.frame import CLOCK_RANGE, LONG_CODEWORD, PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.model.sparse_filter import sparse_matrices
from wavesim.receive.block_equaliser import BlockChannel, BlockEqualiser
from wavesim.receive.carrier import track_phase
from wavesim.receive.equaliser import Equaliser
from wavesim.receive.link_channel import ChannelEstimate, estimate_channel, needed_lags, pilot_gains
from wavesim.receive.link_drift import refine_drift
from wavesim.receive.link_search import acquire
from wavesim.receive.link_sync import LinkClock, Reader, first_channel
from wavesim.receive.pilots import Pilots
from wavesim.receive.whitener_fit import Disturbance, learn_whitener, rough_whitener
from wavesim.receive.whitening import Whitener

_SEGMENT_CHIPS = 2_000_000
_LONG_SEGMENT_CHIPS = 12_000_000
_LONG_SEGMENT_PULSES = 1000, 4000
"""The pilots that a segment needs are the same at any N, so long codewords get more chips."""
_STRETCH_PULSES = 2500
_CHANNEL_PILOTS = 64
_LONG_CHANNEL_PILOTS = 16
_REMEMBERED_PILOTS = 2000
_SEARCHED_LAGS = np.arange(-8, 13)
_BLIND_ORDER = 10
_BLIND_PILOTS = 256
_ORDER = 24
_FEW_PILOTS = 600
_FIRST_SPAN = 16
_SHORTER_SPANS = 4, 8
_MOST_CORRECTIONS = 3
_MOST_TURNS = 4
_LEAST_GAIN = 0.7
"""Lock is lost where the pilots have clearly less than this share of their expected amplitude."""
_LOCK_PILOTS = 4


@dataclass(frozen=True, eq=False)
class Track:
    """The link's channel over the codewords `span`.

    Attributes:
        phases: the carrier's phase in each codeword.
        channels: an estimate for each of some equal stretches of the span.
    """

    span: range
    phases: Real
    channels: list[ChannelEstimate]

    def stretches(self, numbers: Index) -> Index:
        """The stretch of each of these codewords."""
        return (numbers - self.span.start) * len(self.channels) // len(self.span)

    def expected(self, pilots: Pilots) -> Complex:
        """What the `pilots` should give at the receiver, (P, K, N)."""
        stretches = self.stretches(pilots.numbers)
        parts = [self.channels[i].signal(pilots[stretches == i]) for i in np.unique(stretches)]
        phasors = np.exp(1j * self.phases[pilots.numbers - self.span.start]).astype(np.complex64)
        expected: Complex = np.concatenate(parts) * phasors[:, None, None]
        return expected


@dataclass(frozen=True, eq=False)
class Segment:
    """Received codewords, and what the receiver has learned about them.

    Attributes:
        chips: (codewords, K, N), after the matched filter.
        batches: the numbers of the data codewords that are in lock, in lists that share a receiver.
    """

    clock: LinkClock
    track: Track
    whitener: Whitener
    chips: Complex
    batches: list[Index]

    def received(self, batch: Index) -> Complex:
        """The codewords of a batch, (count, KN), with the carrier's phase taken out."""
        places = batch - self.track.span.start
        phasors = np.exp(-1j * self.track.phases[places]).astype(np.complex64)
        received: Complex = self.chips[places].reshape(len(batch), -1) * phasors[:, None]
        return received

    def equalisers(self, precoder: Complex) -> Callable[[Index], Equaliser]:
        """A function that gives each batch's equaliser, for codewords X·s with X = `precoder`."""

        @lru_cache(maxsize=4)
        def channel(stretch: int) -> tuple[Complex, Complex]:
            estimate = self.track.channels[stretch]
            own, neighbours = codeword_matrices(estimate.lags, estimate.taps, self.whitener.bins)
            rows = np.flatnonzero(np.any(neighbours, axis=(0, 2)))
            spilled = np.hstack([neighbour[rows] @ precoder for neighbour in neighbours])
            factor = covariance_factor(spilled @ spilled.conj().T)
            spill = np.zeros((len(own), factor.shape[1]), np.complex64)
            spill[rows] = factor
            return (own @ precoder).astype(np.complex64), spill

        def equaliser(batch: Index) -> Equaliser:
            whitening = self.whitener.matrix(self.whitener.shifts(batch[:1])[0])
            return Equaliser(whitening, *channel(self.track.stretches(batch[:1])[0]))

        return equaliser

    def block_equalisers(self, precoder: BlockPrecoder) -> Callable[[Index], BlockEqualiser]:
        """`equalisers` for a banded codebook."""
        whitener = self.whitener

        @lru_cache(maxsize=2)
        def channel(stretch: int) -> BlockChannel:
            estimate = self.track.channels[stretch]
            own, *neighbours = sparse_matrices(estimate.lags, estimate.taps, whitener.bins)
            return BlockChannel(precoder, own, neighbours, whitener.order)

        def equaliser(batch: Index) -> BlockEqualiser:
            whitening = partial(whitener.window, whitener.shifts(batch[:1])[0])
            return BlockEqualiser(channel(self.track.stretches(batch[:1])[0]), whitening)

        return equaliser


@dataclass(frozen=True, eq=False)
class _View:
    """A segment as one `clock` samples it. `held` has those of its `pilots` that are in lock."""

    clock: LinkClock
    chips: Complex
    pilots: Pilots
    held: Pilots
    blind: Whitener
    track: Track


class TrainedReceiver:
    """Receives the codewords of `frame`, each of N = `bins` chips.

    Args:
        read: the received samples.
        length: the number of those samples in each stream.
        pilots: gives the pilot codewords with these numbers, (count, MN).
    """

    def __init__(
        self,
        read: Reader,
        length: int,
        pilots: Callable[[Index], Complex],
        frame: PilotFrame,
        pulse: ChipPulse,
        bins: int,
        threads: int | None = None,
    ) -> None:
        self._read = read
        self._length = length
        self._pilots = pilots
        self._frame = frame
        self._pulse = pulse
        self._bins = bins
        self._threads = threads

    def segments(self) -> Iterator[Segment]:
        """Each segment in turn. They end early if the pilots cannot be found."""
        with blas_threads():
            start = self._synchronise()
        if start is None:
            return
        clock, channel = start
        frame = self._frame
        usual = max(_SEGMENT_CHIPS // self._bins, 2 * frame.preamble)
        if self._bins > LONG_CODEWORD:
            usual = max(usual, np.clip(_LONG_SEGMENT_CHIPS // self._bins, *_LONG_SEGMENT_PULSES))
        edges = np.linspace(0, frame.pulses, max(round(frame.pulses / usual), 1) + 1).astype(int)
        memory = None
        for span in map(range, edges[:-1], edges[1:]):
            with blas_threads():
                learned = self._learn(span, clock, channel, memory)
            if learned is None:
                return
            segment, memory = learned
            clock = segment.clock
            channel = segment.track.channels[-1]
            yield segment
            del segment, learned  # Two segments need not be in memory at once.

    def _synchronise(self) -> tuple[LinkClock, ChannelEstimate] | None:
        """Find the preamble, and refine the clock on ever longer parts of it."""
        span = range(min(self._frame.preamble, _BLIND_PILOTS))
        clock = LinkClock()
        _, pilots, blind = self._sample(span, clock)
        better = acquire(pilots, blind)
        if better is None:
            return None
        # In long codewords, the signal can drift by chips within the usual first span.
        shorter = [n for n in _SHORTER_SPANS if 2 * n * self._bins * CLOCK_RANGE > 1]
        for count in (*shorter, _FIRST_SPAN, 4 * _FIRST_SPAN, len(span), 0):
            if better != clock:
                clock = better
                _, pilots, blind = self._sample(span, clock)
            if count:
                better = clock.corrected(pilots[:count], blind, self._pulse)
        better = clock.on_strongest_path(
            pilots[:_FIRST_SPAN],
            first_channel(pilots, blind),
            lambda other: first_channel(*self._sample(span, other)[1:]),
            self._pulse,
        )
        if better != clock:
            _, pilots, blind = self._sample(span, better)
        return better, first_channel(pilots, blind, np.arange(-1, 2))

    def _learn(
        self, span: range, clock: LinkClock, channel: ChannelEstimate, memory: Pilots | None
    ) -> tuple[Segment, Pilots] | None:
        """A segment, and the residuals to remember. `memory` has those of earlier segments."""
        view = self._view(span, clock, channel)
        if not span.start and len(view.held) < len(view.pilots):
            followed = self._followed(span, clock)
            if followed != clock:
                view = max(view, self._view(span, followed, channel), key=lambda v: len(v.held))
        for correct in (self._corrected, self._fine_tuned):
            for _ in range(_MOST_CORRECTIONS):
                if len(view.held) < _FIRST_SPAN or (better := correct(view)) == view.clock:
                    break
                view = self._view(span, better, channel)
        if len(view.held) < _FIRST_SPAN:
            return None
        memory = memory if view.clock == clock else None
        track, whitener, errors = _fit(view.track, view.held, memory)
        locked = _in_lock(track, view.pilots, whitener, channel)
        batches = self._batches(track, whitener, view.clock, view.pilots.numbers, locked)
        return Segment(view.clock, track, whitener, view.chips, batches), errors

    def _view(self, span: range, clock: LinkClock, channel: ChannelEstimate) -> _View:
        """Sample `span` by `clock`, and find the pilots that are in lock."""
        chips, pilots, blind = self._sample(span, clock)
        track = _refined(Track(span, np.zeros(len(span)), [channel]), pilots, blind)
        held = pilots[_in_lock(track, pilots, blind, channel)]
        return _View(clock, chips, pilots, held, blind, track)

    def _followed(self, span: range, clock: LinkClock) -> LinkClock:
        """Correct the preamble's `clock` on parts of the first segment that double in length.

        A short preamble can hide a drift that loses the signal later. A drift that one part hides
        is still well under a chip at the end of the next.
        """
        count = min(self._frame.preamble, _BLIND_PILOTS)
        while count < len(span):
            count = min(2 * count, len(span))
            _, pilots, blind = self._sample(range(count), clock)
            clock = clock.corrected(pilots, blind, self._pulse)
        return clock

    def _corrected(self, view: _View) -> LinkClock:
        """A clock that is slightly wrong loses the signal slowly, so correct it while it holds."""
        return view.clock.corrected(view.held, view.blind, self._pulse)

    def _fine_tuned(self, view: _View) -> LinkClock:
        phases = view.track.phases[view.held.numbers - view.track.span.start]
        return refine_drift(view.clock, self._read, self._pulse, view.held, phases, view.blind)

    def _sample(self, span: range, clock: LinkClock) -> tuple[Complex, Pilots, Whitener]:
        """The chips of `span`, its pilots, and a rough whitener that needs no channel estimate."""
        bins = self._bins

        def work(first: int, count: int) -> Complex:
            return clock.chips(self._read, self._pulse, bins, span.start + first, count)

        size = block_pulses(4 * bins * self._pulse.samples_per_chip)
        blocks = map_blocks(work, len(span), size, self._threads)
        first = next(blocks)
        chips = np.empty((len(span), *first.shape[1:]), first.dtype)
        for start, block in zip(range(0, len(span), size), chain([first], blocks), strict=True):
            chips[start : start + size] = block
        places = np.flatnonzero(self._frame.is_pilot(np.array(span)))
        numbers = places + span.start
        pilots = Pilots(
            numbers, chips[places], self._pilots(numbers).reshape(len(places), -1, bins)
        )
        order = min(_BLIND_ORDER, bins // 2)
        usable = pilots.known_chips(order, 0)
        return chips, pilots, rough_whitener(Disturbance(numbers, pilots.received, usable, order))

    def _batches(
        self,
        track: Track,
        whitener: Whitener,
        clock: LinkClock,
        pilots: Index,
        locked: NDArray[np.bool_],
    ) -> list[Index]:
        """The data codewords that lie within the samples, and between pilots that are in lock."""
        numbers = np.array(track.span)
        following = np.searchsorted(pilots, numbers)
        between = locked[(following - 1).clip(min=0)] & locked[following.clip(max=len(pilots) - 1)]
        ends = clock.delay + (1 + clock.drift) * (numbers + 1) * self._bins
        inside = ends * self._pulse.samples_per_chip <= self._length + 0.5
        numbers = numbers[between & inside & ~self._frame.is_pilot(numbers)]
        changes = np.logical_or(
            np.diff(whitener.shifts(numbers)), np.diff(track.stretches(numbers))
        )
        return np.split(numbers, np.flatnonzero(changes) + 1) if len(numbers) else []


def _fit(track: Track, pilots: Pilots, memory: Pilots | None) -> tuple[Track, Whitener, Pilots]:
    """Learn the interference from the pilots' residuals, and the channel with it, in turns.

    Another turn follows if more taps prove necessary. With few pilots there are always two,
    because the first channel estimate is then poor. The last result is the residuals.
    """
    bins = pilots.sent.shape[2]
    order = min(_ORDER, bins // 2)
    searched = _SEARCHED_LAGS[np.abs(_SEARCHED_LAGS) <= max(bins // 4, 1)]
    first = pilots[: _channel_pilots(pilots)]
    for turn in range(_MOST_TURNS):
        known = track.channels[0].lags
        errors = replace(pilots, received=pilots.received - track.expected(pilots))
        if memory is not None:
            errors = (memory + errors)[-max(_REMEMBERED_PILOTS, len(errors)) :]
        usable = errors.known_chips(order + known.max(), -known.min())
        whitener = learn_whitener(Disturbance(errors.numbers, errors.received, usable, order))
        phases = track.phases[first.numbers - track.span.start]
        lags = needed_lags(first, phases, whitener, known, searched)
        track = _refined(track, pilots, whitener, lags)
        if len(lags) == len(known) and (turn or len(pilots) >= _FEW_PILOTS):
            break
    return track, whitener, errors


def _channel_pilots(pilots: Pilots) -> int:
    """The number of pilots for one estimate of the channel."""
    return _LONG_CHANNEL_PILOTS if pilots.sent.shape[2] > LONG_CODEWORD else _CHANNEL_PILOTS


def _refined(track: Track, pilots: Pilots, whitener: Whitener, lags: Index | None = None) -> Track:
    """Correct the phases for the track's channels, and then estimate each stretch's channel."""
    span = track.span
    correlations, _ = pilot_gains(pilots, track.expected(pilots), whitener)
    phases = track.phases + track_phase(pilots.numbers, correlations, span)
    lags = track.channels[0].lags if lags is None else lags
    count = max(round(len(span) / _STRETCH_PULSES), 1)
    channels = []
    for middle in span.start + (np.arange(count) + 0.5) * len(span) / count:
        nearest = np.argsort(np.abs(pilots.numbers - middle), kind="stable")[
            : _channel_pilots(pilots)
        ]
        near = pilots[np.sort(nearest)]
        channels.append(estimate_channel(near, phases[near.numbers - span.start], whitener, lags))
    return Track(span, phases, channels)


def _in_lock(
    track: Track, pilots: Pilots, whitener: Whitener, earlier: ChannelEstimate
) -> NDArray[np.bool_]:
    """Whether each pilot arrives as the track expects.

    A track follows even a signal that has gone. So each stretch must also have kept a share of the
    signal of the last good stretch, starting from the `earlier` channel.
    """
    correlations, energies = pilot_gains(pilots, track.expected(pilots), whitener)
    found, energy = ndimage.uniform_filter1d([correlations.real, energies], _LOCK_PILOTS, axis=1)
    present = found >= _LEAST_GAIN * energy - 5 * np.sqrt(energy.clip(min=0) / (2 * _LOCK_PILOTS))
    # The smoothing can hide the first pilots after a loss, so their neighbours go too.
    present = ndimage.minimum_filter1d(present, _LOCK_PILOTS + 1)
    sample = pilots[:_FIRST_SPAN]
    level = squared(earlier.signal(sample)).sum()
    good = []
    for channel in track.channels:
        power = squared(channel.signal(sample)).sum()
        good.append(channel.significant and power >= _LEAST_GAIN**2 * level)
        level = power if good[-1] else level
    return np.asarray(present & np.array(good)[track.stretches(pilots.numbers)])
