"""Resample a signal at any rate and with any fractional delay."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numba
import numpy as np

from hw.arrays import Samples

_HALF_LENGTH = 16
_PHASES = 256
_KAISER_BETA = 9.0

NARROWEST_BAND = 1e-3
"""The smallest usable `band` for `resample`. A narrower band needs too long a filter."""

Reader = Callable[[int, int], Samples]
"""A function (start, count) that returns samples of one channel. `start` may be any integer."""


def resample(read: Reader, start: float, step: float, count: int, band: float = 1.0) -> Samples:
    """Return the signal at the times `start + i·step`, as complex64 of shape (count,).

    Times are in input samples. `band` is the fraction of the input spectrum that is kept, centred
    on DC. The filter is a Kaiser-windowed sinc, accurate to −80 dB over the inner 80% of that band.

    >>> ramp = padded(np.arange(100.0))
    >>> resample(ramp, 50.25, 0.5, 2).real.round(2)
    array([50.25, 50.75], dtype=float32)
    """
    table = _table(band)
    half = table.shape[1] // 2
    first = math.floor(start)
    span = math.floor(start - first + step * max(count - 1, 0)) + 2 * half + 1
    signal = np.require(read(first - half + 1, span), np.complex64, ["C", "W"])
    out = np.empty(count, np.complex64)
    _interpolate(signal.view(np.float32), table, float(start - first), float(step), out)
    return out


def padded(samples: Samples) -> Reader:
    """Return a reader of the vector `samples` that gives zeros outside the vector."""

    def read(start: int, count: int) -> Samples:
        out = np.zeros(count, np.complex64)
        part = samples[max(start, 0) : max(start + count, 0)]
        out[max(-start, 0) :][: len(part)] = part
        return out

    return read


def looped(read: Reader, length: int) -> Reader:
    """Return a reader that repeats the first `length` samples of `read` periodically."""

    def loop(start: int, count: int) -> Samples:
        start %= length
        head = read(start, min(count, length - start))
        left = count - head.shape[-1]
        rest = np.tile(read(0, min(left, length)), -(-left // length))
        return np.concatenate([head, rest[..., :left]], axis=-1)

    return loop


def tone(cycles_per_sample: float, start: float, count: int) -> Samples:
    """Return exp(2πj·f·n) for `count` values of n from `start`, with f in cycles per sample.

    The result is complex64, but the phase is computed in double precision.
    """
    width = 512
    rows = np.exp(2j * np.pi * cycles_per_sample * (start + np.arange(0, count, width)))
    columns = np.exp(2j * np.pi * cycles_per_sample * np.arange(width))
    return np.outer(rows.astype(np.complex64), columns.astype(np.complex64)).ravel()[:count]


def kaiser(positions: Samples) -> Samples:
    """Return the window of an interpolating filter, at positions from −1 to 1."""
    window: Samples = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - positions**2, 0)))
    return window / np.i0(_KAISER_BETA)


@lru_cache(maxsize=8)
def _table(band: float) -> Samples:
    """Return the polyphase filter, (phases + 1, taps), for delays from 0 to 1 sample inclusive."""
    half = math.ceil(_HALF_LENGTH / band)
    phases = max(math.ceil(_PHASES * band), 2)
    times = np.arange(1 - half, half + 1) - np.arange(phases + 1)[:, None] / phases
    taps: Samples = band * np.sinc(band * times) * kaiser(times / half)
    return taps.astype(np.float32)


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    compiled = numba.njit(nogil=True, fastmath=True)(function)
    with suppress(RuntimeError):  # Numba raises this if no cache folder is writable.
        compiled.enable_caching()
    return cast(Callable[..., None], compiled)


@_compiled
def _interpolate(signal: Samples, table: Samples, start: float, step: float, out: Samples) -> None:
    phases = table.shape[0] - 1
    width = table.shape[1]
    for i in range(len(out)):
        time = start + i * step
        phase = (time - int(time)) * phases
        low = table[int(phase)]
        high = table[int(phase) + 1]
        weight = np.float32(phase - int(phase))
        window = signal[2 * int(time) :]
        real = np.float32(0)
        imag = np.float32(0)
        for k in range(width):
            tap = low[k] + weight * (high[k] - low[k])
            real += tap * window[2 * k]
            imag += tap * window[2 * k + 1]
        out[i] = complex(real, imag)


@dataclass(frozen=True)
class Retuner:
    """Converts a signal to the sample rate and centre frequency of a receiver.

    Only the part of the signal inside the receiver's band is kept, because the rest would alias.

    Attributes:
        own_rate: the sample rate of the signal, in Hz.
        rate: the sample rate of the receiver, in Hz.
        shift: the centre frequency of the signal minus that of the receiver, in Hz.
    """

    own_rate: float
    rate: float
    shift: float

    @property
    def band(self) -> float:
        """The fraction of the signal's band that is kept. It is zero or negative if none is."""
        low, high = self._edges
        return min((high - low) / self.own_rate, 1.0)

    def __call__(self, read: Reader, position: float, count: int) -> Samples:
        """Return `count` output samples. `position` is the time of the first, in input samples."""
        centre = sum(self._edges) / 2 / self.own_rate
        step = self.own_rate / self.rate

        def read_centred(start: int, length: int) -> Samples:
            return read(start, length) * tone(-centre, start, length)

        out = resample(read_centred, position, step, count, self.band)
        out *= tone((centre + self.shift / self.own_rate) * step, position / step, count)
        return out

    @property
    def _edges(self) -> tuple[float, float]:
        """The lower and upper edges of the kept band, in Hz from the signal's centre."""
        half = self.own_rate / 2
        other = self.rate / 2
        return max(-half, -other - self.shift), min(half, other - self.shift)
