"""Frames that carry sample streams through a radio, which plays them in a loop.

A frame is a row of slots. Each slot has a pilot, and then a piece of the payload with guards that
continue the stream on both sides, so that the radio's filters see no edge near what is kept. In
slot 0 a preamble on channel 0 takes the payload's place.
"""

from dataclasses import dataclass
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
"""The part of a pilot that its neighbours leave alone."""
_FEWEST_SLOTS = 12
_PEAK = 0.7
_PILOT_LEVEL = 0.18
_PILOT_BAND = 0.42


@dataclass(frozen=True, eq=False)
class Frame:
    """What is sent. A receiver may know all of it but the payload's samples.

    Attributes:
        samples: (channels, slots·SLOT), within full scale.
        scales: (channels,): what each payload was multiplied by, to fill the DAC's range.
        length: the payload's samples in each channel.
    """

    samples: Complex
    scales: Real
    length: int

    @classmethod
    def around(cls, payload: Complex) -> Self:
        """Frame one row of `payload` for each channel."""
        channels, length = payload.shape
        slots = max(1 + -(-length // _PIECE), _FEWEST_SLOTS)
        peaks = np.abs(payload).max(axis=1)
        scales = _PEAK / np.where(peaks > 0, peaks, 1)
        padded = np.pad(payload * scales[:, None], ((0, 0), (_GUARD, slots * _PIECE - length)))
        rows = np.zeros((channels, slots, SLOT), np.complex64)
        rows[:, 1:, PILOT:] = sliding_window_view(padded, SLOT - PILOT, axis=1)[:, ::_PIECE][
            :, : slots - 1
        ]
        rows[0, 0, PILOT:] = _training(0, SLOT - PILOT)
        for channel, row in enumerate(rows):
            row[:, :PILOT] = _training(1 + channel, slots * PILOT).reshape(slots, PILOT)
        rows *= np.concatenate([_tapered(PILOT), _tapered(SLOT - PILOT)])
        return cls(rows.reshape(channels, -1), scales, length)

    @property
    def slots(self) -> int:
        """Their number."""
        return int(self.samples.shape[1] // SLOT)

    @property
    def preamble(self) -> Complex:
        """It starts `PILOT` samples into the frame."""
        return self.samples[0, PILOT:SLOT]

    @property
    def pilots(self) -> Complex:
        """(channels, slots, PILOT)."""
        return self.samples.reshape(len(self.samples), -1, SLOT)[..., :PILOT]

    @property
    def capture_length(self) -> int:
        """Samples that are sure to hold every slot whole, wherever in the loop they start."""
        return round((self.slots + 3) * SLOT * 1.001)

    def payload(self, slots: Complex) -> Complex:
        """Undo `around`, given all slots in order, (channels, slots, SLOT)."""
        pieces = slots[:, 1:, PILOT + _GUARD : -_GUARD].reshape(len(slots), -1)
        return (pieces[:, : self.length] / self.scales[:, None]).astype(np.complex64)


def _training(number: int, length: int) -> Complex:
    """Known noise, flat over the band that a radio's FIR filters pass."""
    inside = np.abs(fft.fftfreq(length)) < _PILOT_BAND
    phases = np.exp(2j * np.pi * np.random.default_rng(number).random(length))
    noise: Complex = fft.ifft(inside * phases) * (_PILOT_LEVEL * length / np.sqrt(inside.sum()))
    return noise


def _tapered(length: int) -> Real:
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    window: Real = np.sin(np.pi / 2 * np.minimum(edge / _TAPER, 1)) ** 2
    return window
