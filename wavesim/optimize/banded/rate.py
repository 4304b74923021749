"""The link's rate with a banded precoder, and its gradients.

    R = ln det(Z + A Aᴴ) − ln det Z,   A = G X,   Z = P_r · echoes + noise

Both determinants come from banded Cholesky factors. The gradient needs only the band of an inverse.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wavesim.kernels.bands import add_outer_products, local_products
from wavesim.kernels.skyline import Skyline
from wavesim.model.arrays import Complex
from wavesim.model.delays import chip_taps
from wavesim.model.paths import all_paths, channel_paths
from wavesim.optimize.banded.problem import BandedProblem
from wavesim.theory.banded.link import sparse_channel, sparse_echo_covariance
from wavesim.theory.radar import imprecise

_NEGLIGIBLE = 1e-5
"""Taps of the link's channel with less than this share of the strongest one's power are noise."""
_FARTHEST_ECHO = 64


@dataclass(frozen=True, eq=False)
class Reception:
    """The rate in `nats` for each codeword, with A by its columns and the factor of Z + A Aᴴ."""

    nats: float
    gains: Complex
    factor: Skyline


class BandedRate:
    """The rate as a function of the precoder's columns and of the radar's power.

    The echoes of neighbouring codewords are taken as those of a white codebook at full power.
    """

    def __init__(self, problem: BandedProblem) -> None:
        scene = problem.scene
        n = scene.bins
        k = scene.rx_antennas
        m = scene.tx_antennas
        taps = problem.sizes.taps
        delays, gains = channel_paths(scene)
        lags, matrices = chip_taps(problem.pulse, delays).summed(gains)
        powers = np.linalg.norm(matrices, axis=(1, 2)) ** 2
        used = (lags == 0) | (np.abs(lags) <= _FARTHEST_ECHO) & (
            powers > _NEGLIGIBLE * powers.max()
        )
        earliest = lags[used].min()
        length = taps + lags[used].max() - earliest
        channel = np.zeros((taps, m, length, k), complex)
        for lag, matrix in zip(lags[used] - earliest, matrices[used], strict=True):
            channel[np.arange(taps), :, np.arange(taps) + lag] = matrix.T
        self._channel = channel.reshape(taps * m, length * k)
        # The band has rows before and after the window, on which the gains are zero.
        self._origins = np.arange(m * n) // m * k
        places = self._origins[:, None] + earliest * k + np.arange(length * k)
        self._inside = (places >= 0) & (places < k * n)
        self._band_shape = (n + length) * k, length * k
        noise = sparse.eye_array(k * n, dtype=complex, format="csr")
        for neighbour in sparse_channel(scene, problem.pulse)[1:]:
            noise += neighbour @ neighbour.conj().T / m
        echoes = sparse_echo_covariance(scene, all_paths(scene, "radar_to_link"), problem.pulse)
        self._shape = Skyline.of(abs(echoes) + abs(noise), length * k)
        self._echoes = self._shape.entries(echoes)
        self._noise = self._shape.entries(noise)
        column, distance = np.nonzero(np.add.outer(np.arange(k * n), np.arange(length * k)) < k * n)
        self._in_band = (column - earliest * k) * length * k + distance
        self._in_skyline = self._shape.offsets[column + distance] + column
        self._power = np.nan
        self._disturbance = self._noise
        self._alone = self._shape

    def __call__(self, columns: Complex, power: float) -> Reception:
        if power != self._power:
            self._disturbance = power * self._echoes + self._noise
            self._alone = self._factor(self._disturbance.copy())
            self._power = power
        gains = columns @ self._channel
        gains *= self._inside
        band = np.zeros(self._band_shape, complex)
        add_outer_products(band, gains, self._origins, np.ones(len(gains)))
        total = self._disturbance.copy()
        total[self._in_skyline] += band.ravel()[self._in_band]
        factor = self._factor(total)
        nats = 2 * np.log(factor.diagonal / self._alone.diagonal).sum()
        return Reception(float(nats), gains, factor)

    def gradient(self, reception: Reception) -> Complex:
        """∂R/∂X* = Gᴴ (Z + A Aᴴ)⁻¹ A, on the entries of the precoder."""
        band = np.zeros(self._band_shape, complex)
        band.ravel()[self._in_band] = reception.factor.inverse().values[self._in_skyline]
        products = local_products(band, reception.gains, self._origins)
        products *= self._inside
        gradient: Complex = products @ self._channel.conj().T
        return gradient

    def slope(self, reception: Reception) -> float:
        """∂R/∂P_r, for the latest radar power. It is never positive."""
        change = reception.factor.inverse().values - self._alone.inverse().values
        terms = Skyline(change.conj() * self._echoes, *self._shape.layout)
        return float(2 * terms.values.real.sum() - terms.diagonal.sum())

    def _factor(self, values: Complex) -> Skyline:
        factor = Skyline(values, *self._shape.layout).cholesky()
        if factor is None:
            raise imprecise()
        return factor
