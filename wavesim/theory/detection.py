"""Closed forms for a square-law detector in Gaussian disturbance. They are not in the paper.

Q(a, x) is the regularised upper incomplete gamma function. Powers, thresholds and SDRs are linear
ratios, and not in dB.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, interpolate, optimize, special

from wavesim.model.arrays import Real
from wavesim.model.detector import Detector, Swerling
from wavesim.model.swerling import exceedance

_MOST_SDRS = 1000
_SDR_RANGE = 1e-12, 1e12


@dataclass(frozen=True)
class DetectionTheory:
    """The false-alarm and detection probabilities of a detector.

    The detector declares a target when X > factor · Z. X is the filter's output power, summed over
    n pulses and divided by the disturbance power of one pulse. Z is 1 if the disturbance power is
    known. Otherwise Z is the CFAR's estimate of that power from independent reference cells,
    divided by the true power.

    >>> theory = DetectionTheory(Detector(pulses=1))
    >>> factor = theory.factor(1e-3)
    >>> round(factor, 3)
    6.908
    >>> theory.pd(factor, np.array([9.0]), swerling=2).round(4)
    array([0.5012])
    """

    detector: Detector

    def factor(self, pfa: float) -> float:
        """Find the threshold factor at which the false-alarm probability equals `pfa`."""

        def log_ratio(log_factor: float) -> float:
            return float(np.log(max(self.pfa(np.exp(log_factor)), 1e-300) / pfa))

        return float(np.exp(optimize.brentq(log_ratio, -40, 40, xtol=1e-12)))

    def pfa(self, factor: float) -> float:
        """The false-alarm probability P_fa = E[Q(n, factor · Z)], where the mean is over Z."""
        levels, weights = self._estimate_distribution
        return float(special.gammaincc(self.detector.pulses, factor * levels) @ weights)

    def pd(self, factor: float, sdr: Real, swerling: Swerling) -> Real:
        """The detection probability P_d = E[exceedance(factor · Z)], where the mean is over Z.

        Args:
            factor: the threshold factor.
            sdr: (count,), the mean SDR of one pulse, linear.
            swerling: the target model, 0, 1 or 2. `exceedance` gives the formula of each.

        Returns:
            (count,), the probability for each SDR.
        """
        levels, weights = self._estimate_distribution
        # Thousands of cells would each need the whole mean, so they are interpolated.
        points = sdr
        if len(sdr) > _MOST_SDRS:
            low, high = np.clip([sdr.min(), sdr.max()], *_SDR_RANGE)
            points = np.geomspace(0.9 * low, 1.1 * high, _MOST_SDRS)
        by_level = exceedance(factor * levels, points[:, None], self.detector.pulses, swerling)
        probability: Real = by_level @ weights
        if points is not sdr:
            curve = interpolate.CubicSpline(np.log(points), probability)
            probability = curve(np.log(sdr.clip(*_SDR_RANGE)))
        return probability.clip(0, 1)

    @cached_property
    def _estimate_distribution(self) -> tuple[Real, Real]:
        """Values of Z on a logarithmic grid, and the probability of each value.

        Each of the r reference cells holds a gamma variable of order n. With cell averaging, Z is
        their sum divided by n·r. With an ordered statistic, Z is the k-th smallest of them divided
        by n.
        """
        n = self.detector.pulses
        r = self.detector.references
        k = self.detector.rank
        if self.detector.cfar is None:
            return np.ones(1), np.ones(1)
        # The grid runs between these two quantiles of Z.
        tails = np.array([1e-22, 1 - 1e-12])
        if self.detector.cfar == "ca":
            sums = _log_grid(special.gammaincinv(n * r, tails))
            log_density = n * r * np.log(sums) - sums
            levels = sums / (n * r)
        else:
            # The gamma distribution function at the k-th smallest value has a beta distribution.
            ranks = special.betaincinv(k, r - k + 1, tails).clip(max=1 - 1e-15)
            sums = _log_grid(special.gammaincinv(n, ranks))
            below = special.gammainc(n, sums)
            above = special.gammaincc(n, sums)
            log_other_cells = special.xlogy(k - 1, below) + special.xlogy(r - k, above)
            log_density = log_other_cells + n * np.log(sums) - sums
            levels = sums / n
        weights = np.exp(log_density - log_density.max())
        return levels, weights / weights.sum()


def clutter_spectrum(window: Real, memory: float) -> Real:
    """The power of correlated clutter in each Doppler row, over its power in one pulse: (P,).

        S[d] = Σ_k exp(−k² / 4τ²) · r[k] · exp(−2πj·k·(d − P // 2) / P)

    r is the autocorrelation of the Doppler `window`, (P,), which has unit energy. τ is the
    clutter's `memory` in PRTs. Clutter with no memory has S = 1 in every row.

    >>> clutter_spectrum(np.full(4, 0.5), memory=1e9).round(6)
    array([0., 0., 4., 0.])
    """
    pulses = len(window)
    if not memory:
        return np.ones(pulses)
    lags = np.arange(pulses)
    terms = np.correlate(window, window, "full")[pulses - 1 :] * np.exp(-((lags / memory) ** 2) / 4)
    # The negative lags give the complex conjugate of the positive ones.
    spectrum: Real = np.maximum(2 * fft.fftshift(fft.fft(terms)).real - terms[0], 0)
    return spectrum


def _log_grid(ends: Real) -> Real:
    return np.geomspace(float(ends[0]), float(ends[1]), 400)
