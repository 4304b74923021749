"""The link's interference at the radar: a linear map of the codebook covariance, and its adjoint.

This module computes the data interference term of the paper's SDR definition (Section II-B),

    Σ_i Σ_m Σ_m' σ²_β[j, i, m, m'] (A_m,i C A_m',iᵀ + B_m,i C B_m',iᵀ),

without forming the selection matrices A and B. Here j is the beam, i is the delay in chips, m and
m' are transmit antennas, and C is the covariance of a codeword.

With no timing offset, beam j receives z(t) = Σ_i Σ_m β[j, i, m] c_m(t − i), where c_m is the symbol
stream of antenna m. The covariance Z[j, d, t] = E[z(t + d) z(t)*] is called the lag table.
Codewords are independent, so Z has period N in t and is zero for |d| ≥ N. For each lag d, it is a
circular convolution along t of the delay profile with a diagonal of C. That costs O(N² log N).

Z does not depend on the timing offset. The offset only selects the part of z that the radar
samples, which `Window` describes.

A lag table holds only the lags d ≥ 0. The inner product of two tables therefore counts every lag
except 0 twice, once for d and once for −d:

    ⟨Y, Z⟩ = Σ_j Σ_t Re(Y[j, 0, t]* Z[j, 0, t] + 2 Σ_{d>0} Y[j, d, t]* Z[j, d, t])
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
    """The linear map from C to the lag table Z, for a delay profile σ²_β of shape (J, N, M, M)."""

    def __init__(self, profile: Complex) -> None:
        self.beams, self.bins, self.antennas = profile.shape[:3]
        spectrum = fft.fft(profile, axis=1)
        n = self.bins
        self._pairs = [
            (np.s_[a * n : (a + 1) * n, b * n : (b + 1) * n], spectrum[:, None, :, a, b])
            for a, b in np.argwhere(profile.any(axis=(0, 1)))
        ]

    def forward(self, covariance: Complex) -> Complex:
        """Compute the lag table Z, (J, N, N), from the codeword covariance C, (MN, MN).

            Z[j, d, t] = Σ_i Σ_m Σ_m' σ²_β[j, i, m, m'] · C[m·N + s + d, m'·N + s]

        Here s = (t − i) mod N, and the lag d runs from 0 to N − 1. Terms with s + d ≥ N are zero,
        because their two symbols belong to different codewords. Z has the unit of C.
        """
        total = np.zeros((self.beams, self.bins, self.bins), complex)
        for block, spectrum in self._pairs:
            total += spectrum * fft.fft(_diagonals(covariance[block]))
        lags: Complex = fft.ifft(total)
        return lags

    def adjoint(self, weights: Complex) -> Complex:
        """The Hermitian matrix B, (MN, MN), with tr(BC) = ⟨weights, forward(C)⟩ for every C.

        `weights` is a lag table, (J, N, N).
        """
        size = self.antennas * self.bins
        half = np.zeros((size, size), complex)
        spectra = fft.fft(weights)
        spectra[:, 0] /= 2
        for block, spectrum in self._pairs:
            half[block] = _from_diagonals(fft.ifft((spectrum.conj() * spectra).sum(axis=0)))
        return half + adjoint(half)


@dataclass(frozen=True, eq=False)
class Window:
    """How the radar's receive window y samples the interference z.

        y(t) = Σ_l taps[l] · z(start + t + l),  for t from 0 to N − 1

    Attributes:
        bins: N, the length of the window in chips.
        start: the first chip of z that the window uses, modulo N.
        taps: the interpolation filter. At a whole timing offset it is the single tap 1.
    """

    bins: int
    start: int
    taps: Real

    @classmethod
    def at(cls, bins: int, offset: float, pulse: str) -> Self:
        """The window at the timing offset ν = `offset`, in chips.

        The paper assumes that ν is a whole number (Section II-B). For any other ν, the taps are
        samples of the autocorrelation of the chip pulse, which is "rect" or "rrc".

        >>> Window.at(100, 2.25, "rect")
        Window(bins=100, start=97, taps=array([0.25, 0.75]))
        """
        whole = math.floor(offset)
        fraction = offset - whole
        if fraction == 0:
            return cls(bins, -whole % bins, np.ones(1))
        reach = 2 * RRC_REACH if pulse == "rrc" else 0
        delays = np.arange(reach + 1, -reach - 1, -1)
        return cls(bins, (-whole - reach - 1) % bins, autocorrelation(pulse, delays - fraction))

    @property
    def span(self) -> int:
        """The number of consecutive values of z that the window depends on."""
        return self.bins + len(self.taps) - 1

    @cached_property
    def _sampler(self) -> Real:
        matrix = np.zeros((self.bins, self.span))
        rows = np.arange(self.bins)[:, None]
        matrix[rows, rows + np.arange(len(self.taps))] = self.taps
        return matrix

    def extend(self, filters: Complex) -> Complex:
        """Convert filters on y, (U, N), to filters on z, (U, span), that give the same outputs.

        The results are called extended filters.
        """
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
        """The lag table, (N, N), of `outer` = Σ μ w wᴴ, a weighted sum over extended filters w.

        `outer` is (span, span). The inner product of the result with a beam's lag table Z is the
        sum of the interference powers after the filters, each weighted by its μ.
        """
        diagonals = _diagonals(outer)[: self.bins]
        folded = np.zeros((self.bins, self.bins), complex)
        for first in range(0, self.span, self.bins):
            part = diagonals[:, first : first + self.bins]
            folded[:, : part.shape[1]] += part
        return np.roll(folded, self.start, axis=1)


def _sheared(padded: Complex) -> Complex:
    """An (n, n) view of a (2n, n) array, whose entry [d, t] is `padded[t + d, t]`."""
    n = padded.shape[1]
    row_stride, column_stride = padded.strides
    return as_strided(padded, (n, n), (row_stride, row_stride + column_stride))


def _diagonals(matrix: Complex) -> Complex:
    """An array whose row d is the d-th diagonal below the main one, padded with zeros.

    >>> _diagonals(np.array([[1, 2, 3], [4, 5, 6], [7, 8, 9]]))
    array([[1, 5, 9],
           [4, 8, 0],
           [7, 0, 0]])
    """
    return _sheared(np.concatenate([matrix, np.zeros_like(matrix)]))


def _from_diagonals(diagonals: Complex) -> Complex:
    """The lower triangular matrix with these diagonals."""
    n = len(diagonals)
    padded = np.zeros((2 * n, n), complex)
    _sheared(padded)[:] = diagonals
    return padded[:n]
