"""Detection by a square-law detector in Gaussian disturbance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from wavesim.model.arrays import Real
from wavesim.model.detector import Detector


@dataclass(frozen=True)
class DetectionTheory:
    """A detector declares a target when X > factor · Z.

    X is the output power summed over its n pulses, in units of the disturbance's power. Z is 1 if
    that power is known, and else the CFAR's estimate of it from independent reference cells.
    """

    detector: Detector

    def factor(self, pfa: float) -> float:
        """The factor that gives a false-alarm probability."""

        def excess(log_factor: float) -> float:
            return float(np.log(max(self.pfa(np.exp(log_factor)), 1e-300) / pfa))

        return float(np.exp(optimize.brentq(excess, -40, 40, xtol=1e-12)))

    def pfa(self, factor: float) -> float:
        """The false-alarm probability at a factor."""
        levels, weights = self._estimate
        return float(special.gammaincc(self.detector.pulses, factor * levels) @ weights)

    def pd(self, factor: float, sdr: Real, swerling: int) -> Real:
        """The detection probability for each linear `sdr`, which is that of one pulse."""
        levels, weights = self._estimate
        chance: Real = (
            exceedance(factor * levels, sdr[:, None], self.detector.pulses, swerling) @ weights
        )
        return chance.clip(0, 1)

    @cached_property
    def _estimate(self) -> tuple[Real, Real]:
        """Values of Z, and their probabilities, on a grid even in its logarithm."""
        n = self.detector.pulses
        r = self.detector.references
        k = self.detector.rank
        if self.detector.cfar is None:
            return np.ones(1), np.ones(1)
        # Both kinds are a gamma variable's quantile: of the sum, or of a beta-distributed rank.
        tails = np.array([1e-22, 1 - 1e-12])
        if self.detector.cfar == "ca":
            sums = _log_grid(special.gammaincinv(n * r, tails))
            log_density = n * r * np.log(sums) - sums
            levels = sums / (n * r)
        else:
            ranks = special.betaincinv(k, r - k + 1, tails).clip(max=1 - 1e-15)
            sums = _log_grid(special.gammaincinv(n, ranks))
            below = special.gammainc(n, sums)
            above = special.gammaincc(n, sums)
            log_density = (
                special.xlogy(k - 1, below) + special.xlogy(r - k, above) + n * np.log(sums) - sums
            )
            levels = sums / n
        weights = np.exp(log_density - log_density.max())
        return levels, weights / weights.sum()


def exceedance(threshold: Real, sdr: Real, n: int, swerling: int) -> Real:
    """P(X > threshold) for a steady target (0), or one drawn once a dwell (1) or each pulse (2).

    >>> exceedance(-np.log([1e-3]), np.array([9.0]), 1, 2).round(4)
    array([0.5012])
    """
    chance: Real
    if swerling == 0:
        chance = 1 - special.chndtr(2 * threshold, 2 * n, 2 * n * sdr)
    elif swerling == 2 or n == 1:
        chance = special.gammaincc(n, threshold / (1 + sdr))
    else:
        # X is a gamma variable of order n − 1 plus an exponential one of mean 1 + n·sdr.
        shrunk = threshold * n * sdr / (1 + n * sdr)
        lower = special.gammainc(n - 1, shrunk)
        with np.errstate(divide="ignore"):
            log_rest = (n - 1) * np.log1p(1 / (n * sdr)) - threshold / (1 + n * sdr) + np.log(lower)
        # Where the incomplete gamma function underflows, its series stands in for it.
        series = special.hyp1f1(1, n, np.minimum(shrunk, n)) * np.exp(
            special.xlogy(n - 1, threshold) - threshold - special.gammaln(n)
        )
        chance = special.gammaincc(n - 1, threshold) + np.where(
            lower > 1e-200, np.exp(log_rest), series
        )
    return chance


def _log_grid(ends: Real) -> Real:
    return np.geomspace(float(ends[0]), float(ends[1]), 400)
