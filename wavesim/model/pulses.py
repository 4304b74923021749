"""Chip pulses: their autocorrelation in continuous time, and their samples."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.errors import InputError, suggestion

SHAPES = ("rect", "rrc")
ROLL_OFF = 0.35
RRC_REACH = 8
"""The number of chips that a root-raised-cosine pulse covers on each side of its own chip."""
MAX_SAMPLES_PER_CHIP = 16


def check_shape(shape: str) -> None:
    """Refuse an unknown pulse shape."""
    if shape not in SHAPES:
        raise InputError(f"pulse: {shape!r} is unknown; {suggestion(shape, SHAPES)}")


def autocorrelation(shape: str, lags: Real) -> Real:
    """The autocorrelation of the chip pulse at the `lags` τ, in chips. It is 1 at τ = 0.

        "rect":  max(1 − |τ|, 0)
        "rrc":   sinc(τ) · cos(πbτ) / (1 − 4b²τ²),  a raised cosine with b = `ROLL_OFF`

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
    """The paper's chip pulse φ(t) (Section II), sampled at S samples per chip.

    Chip c consists of the samples c·S to c·S + S − 1, and its pulse is centred on them. The taps
    have the energy S, so the power of a sample stream equals the power of its chips.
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
        """The number of chips that the pulse covers on each side of its own chip."""
        return RRC_REACH if self.shape == "rrc" else 0

    @property
    def margin(self) -> int:
        """`reach` in samples. A block of samples has this many extra samples at each end."""
        return self.reach * self.samples_per_chip

    def span(self, bins: int, first: int, count: int) -> tuple[int, int]:
        """The first sample and the length of a block of PRTs of `bins` chips, with its margins."""
        period = bins * self.samples_per_chip
        return first * period - self.margin, count * period + 2 * self.margin

    def taps(self, delay: float = 0.0) -> Real:
        """The samples of the pulse, (chips, S), delayed by `delay` chips, with 0 ≤ delay < 1.

        Row 0 is chip −reach. A delayed pulse has one more row. A rectangular pulse is averaged over
        each sample's interval. At one sample per chip, a root-raised-cosine pulse would alias, so
        in that case the samples are taken after the receiver's analogue matched filter.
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
    """The root-raised-cosine pulse at `times` in chips, written as three sincs to avoid 0/0."""
    b = ROLL_OFF
    phase = np.pi * times
    plus_term = np.sinc(b * times + 0.25) * np.cos(phase + np.pi / 4)
    minus_term = np.sinc(b * times - 0.25) * np.cos(phase - np.pi / 4)
    pulse: Real = (1 - b) * np.sinc((1 - b) * times) + b * (plus_term + minus_term)
    return pulse


def _orthogonal_rrc(s: int) -> Real:
    """The truncated pulse, adjusted slightly so that its shifts by whole chips are orthogonal.

    Truncation alone leaks about −60 dB into other chips. The link's receiver nulls a radar signal
    that can be 60 dB above its noise, so this leakage would lower the rate. Each Newton step makes
    the smallest change that cancels the leakage, which falls to about −105 dB. The rest is not
    cancelled, because that would need a large change to the pulse.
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
