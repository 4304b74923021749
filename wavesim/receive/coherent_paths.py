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
_NOISE_FLOORS = np.logspace(0, 6, 25)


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


def clutter_excess(targets: Complex, together: Complex, apart: Complex) -> float:
    """The largest ratio of the true disturbance to the one that a cell can bear in the scene.

    A design's filter rejects clutter only as far as it must, and less if the link is strong. So
    each cell is tried with the best filters for several noise floors, as long as they protect it.

    Args:
        targets: (U, N), each cell's echo, divided by the square root of its required SDR.
        together: (N,), the sum of the fixed echoes.
        apart: (P, N), the scene's paths.
    """
    worst = 1.0
    for floor in _NOISE_FLOORS:
        filters = best_filters(targets, apart / np.sqrt(floor))
        bearable = squared(np.vecdot(filters, targets))
        assumed = squared(filters.conj() @ apart.T).sum(axis=1)
        more = squared(filters.conj() @ together) - assumed
        protects = assumed + squared(filters).sum(axis=1) <= bearable
        worst = max(worst, 1 + float((more / bearable)[protects].max(initial=0)))
    return worst


def link_excess(filters: Complex, delays: Real, gains: Complex, pulse: str) -> float:
    """The largest ratio, over `filters`, (U, N), of a white link's true disturbance to the scene's.

    Its paths have the `delays`, (P,), and the `gains`, (P, M). The ratio is for the worst weighting
    of the link's antennas, and for the mean over all timing offsets.

    >>> gains = np.full((2, 1), 1e3)
    >>> [round(link_excess(np.eye(1, 8), np.array([0, d]), gains, "rrc"), 1) for d in (0.5, 6)]
    [1.7, 1.0]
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
