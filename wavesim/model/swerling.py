"""The probability that a square-law detector finds a steady or a fluctuating target.

P(a, x) and Q(a, x) = 1 − P(a, x) are the regularised lower and upper incomplete gamma functions.
Powers, thresholds and SDRs are linear ratios, and not in dB.
"""

import numpy as np
from scipy import optimize, special

from wavesim.model.arrays import Real
from wavesim.model.detector import Swerling


def exceedance(threshold: Real, sdr: Real, n: int, swerling: Swerling) -> Real:
    """The probability that X, the output power summed over n pulses, exceeds a fixed threshold.

    With T = `threshold` and S = `sdr`, the probability for each target model is as follows.

    Swerling 0, a steady target. Q_n is the generalised Marcum Q-function of order n:

        Q_n(√(2nS), √(2T))

    Swerling 1, a complex Gaussian amplitude that is constant over the n pulses:

        Q(n − 1, T) + (1 + 1/(nS))^(n − 1) · exp(−T / (1 + nS)) · P(n − 1, T·nS / (1 + nS))

    Swerling 2, a complex Gaussian amplitude that is drawn again for each pulse:

        Q(n, T / (1 + S))

    For n = 1, Swerling 1 and 2 are the same, and both give exp(−T / (1 + S)).

    Args:
        threshold: T, in units of the disturbance power of one pulse.
        sdr: S, the mean SDR of one pulse, linear. It is broadcast against `threshold`.
        n: the number of pulses that are summed.
        swerling: 0, 1 or 2.

    >>> exceedance(-np.log([1e-3]), np.array([9.0]), 1, 2).round(4)
    array([0.5012])
    """
    probability: Real
    if swerling == 0:
        probability = 1 - special.chndtr(2 * threshold, 2 * n, 2 * n * sdr)
    elif swerling == 2 or n == 1:
        probability = special.gammaincc(n, threshold / (1 + sdr))
    else:
        # X is a gamma variable of order n − 1 plus an exponential one of mean 1 + n·sdr.
        scaled_threshold = threshold * n * sdr / (1 + n * sdr)
        lower = special.gammainc(n - 1, scaled_threshold)
        with np.errstate(divide="ignore"):
            log_scale = (n - 1) * np.log1p(1 / (n * sdr)) - threshold / (1 + n * sdr)
            log_second_term = log_scale + np.log(lower)
        # Where the lower incomplete gamma function underflows, use its series expansion instead.
        log_prefactor = special.xlogy(n - 1, threshold) - threshold - special.gammaln(n)
        series = special.hyp1f1(1, n, np.minimum(scaled_threshold, n)) * np.exp(log_prefactor)
        second_term = np.where(lower > 1e-200, np.exp(log_second_term), series)
        probability = special.gammaincc(n - 1, threshold) + second_term
    return probability


def detection_probability(sdr: Real, pfa: float, n: int, swerling: Swerling) -> Real:
    """P_d at the threshold T with Q(n, T) = `pfa`, in Gaussian disturbance of known power."""
    return exceedance(special.gammainccinv(n, pfa), sdr, n, swerling)


def required_sdr(pd: float, pfa: float, n: int, swerling: Swerling) -> float:
    """The SDR of one pulse at which `detection_probability` is `pd`.

    >>> round(10 * np.log10(required_sdr(0.9, 1e-6, 1, 0)).item(), 2)
    13.18
    """

    def surplus(log_sdr: float) -> float:
        return float(detection_probability(np.exp([log_sdr]), pfa, n, swerling)[0]) - pd

    return float(np.exp(optimize.brentq(surplus, -25, 20, xtol=1e-12)))
