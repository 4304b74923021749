"""SDR and rate, from the receivers' outputs and what was really sent."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.modes import Modes
from wavesim.model.pulses import ChipPulse
from wavesim.model.units import db
from wavesim.receive.link import ModeReceiver
from wavesim.receive.statistics import deviations

DB_PER_NEPER = 10 / np.log(10)
_NO_ECHO = 1e-100


@dataclass(frozen=True, eq=False)
class SdrEstimate:
    """The measured SDR after each of U filters.

    Attributes:
        db: (U,).
        disturbance_stderr: the standard error of the disturbance's power, in dB.
        echo_stderr: the standard error of the echo's power, in dB.
        echo_to_noise: the squared magnitude of the mean echo, over the variance of that mean.
        mean_stderr: the standard error of the mean of `db`. The cells' errors are correlated.
        disturbance: (U,): the mean power of the disturbance at each filter's output.
    """

    db: Real
    disturbance_stderr: Real
    echo_stderr: Real
    echo_to_noise: Real
    mean_stderr: float
    disturbance: Real

    @property
    def stderr(self) -> Real:
        """The standard error of `db`, in dB."""
        stderr: Real = np.hypot(self.disturbance_stderr, self.echo_stderr)
        return stderr


@dataclass(frozen=True, eq=False)
class Measurement:
    """What the samples of an experiment show.

    Attributes:
        sdr: after the design's filters.
        matched_sdr: after the plain matched filter.
        rate: in bits per channel use.
        rate_stderr: its standard error.
        mode_sinr: (Δ,), linear.
        groups: the number of independent groups of PRTs behind the standard errors.
        pulses: the number of PRTs of disturbance.
        repeats: the number of echoes of each cell's target.
        echoes: (parts, J, N): the average echo in each beam, from an `EchoAverager`.
        dwell_powers: (dwells, U): `sdr.disturbance` in short runs of PRTs, if they were kept.
    """

    sdr: SdrEstimate
    matched_sdr: SdrEstimate
    rate: float
    rate_stderr: float
    mode_sinr: Real
    groups: int
    pulses: int
    repeats: int
    echoes: Complex
    dwell_powers: Real | None = None


def echo_power(total: Complex, energy: Real, repeats: int) -> tuple[Real, Real]:
    """The power of a steady echo, without bias from noise, and the variance of its mean.

    The echo was received `repeats` times, and its known phase was removed from each output.
    `total` is the sum of those outputs, and `energy` the sum of their squared magnitudes.
    """
    mean = squared(total / repeats)
    variance = np.maximum(energy / repeats - mean, 0) / (repeats - 1)
    power = np.maximum(mean - variance, np.maximum(variance, _NO_ECHO))
    return power, variance


def estimate_sdr(echo: Real, echo_variance: Real, powers: Real, counts: Index) -> SdrEstimate:
    """SDR = the echo's power / the disturbance's mean power, for each of U filters.

    Args:
        echo: (U,), from `echo_power`.
        echo_variance: (U,), from `echo_power`.
        powers: (groups, U): the disturbance's output power, summed over each group's PRTs.
        counts: (groups,): the PRTs in each group.
    """
    echo_error = np.sqrt(2 * echo_variance / echo)
    disturbance = powers.sum(axis=0) / counts.sum()
    shares = deviations(powers, counts) / disturbance
    variance = (shares**2).sum(axis=0)
    pooled = (shares.mean(axis=1) ** 2).sum() + (echo_error**2).mean()
    return SdrEstimate(
        # On average, the logarithm of a mean is too low by half the mean's relative variance.
        db=db(echo / disturbance) - DB_PER_NEPER * variance / 2,
        disturbance_stderr=DB_PER_NEPER * np.sqrt(variance),
        echo_stderr=DB_PER_NEPER * echo_error,
        echo_to_noise=np.where(echo > _NO_ECHO, 1 + echo / np.maximum(echo_variance, _NO_ECHO), 0),
        mean_stderr=float(DB_PER_NEPER * np.sqrt(pooled)),
        disturbance=disturbance,
    )


class LinkScorer(Protocol):
    """An ideal link receiver, whose outputs are compared with the codewords that were sent.

    Attributes:
        shape: that of one PRT's `moments`.
        expected_sinr: what `mode_sinr` gives if the receiver's model is right.
    """

    shape: tuple[int, int]
    expected_sinr: Real

    def moments(self, link_rx: Complex, codewords: Complex) -> Real:
        """What each PRT of the samples, (K, samples), adds to the sums: (PRTs, *shape)."""

    def mode_sinr(self, sums: Real) -> Real:
        """The measured SINRs, linear, from `moments` summed over PRTs."""

    def rate(self, sums: Real, counts: Index) -> tuple[float, float]:
        """The rate and its standard error, from the sums of groups with `counts` PRTs."""

    def floor(self, means: Real) -> Real:
        """The `modes` of `with_floor`, from the mean `moments` of a floor with no codewords."""


class ModeScorer:
    """A `LinkScorer` on the eigenmodes of a dense design, for codewords of N = `bins` chips."""

    def __init__(self, modes: Modes, pulse: ChipPulse, bins: int) -> None:
        self._receiver = ModeReceiver(modes.combiner, pulse, bins)
        self._bins = bins
        self._analyser = np.ascontiguousarray(modes.analyser.T, np.complex64)
        self._gains = np.sqrt(modes.sinr).astype(np.float32)
        self.shape = 4, len(modes.sinr)
        self.expected_sinr = modes.sinr

    def moments(self, link_rx: Complex, codewords: Complex) -> Real:
        """Compare the modes' outputs with the symbols s sent: (PRTs, 4, Δ).

        The four moments are |s|², |e|², and the real and imaginary parts of e·s*. Here e is the
        output minus the design's gain times s. That subtraction only avoids a loss of precision:
        `mode_sinr` fits the true gain.
        """
        symbols = codewords @ self._analyser
        error = self._receiver(link_rx) - self._gains * symbols
        cross = error * symbols.conj()
        return np.stack([squared(symbols), squared(error), cross.real, cross.imag], axis=1)

    def mode_sinr(self, sums: Real) -> Real:
        """Each mode's fitted signal power over its error power, from `moments` summed over PRTs.

        `sums` is (..., 4, Δ), and the result (..., Δ).
        """
        sent, error, real, imag = np.moveaxis(sums, -2, 0)
        sent = np.maximum(sent, 1e-100)
        gain_error = (real + 1j * imag) / sent
        residual = np.maximum(error - squared(gain_error) * sent, 1e-12 * error + 1e-100)
        sinr: Real = squared(self._gains + gain_error) * sent / residual
        return sinr

    def rate(self, sums: Real, counts: Index) -> tuple[float, float]:
        """R = Σ log2(1 + SINR) / N in bits per channel use, and its jackknife standard error.

        `sums` is (groups, 4, Δ), and `counts` gives the PRTs in each group. A gain that is fitted
        to n Gaussian PRTs makes ln(1 + SINR) too high by 1 / (n − 1) on average. That bias is
        subtracted.
        """

        def estimate(moments: Real, pulses: Index) -> Real:
            nats = np.log1p(self.mode_sinr(moments)).sum(axis=-1) - self.shape[1] / (pulses - 1)
            bits: Real = nats / (self._bins * np.log(2))
            return bits

        total = sums.sum(axis=0)
        without_one = estimate(total - sums, counts.sum() - counts)
        stderr = np.sqrt((len(counts) - 1) * without_one.var())
        return float(estimate(total, np.asarray(counts.sum()))), float(stderr)

    def floor(self, means: Real) -> Real:
        """The power in each mode, (Δ,), relative to that mode's disturbance."""
        power: Real = means[1]
        return power
