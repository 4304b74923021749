"""The sums over the receive windows of a sounding campaign, from which its statistics come.

`windows` are (streams, PRTs, N), in √W, and `first` is the number of their first PRT.
"""

import numpy as np

from wavesim.model.arrays import Complex, Real, adjoint, squared
from wavesim.model.sounding import SETTLED, Round
from wavesim.receive.profiles import Deconvolver

_COHERENT_SHARE = 0.8


def power_sum(windows: Complex) -> float:
    """The mean power of each PRT, summed over the PRTs."""
    return float(squared(windows).mean(axis=(0, 2), dtype=float).sum())


def clutter_sums(windows: Complex, deconvolver: Deconvolver) -> Real:
    """Σ |γ|² for each beam and delay, as 1 × 1 covariances: (J, N, 1, 1)."""
    sums: Real = squared(deconvolver(windows)).sum(axis=1)[..., None, None]
    return sums


def covariance_sums(windows: Complex, deconvolver: Deconvolver) -> Complex:
    """Σ α αᴴ for each delay, where α holds the path's gain at each antenna: (N, K, K)."""
    by_delay = np.ascontiguousarray(deconvolver(windows).transpose(2, 0, 1), complex)
    sums: Complex = by_delay @ adjoint(by_delay)
    return sums


def weighting_sums(windows: Complex, first: int, deconvolver: Deconvolver, order: Round) -> Real:
    """The two moments that `link_profile` needs, for each weighting: (2, J, M², N).

    The windows must hold whole runs. Each run counts as a whole round of PRTs.
    """
    runs = windows.reshape(len(windows), -1, order.run, windows.shape[2])
    gains = deconvolver(runs[:, :, SETTLED])
    neighbours = (gains * np.roll(gains, 1, -1).conj()).real
    moments = np.stack([squared(gains), neighbours]).mean(axis=3)
    weightings = order.antennas**2
    place = (first // order.run + np.arange(gains.shape[1])) % (weightings + 1)
    sums: Real = (place == np.arange(weightings)[:, None]) @ moments * order.pulses
    return sums


def cross_sums(windows: Complex, first: int, sent: Complex) -> Complex:
    """Σ r cᴴ over all chips, (K, M), for the loop of chips c that was `sent`, (M, PRTs, N)."""
    own = sent[:, np.arange(first, first + windows.shape[1]) % sent.shape[1]]
    return windows.reshape(len(windows), -1) @ adjoint(own.reshape(len(sent), -1))


def fit_channel(means: Complex, sent: Complex) -> tuple[Complex, bool]:
    """The least-squares H, (K, M), and whether it kept its phase from one group to the next.

    `means` is (groups, K, M): each group's `cross_sums`, divided by its number of PRTs.
    """
    chips = sent.reshape(len(sent), -1).astype(complex)
    mean = means.mean(axis=0)
    steady = squared(mean).sum() >= _COHERENT_SHARE * squared(means).mean(axis=0).sum()
    return mean @ np.linalg.pinv(chips @ adjoint(chips) / sent.shape[1]), bool(steady)
