"""Chip pulses: their autocorrelation in continuous time, and their samples."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.errors import InputError, suggestion

SHAPES = ("rect", "rrc")
ROLL_OFF = 0.35
RRC_REACH = 8
"""Chips on each side of its own that a root-raised-cosine pulse covers."""
MAX_SAMPLES_PER_CHIP = 16


def check_shape(shape: str) -> None:
    """Refuse an unknown pulse shape."""
    if shape not in SHAPES:
        raise InputError(f"pulse: {shape!r} is unknown; {suggestion(shape, SHAPES)}")


def autocorrelation(shape: str, lags: Real) -> Real:
    """The pulse's autocorrelation at `lags` chips: a triangle, or a raised cosine.

    >>> autocorrelation("rect", np.array([-0.25, 0.75]))
    array([0.75, 0.25])
    """
    if shape == "rect":
        return (1 - np.abs(lags)).clip(min=0)
    # cos(πx) / (1 − 4x²), written as two sincs so that it has no 0/0.
    taper = np.pi / 4 * (np.sinc(ROLL_OFF * lags + 0.5) + np.sinc(ROLL_OFF * lags - 0.5))
    raised_cosine: Real = np.sinc(lags) * taper
    return raised_cosine


@dataclass(frozen=True)
class ChipPulse:
    """A chip pulse as the samples see it.

    Chip c owns samples c·S to c·S + S − 1, and its pulse is centred on them. The taps have energy
    S, so a stream's power equals that of its chips.
    """

    shape: str = "rect"
    samples_per_chip: int = 4

    def __post_init__(self) -> None:
        check_shape(self.shape)
        if self.samples_per_chip not in range(1, MAX_SAMPLES_PER_CHIP + 1):
            raise InputError(
                f"samples per chip: is {self.samples_per_chip}; "
                f"give a whole number from 1 to {MAX_SAMPLES_PER_CHIP}"
            )
        object.__setattr__(self, "samples_per_chip", int(self.samples_per_chip))

    @property
    def reach(self) -> int:
        """Chips on each side of its own that the pulse covers."""
        return RRC_REACH if self.shape == "rrc" else 0

    @property
    def margin(self) -> int:
        """`reach` in samples: what a block of samples carries at each end."""
        return self.reach * self.samples_per_chip

    def taps(self, delay: float = 0.0) -> Real:
        """Samples of the pulse, late by `delay` chips in [0, 1), as (chips, S).

        Row 0 is chip −reach. A late pulse has one more row. A rectangular pulse is averaged over
        each sample's interval. At one sample per chip a root-raised-cosine pulse would alias, so
        the samples there are those after the receiver's analogue matched filter.
        """
        return _sampled(self, delay)


@lru_cache(maxsize=64)
def _sampled(pulse: ChipPulse, delay: float) -> Real:
    s = pulse.samples_per_chip
    rows = 2 * pulse.reach + (2 if delay else 1)
    times = (np.arange(rows * s) + 0.5) / s - 0.5 - pulse.reach - delay
    taps: Real
    if pulse.shape == "rect":
        taps = np.clip(s * (0.5 - np.abs(times)) + 0.5, 0, 1)
    elif s == 1:
        taps = autocorrelation("rrc", times)
    elif delay:
        taps = _root_raised_cosine(times)
    else:
        taps = _orthogonal_rrc(s)
    taps.flags.writeable = False
    return taps.reshape(rows, s)


def _root_raised_cosine(times: Real) -> Real:
    """The usual closed form, written as three sincs so that it has no 0/0."""
    b = ROLL_OFF
    phase = np.pi * times
    pulse: Real = (1 - b) * np.sinc((1 - b) * times) + b * (
        np.sinc(b * times + 0.25) * np.cos(phase + np.pi / 4)
        + np.sinc(b * times - 0.25) * np.cos(phase - np.pi / 4)
    )
    return pulse


def _orthogonal_rrc(s: int) -> Real:
    """The truncated pulse, nudged until its shifts by whole chips are orthogonal.

    Truncation alone leaks about −60 dB into other chips. The link nulls a radar that can be 60 dB
    over its noise, so that leak would cost rate. Each Newton step is the least change that
    cancels it, to about −105 dB; the last traces would take a large change, and are left.
    """
    chips = 2 * RRC_REACH + 1
    taps = _root_raised_cosine((np.arange(chips * s) + 0.5) / s - 0.5 - RRC_REACH)
    for _ in range(20):
        padded = np.pad(taps, chips * s)
        shifted = np.array([np.roll(padded, c * s) + np.roll(padded, -c * s) for c in range(chips)])
        jacobian = shifted[:, chips * s : -chips * s] / s
        error = jacobian @ taps / 2 - np.eye(chips)[0]
        taps = taps - np.linalg.lstsq(jacobian, error, rcond=1e-2)[0]
    return taps
