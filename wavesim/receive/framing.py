"""Frames that carry sample streams through a radio, which plays them in a loop.

A frame is a row of slots. Each slot has a pilot, and then a piece of the payload. Guard samples
continue the stream on both sides of the piece, so that the radio's filters see no edge near the
samples that are kept. In slot 0, a preamble on channel 0 takes the place of the payload.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavesim.model.arrays import Complex, Real

SLOT = 2048
PILOT = 192
_GUARD = 40
_TAPER = 20
_PIECE = SLOT - PILOT - 2 * _GUARD
PILOT_CORE = slice(_TAPER + 4, PILOT - _TAPER - 4)
"""The part of a pilot that the samples next to it do not disturb."""
_FEWEST_SLOTS = 12
_PEAK = 0.7
_PILOT_LEVEL = 0.18
_PILOT_BAND = 0.42


@dataclass(frozen=True, eq=False)
class FrameFormat:
    """All that a receiver knows of a frame. It holds none of the payload's samples.

    Attributes:
        scales: (channels,): the factor that makes each payload fill the DAC's range.
        length: the number of payload samples in each channel.
    """

    scales: Real
    length: int

    @classmethod
    def for_payload(cls, payload: Complex) -> Self:
        """The format for one row of `payload` in each channel."""
        peaks = np.abs(payload).max(axis=1)
        return cls(_PEAK / np.where(peaks > 0, peaks, 1), payload.shape[1])

    @property
    def slots(self) -> int:
        """The number of slots."""
        return max(1 + -(-self.length // _PIECE), _FEWEST_SLOTS)

    @cached_property
    def preamble(self) -> Complex:
        """The known samples that start `PILOT` samples into the frame."""
        return _tapered(_training(0, SLOT - PILOT))

    @cached_property
    def pilots(self) -> Complex:
        """The known samples at the start of each slot, (channels, slots, PILOT)."""
        rows = [_training(1 + channel, self.slots * PILOT) for channel in range(len(self.scales))]
        return _tapered(np.reshape(rows, (-1, self.slots, PILOT)))

    @property
    def capture_length(self) -> int:
        """A capture of so many samples holds every slot whole, wherever in the loop it starts."""
        return round((self.slots + 3) * SLOT * 1.001)

    def pack(self, payload: Complex) -> Complex:
        """The samples to send, (channels, slots·SLOT), within full scale."""
        padding = (0, 0), (_GUARD, self.slots * _PIECE - self.length)
        padded = np.pad(payload * self.scales[:, None], padding)
        pieces = sliding_window_view(padded, SLOT - PILOT, axis=1)[:, ::_PIECE]
        rows = np.zeros((len(payload), self.slots, SLOT), np.complex64)
        rows[..., :PILOT] = self.pilots
        rows[0, 0, PILOT:] = self.preamble
        rows[:, 1:, PILOT:] = _tapered(pieces[:, : self.slots - 1])
        return rows.reshape(len(payload), -1)

    def unpack(self, slots: Complex) -> Complex:
        """The payload, given all slots in order, (channels, slots, SLOT)."""
        pieces = slots[:, 1:, PILOT + _GUARD : -_GUARD].reshape(len(slots), -1)
        return (pieces[:, : self.length] / self.scales[:, None]).astype(np.complex64)


def _training(number: int, length: int) -> Complex:
    """Known noise, flat over the band that a radio's FIR filters pass."""
    inside = np.abs(fft.fftfreq(length)) < _PILOT_BAND
    phases = np.exp(2j * np.pi * np.random.default_rng(number).random(length))
    noise: Complex = fft.ifft(inside * phases) * (_PILOT_LEVEL * length / np.sqrt(inside.sum()))
    return noise


def _tapered(samples: Complex) -> Complex:
    """Fade in and out along the last axis, with a raised cosine. The result is complex64."""
    times = np.arange(samples.shape[-1])
    from_edge = np.minimum(times, times[::-1]) + 0.5
    tapered = samples.astype(np.complex64)
    tapered *= np.sin(np.pi / 2 * np.minimum(from_edge / _TAPER, 1)) ** 2
    return tapered
