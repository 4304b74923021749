"""The link's interference at the radar: a linear map of the codebook covariance, and its adjoint.

With no timing offset, beam j hears z(t) = Σ_i Σ_m β[j,i,m] c_m(t − i). Codewords are independent,
so the covariance Z[j,d,t] = E[z(t + d) z(t)*] has period N in t and vanishes for |d| ≥ N. For each
lag d it is a circular convolution, along t, of the delay profile with a diagonal of C. That costs
O(N² log N), and does not involve the offset: an offset only picks the `Window` onto Z.

Lag tables hold only d ≥ 0. In their inner product, each lag but 0 stands for its negative too.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from wavesim.model.arrays import Complex, Real, adjoint
from wavesim.model.pulses import RRC_REACH, autocorrelation


class InterferenceMap:
    """Maps C to the lag table Z, (J, N, N), for a profile σ²_β of shape (J, N, M, M)."""

    def __init__(self, profile: Complex) -> None:
        self.beams, self.bins, self.antennas = profile.shape[:3]
        spectrum = fft.fft(profile, axis=1)
        n = self.bins
        self._pairs = [
            (np.s_[a * n : (a + 1) * n, b * n : (b + 1) * n], spectrum[:, None, :, a, b])
            for a, b in np.argwhere(profile.any(axis=(0, 1)))
        ]

    def forward(self, covariance: Complex) -> Complex:
        """Z[j, d, t] for lags d from 0 to N − 1."""
        total = np.zeros((self.beams, self.bins, self.bins), complex)
        for block, spectrum in self._pairs:
            total += spectrum * fft.fft(_diagonals(covariance[block]))
        lags: Complex = fft.ifft(total)
        return lags

    def adjoint(self, weights: Complex) -> Complex:
        """The Hermitian B with tr(BC) = ⟨weights, forward(C)⟩ for every C."""
        size = self.antennas * self.bins
        half = np.zeros((size, size), complex)
        spectra = fft.fft(weights)
        spectra[:, 0] /= 2
        for block, spectrum in self._pairs:
            half[block] = _from_diagonals(fft.ifft((spectrum.conj() * spectra).sum(axis=0)))
        return half + adjoint(half)


@dataclass(frozen=True, eq=False)
class Window:
    """How a receive window samples z: y(t) = Σ_l taps[l] · z(start + t + l), for t below N."""

    bins: int
    start: int
    taps: Real

    @classmethod
    def at(cls, bins: int, offset: float, pulse: str) -> Self:
        """The window at a timing offset ν = k + f, whose taps are the pulse's autocorrelation."""
        whole = math.floor(offset)
        fraction = offset - whole
        if fraction == 0:
            return cls(bins, -whole % bins, np.ones(1))
        reach = 2 * RRC_REACH if pulse == "rrc" else 0
        delays = np.arange(reach + 1, -reach - 1, -1)
        return cls(bins, (-whole - reach - 1) % bins, autocorrelation(pulse, delays - fraction))

    @property
    def span(self) -> int:
        """The number of values of z that the window draws on."""
        return self.bins + len(self.taps) - 1

    @cached_property
    def _sampler(self) -> Real:
        matrix = np.zeros((self.bins, self.span))
        rows = np.arange(self.bins)[:, None]
        matrix[rows, rows + np.arange(len(self.taps))] = self.taps
        return matrix

    def spread(self, filters: Complex) -> Complex:
        """The filters on z, (U, span), that act as `filters`, (U, N), do on y."""
        return filters if len(self.taps) == 1 else filters @ self._sampler

    def covariance(self, lags: Complex) -> Complex:
        """The covariance of y, (N, N), from one beam's lag table, (N, N)."""
        diagonals = np.zeros((self.span, self.span), complex)
        diagonals[: self.bins] = lags[:, (self.start + np.arange(self.span)) % self.bins]
        diagonals[0] /= 2
        half = _from_diagonals(diagonals)
        if len(self.taps) > 1:
            half = self._sampler @ half @ self._sampler.T
        return half + adjoint(half)

    def weights(self, outer: Complex) -> Complex:
        """The lag table that stands for `outer` = Σ μ w wᴴ, a sum over spread filters.

        Its inner product with Z is Σ μ times the interference power after w.
        """
        diagonals = _diagonals(outer)[: self.bins]
        folded = np.zeros((self.bins, self.bins), complex)
        for first in range(0, self.span, self.bins):
            part = diagonals[:, first : first + self.bins]
            folded[:, : part.shape[1]] += part
        return np.roll(folded, self.start, axis=1)


def _sheared(padded: Complex) -> Complex:
    """A view of a (2n, n) array in which [d, t] is [t + d, t]."""
    n = padded.shape[1]
    (down, right) = padded.strides
    return as_strided(padded, (n, n), (down, down + right))


def _diagonals(matrix: Complex) -> Complex:
    """Row d holds the d-th diagonal below the main one, padded with zeros."""
    return _sheared(np.concatenate([matrix, np.zeros_like(matrix)]))


def _from_diagonals(diagonals: Complex) -> Complex:
    """The lower triangular matrix with these diagonals."""
    n = len(diagonals)
    padded = np.zeros((2 * n, n), complex)
    _sheared(padded)[:] = diagonals
    return padded[:n]
