"""How much more power fixed paths pass together than the sum of their own powers.

A scene treats its paths as independent, so it adds their powers. Fixed paths add as amplitudes.
All gains here are in units where the noise has the power 1.

The best filter for a target t against P paths A, (P, N), is w = t − c·A. Only its P weights c are
kept, because the filters of all cells would fill a U × N array.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real, adjoint, squared
from wavesim.model.delays import chip_taps
from wavesim.model.pulses import autocorrelation

_FREQUENCIES_PER_BIN = 2
_REACH = 16
_NOISE_FLOORS = np.logspace(0, 6, 25)


@dataclass(frozen=True, eq=False)
class Targets:
    """The echoes t of U cells: one `window`, (N,), delayed by `bins` and scaled by `amplitudes`.

    No echo may wrap round the end of the window.
    """

    window: Complex
    bins: Index
    amplitudes: Real

    def products(self, windows: Complex) -> Complex:
        """t·xᴴ for each cell and each row x of `windows`, (P, N): (U, P)."""
        correlations = fft.ifft(fft.fft(windows) * fft.fft(self.window).conj())
        products: Complex = (correlations[:, self.bins].conj() * self.amplitudes).T
        return products


def echoes(signal: Complex, delays: Real, pulse: str) -> Complex:
    """The receive windows, (P, N), of a periodic `signal`, (N,), at `delays` in chips, (P,)."""
    paths = chip_taps(pulse, delays)
    times = np.arange(len(signal))
    windows = [
        taps @ signal.take(times - lags[:, None], mode="wrap")
        for lags, taps in zip(paths.lags, paths.taps, strict=True)
    ]
    return np.array(windows, complex).reshape(len(delays), len(signal))


def clutter_excess(targets: Targets, together: Complex, apart: Complex) -> float:
    """The largest ratio of the true disturbance to the one that a cell can bear in the scene.

    A design's filter rejects clutter only as far as it must, and less if the link is strong. So
    each cell is tried with the best filters for several noise floors, as long as they protect it.

    Args:
        targets: each cell's echo, divided by the square root of its required SDR.
        together: (N,), the sum of the fixed echoes.
        apart: (P, N), the scene's paths.
    """
    energies = targets.amplitudes**2 * squared(targets.window).sum()
    products = targets.products(apart)
    with_sum = targets.products(together[None])[:, 0]
    gram = apart @ adjoint(apart)
    worst = 1.0
    for floor in _NOISE_FLOORS:
        weights = _filter_weights(products, gram, floor)
        gains = energies - np.vecdot(products, weights).real
        # The response of such a filter to the paths is w·Aᴴ = floor · c.
        assumed = squared(floor * weights).sum(axis=1)
        noise = gains - assumed / floor
        more = squared(with_sum - weights @ (apart @ together.conj())) - assumed
        protects = assumed + noise <= gains**2
        worst = max(worst, 1 + float((more[protects] / gains[protects] ** 2).max(initial=0)))
    return worst


def link_excess(
    targets: Targets, apart: Complex, delays: Real, gains: Complex, pulse: str
) -> float:
    """The largest ratio, over the cells, of a white link's true disturbance to the scene's.

    Each cell has the best filter against the clutter `apart`. The link's paths have the `delays`,
    (P,), and the `gains`, (P, M). The ratio is for the worst weighting of the link's antennas, and
    for the mean over all timing offsets.

    >>> cell = Targets(np.eye(8)[0], np.array([0]), np.ones(1))
    >>> paths = [(np.array([0, delay]), np.full((2, 1), 1e3)) for delay in (0.5, 6)]
    >>> [round(link_excess(cell, np.zeros((1, 8)), *own, "rrc"), 1) for own in paths]
    [1.7, 1.0]
    """
    size = _FREQUENCIES_PER_BIN * len(targets.window)
    turns = -2j * np.pi * np.arange(-size, size) / size
    lags = np.arange(-4 * _REACH, 4 * _REACH + 1) / 4
    # The taps lie a quarter of a chip apart, so four times the size gives the same frequencies.
    taps = np.zeros(4 * size)
    np.add.at(taps, np.rint(4 * lags).astype(int) % len(taps), autocorrelation(pulse, lags))
    chip = squared(fft.fft(taps)).take(np.arange(-size, size), mode="wrap")[:, None, None]
    responses = np.exp(np.outer(turns, delays)) @ gains
    densities = chip * responses.conj()[:, :, None] * responses[:, None]
    weights = _filter_weights(targets.products(apart), apart @ adjoint(apart), 1.0)
    passed, total = (
        _passed_power(targets, weights, apart, own[:size] + own[size:])
        for own in (densities, chip.astype(complex))
    )
    noise = np.eye(gains.shape[1])
    assumed = noise + adjoint(gains) @ gains
    return float(np.linalg.eigvals(np.linalg.solve(assumed, noise + passed / total)).real.max())


def _filter_weights(products: Complex, gram: Complex, floor: float) -> Complex:
    """c = t·Aᴴ (floor·I + A·Aᴴ)⁻¹, (U, P), for the `products` t·Aᴴ and the `gram` A·Aᴴ."""
    weights: Complex = np.linalg.solve((floor * np.eye(len(gram)) + gram).T, products.T).T
    return weights


def _passed_power(
    targets: Targets, weights: Complex, apart: Complex, densities: Complex
) -> Complex:
    """Σ_f |W(f)|² S(f) for each filter, (U, M, M), with the Hermitian `densities` S, (F, M, M)."""
    echo = fft.fft(targets.window, len(densities))
    paths = fft.fft(apart, len(densities))
    amplitudes = targets.amplitudes[:, None, None]
    total: Complex = amplitudes**2 * np.tensordot(squared(echo), densities, 1).astype(complex)
    for path, weight in zip(paths, weights.T[..., None, None], strict=True):
        shaped = path[:, None, None] * densities
        with_echo = fft.ifft(shaped * echo.conj()[:, None, None], axis=0, norm="forward")
        cross = weight * amplitudes * with_echo[targets.bins]
        with_paths = np.tensordot(weights.conj(), np.tensordot(paths.conj(), shaped, 1), 1)
        total += weight * with_paths - cross - adjoint(cross)
    return total
