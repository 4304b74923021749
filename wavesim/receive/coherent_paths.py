"""How much more power fixed paths pass together than the sum of their own powers.

A scene treats its paths as independent, so it adds their powers. Fixed paths add as amplitudes.
All gains here are in units where the noise has the power 1.
"""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, adjoint, squared
from wavesim.model.delays import chip_taps
from wavesim.model.pulses import autocorrelation

_FREQUENCIES_PER_BIN = 2
_REACH = 16


def echoes(signal: Complex, delays: Real, pulse: str) -> Complex:
    """The receive windows, (P, N), of a periodic `signal`, (N,), at `delays` in chips, (P,)."""
    paths = chip_taps(pulse, delays)
    shifted = signal.take(np.arange(len(signal)) - paths.lags[..., None], mode="wrap")
    windows: Complex = np.einsum("pw,pwn->pn", paths.taps, shifted)
    return windows


def best_filters(targets: Complex, clutter: Complex) -> Complex:
    """For each of `targets`, (U, N), the filter against noise and independent `clutter`, (P, N)."""
    gram = np.eye(len(clutter)) + clutter @ adjoint(clutter)
    filters: Complex = targets - targets @ adjoint(clutter) @ np.linalg.solve(gram, clutter)
    return filters


def clutter_excess(filters: Complex, together: Complex, apart: Complex) -> float:
    """The largest ratio, over `filters`, (U, N), of the true disturbance to the scene's.

    `together`, (N,), is the sum of the fixed echoes, and `apart`, (P, N), are the scene's paths.
    """
    noise = squared(filters).sum(axis=1)
    true = noise + squared(filters.conj() @ together)
    assumed = noise + squared(filters.conj() @ apart.T).sum(axis=1)
    return float((true / assumed).max())


def link_excess(filters: Complex, delays: Real, gains: Complex, pulse: str) -> float:
    """The same ratio for the paths of a white link, with `delays`, (P,), and `gains`, (P, M).

    It is for the worst weighting of the link's antennas, and the mean over all timing offsets.

    >>> round(link_excess(np.eye(1, 8), np.array([0, 3.0]), np.full((2, 1), 1e3), "rrc"), 2)
    1.0
    >>> link_excess(np.eye(1, 8), np.array([0, 0.5]), np.full((2, 1), 1e3), "rrc") > 1.6
    True
    """
    size = _FREQUENCIES_PER_BIN * filters.shape[1]
    numbers = np.arange(-size, size)
    turns = -2j * np.pi * numbers[:, None] / size
    lags = np.arange(-4 * _REACH, 4 * _REACH + 1) / 4
    chip = squared(np.exp(turns * lags) @ autocorrelation(pulse, lags))
    weights = squared(fft.fft(filters, size)).take(numbers, axis=1, mode="wrap") * chip
    weights /= weights.sum(axis=1, keepdims=True)
    responses = np.exp(turns * delays) @ gains
    noise = np.eye(gains.shape[1])
    true = noise + np.tensordot(weights, responses.conj()[:, :, None] * responses[:, None], 1)
    assumed = noise + adjoint(gains) @ gains
    return float(np.linalg.eigvals(np.linalg.solve(assumed, true)).real.max())
