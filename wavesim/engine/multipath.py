"""A sample stream through paths with real delays and continuously changing gains."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavesim.kernels.multipath import crossfade, filter_spectra, place_paths
from wavesim.model.arrays import Complex, Real
from wavesim.model.delays import Interpolation, kernel_table

Waveform = Callable[[int, int], Complex]
"""`waveform(start, count)` gives any `count` samples of some endless streams: (streams, count)."""

Gains = Callable[[int, int], Complex]
"""`gains(first, count)` gives the gains at `count` knots: (count, outputs, inputs, paths)."""

_KNOT_TURN = 0.25
"""The phase in radians by which the Doppler spread turns a gain from one knot to the next."""
_KNOT_DRIFT = 0.05
"""The largest change of a delay from one knot to the next, in samples."""
_LONGEST_INTERVAL = 8192
_FFT_OVER_TAPS = 4
_SHORTEST_FFT = 512
_CHUNK_SAMPLES = 65_536
"""The FFT points for each stream that are processed at a time, so that they stay in the cache."""
_CHUNK_INTERVALS = 64
_MANY_PATHS = 1536
_BATCH_GAINS = 400_000
"""With `_MANY_PATHS`, the gains are drawn for only so many paths and knots at a time."""


@dataclass(frozen=True)
class ClockError:
    """A transmitter's clock against a receiver's.

    Attributes:
        drift: the growth of every delay, in samples per sample.
        carrier: the carrier offset, in cycles per sample.
    """

    drift: float = 0.0
    carrier: float = 0.0


class Multipath:
    """A time-varying MIMO filter. With t counted in the receiver's samples,

        y_r(t) = exp(2πj·carrier·t) · Σ_m Σ_p a_rmp(t) · x_m(t − d_p − drift·t)

    The impulse response is computed at knots that are `interval` samples apart, and is linear in
    time between them. The knots are so close that gains and delays change little from one to the
    next. Each knot's response is applied by overlap-save convolution.

    Args:
        delays: d, (P,), in samples.
        interpolation: how x is evaluated between its samples.
        spread: the Doppler spread of the gains a, in cycles per sample.
        clock: the drift and the carrier offset.
    """

    def __init__(
        self, delays: Real, interpolation: Interpolation, spread: float, clock: ClockError
    ) -> None:
        self._delays = delays
        self._clock = clock
        self._table = kernel_table(interpolation)
        room = _CHUNK_INTERVALS * _KNOT_DRIFT if clock.drift else 0
        length = math.ceil(np.ptp(delays) + room) + self._table.shape[1] + 1
        longest = _LONGEST_INTERVAL + 12.0 * length
        if spread:
            longest = min(longest, _KNOT_TURN / (2 * math.pi * spread))
        if clock.drift:
            longest = min(longest, _KNOT_DRIFT / abs(clock.drift))
        size = max(2 ** math.ceil(math.log2(_FFT_OVER_TAPS * length)), _SHORTEST_FFT)
        self._per_interval = max(int(longest // (size - length)), 1)
        self._hop = max(min(size - length, int(longest)), 1)
        self._size = fft.next_fast_len(self._hop + length, real=True)
        self.interval = self._per_interval * self._hop
        self._ramps = (np.arange(self.interval, dtype=np.float32) / self.interval).reshape(
            self._per_interval, self._hop
        )
        self._turn = np.exp(2j * np.pi * clock.carrier * np.arange(self._hop)).astype(np.complex64)

    def __call__(self, waveform: Waveform, gains: Gains, start: int, count: int) -> Complex:
        """The samples y from `start` onward: (outputs, count), complex64."""
        paths = len(self._delays)
        batch = max(_BATCH_GAINS // paths, 1) * self.interval
        if paths < _MANY_PATHS or count <= batch:
            return self._batch(waveform, gains, start, count)
        edges = [start, *range((start // batch + 1) * batch, start + count, batch), start + count]
        parts = [self._batch(waveform, gains, at, end - at) for at, end in pairwise(edges)]
        return np.concatenate(parts, axis=1)

    def _batch(self, waveform: Waveform, gains: Gains, start: int, count: int) -> Complex:
        first = start // self.interval
        stop = -(-(start + count) // self.interval)
        step = min(max(_CHUNK_SAMPLES // (self._per_interval * self._size), 1), _CHUNK_INTERVALS)
        times = np.arange(first, stop + 1) * self.interval
        drifts = self._clock.drift * times
        half = self._table.shape[1] // 2
        # The whole part of the shortest delay is taken out of the taps, and moves the input.
        bases = np.floor(self._delays.min() + drifts).astype(int) + 1 - half
        origin = times[0] - bases.max() - (self._size - self._hop)
        signal = waveform(int(origin), int(times[-1] - bases.min() - origin))
        knots = gains(first, len(times))
        out = np.empty((knots.shape[1], times[-1] - times[0]), np.complex64)
        for at in range(0, stop - first, step):
            own = slice(at, at + step + 1)
            base = bases[own].min()
            delays = self._delays + drifts[own, None] - (base + half - 1)
            begin = times[at] - base - (self._size - self._hop) - origin
            self._filter(signal[:, begin:], knots[own], delays, times[at], out, at * self.interval)
        skipped = start - times[0]
        return out[:, skipped : skipped + count]

    def _filter(
        self, signal: Complex, gains: Complex, delays: Real, time: int, out: Complex, place: int
    ) -> None:
        """Write the output from the first knot, which is at `time`, to the last, at `place`."""
        knots, outputs, inputs, paths = gains.shape
        blocks = (knots - 1) * self._per_interval
        taps = np.zeros((knots, outputs * inputs, self._size), np.complex64)
        pairs = np.require(gains.reshape(knots, -1, paths) / self._size, np.complex64, ["C", "W"])
        place_paths(pairs, delays.clip(min=0), self._table, taps)
        responses = fft.fft(taps, overwrite_x=True).reshape(knots, outputs, inputs, -1)
        frames = sliding_window_view(signal, self._size, axis=1)[:, :: self._hop][:, :blocks]
        spectra = np.empty((blocks, 2, outputs, self._size), np.complex64)
        filter_spectra(fft.fft(frames), responses, spectra)
        turns = self._clock.carrier * (time + self._hop * np.arange(blocks))
        phasors = np.exp(2j * np.pi * turns).astype(np.complex64)
        outputs_at_knots = fft.ifft(spectra, overwrite_x=True, norm="forward")
        crossfade(outputs_at_knots, self._ramps, phasors, self._turn, out, place)


def steady(gains: Complex) -> Gains:
    """The same `gains`, (outputs, inputs, paths), at every knot."""
    return lambda first, count: np.broadcast_to(gains, (count, *gains.shape))


def warm_up_multipath() -> None:
    """Compile or load the kernels, so that a later timing does not include that cost."""
    path = Multipath(np.zeros(1), "linear", 0.0, ClockError())
    path(
        lambda _, count: np.zeros((1, count), np.complex64),
        steady(np.ones((1, 1, 1), complex)),
        0,
        1,
    )
