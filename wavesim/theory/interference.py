"""The link's interference at the radar: a linear map of the codebook covariance, and its adjoint.

This module computes the data interference term of the paper's SDR definition (Section II-B),

    Σ_i Σ_m Σ_m' σ²_β[j, i, m, m'] (A_m,i C A_m',iᵀ + B_m,i C B_m',iᵀ),

without forming the selection matrices A and B, and for paths at any real delay. Here j is the beam,
i is the delay in chips, m and m' are transmit antennas, and C is the covariance of a codeword.

Beam j receives y(t) = Σ_l Σ_m b[j, l, m] c_m(t − l), where c_m is the symbol stream of antenna m.
A path at a whole delay gives one tap b. Any other path gives several taps with a common gain, so
taps that are δ apart are correlated:

    T[j, δ, l, m, m'] = E[b[j, l + δ, m] b[j, l, m']*]

The covariance Z[j, d, t] = E[y(t + d) y(t)*] is called the lag table. Codewords are independent, so
Z has period N in t. It is the convolution of T with the diagonals of C, circular along t. That
costs O(N² log N), for any number of paths.

A lag table holds only the lags d ≥ 0. The inner product of two tables therefore counts every lag
except 0 twice, once for d and once for −d:

    ⟨Y, Z⟩ = Σ_j Σ_t Re(Y[j, 0, t]* Z[j, 0, t] + 2 Σ_{d>0} Y[j, d, t]* Z[j, d, t])
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft, sparse

from wavesim.model.arrays import Complex, adjoint
from wavesim.model.delays import AnyPulse, ChipTaps, chip_taps
from wavesim.model.paths import all_paths
from wavesim.model.scene import Scene
from wavesim.theory.detuning import NO_DETUNING, Detuning


class InterferenceMap:
    """The linear map from C to the lag table Z, at the timing offset ν = `offset`, in chips.

    Attributes:
        paths: the link's paths to the radar, with ν added to their delays.
        taps: their taps.
        detuning: their frequency shifts. The taps are those for the mean shift.
    """

    def __init__(
        self, scene: Scene, offset: float, pulse: AnyPulse, detuning: Detuning = NO_DETUNING
    ) -> None:
        self.bins = n = scene.bins
        self.paths = all_paths(scene, "link_to_radar").delayed(offset % n)
        self.taps = chip_taps(pulse, self.paths.delays, detuning.offset)
        self.detuning = detuning
        self._beams = scene.beams
        self._size = scene.tx_antennas * n
        self._reach = self.taps.lags.shape[1] - 1
        self._axes = (-2, -1) if self._reach else (-1,)
        self._rows = fft.next_fast_len(n + 2 * self._reach) if self._reach else n
        self._correlation = detuning.correlation(n)[:, None]
        rows = self._rows if self._reach else 1
        self._pairs = [
            (
                np.s_[a * n : (a + 1) * n, b * n : (b + 1) * n],
                tap_spectrum(self.taps, self.paths.covariances[:, :, a, b], rows, n),
            )
            for a, b in np.argwhere(self.paths.covariances.any(axis=(0, 1)))
        ]

    def forward(self, covariance: Complex) -> Complex:
        """Compute the lag table Z, (J, N, N), from the codeword covariance C, (MN, MN).

            Z[j, d, t] = ρ(d) Σ_δ Σ_l Σ_m Σ_m' T[j, δ, l, m, m'] · C[m·N + s + d − δ, m'·N + s]

        Here s = (t − l) mod N, and the lag d runs from 0 to N − 1. A term is zero if its two
        symbols belong to different codewords. ρ is the correlation of the `detuning`. Z has the
        unit of C.
        """
        total = np.zeros((self._beams, self._rows, self.bins), complex)
        for block, spectrum in self._pairs:
            diagonals = _diagonals(covariance[block], self._reach, self._rows)
            total += spectrum * fft.fftn(diagonals, axes=self._axes)
        lags: Complex = fft.ifftn(total, axes=self._axes)[:, self._reach : self._reach + self.bins]
        return lags * self._correlation if self.detuning else lags

    def adjoint(self, weights: Complex) -> Complex:
        """The Hermitian matrix B, (MN, MN), with tr(BC) = ⟨weights, forward(C)⟩ for every C.

        `weights` is a lag table, (J, N, N).
        """
        padded = np.zeros((self._beams, self._rows, self.bins), complex)
        padded[:, self._reach : self._reach + self.bins] = weights * self._correlation.conj()
        padded[:, self._reach] /= 2
        spectra = fft.fftn(padded, axes=self._axes, overwrite_x=True)
        half = np.zeros((self._size, self._size), complex)
        for block, spectrum in self._pairs:
            diagonals = fft.ifftn((spectrum.conj() * spectra).sum(axis=0), axes=self._axes)
            half[block] = _from_diagonals(diagonals, self._reach)
        return half + adjoint(half)


def tap_spectrum(paths: ChipTaps, gains: Complex, rows: int, bins: int) -> Complex:
    """The FFT of T for one pair of antennas, (J, rows, N), over l, and over δ if `rows` is over 1.

    `gains`, (J, P), is that pair's entry of each path's covariance.
    """
    count, width = paths.lags.shape
    table = np.zeros((len(gains), rows, bins), complex)
    for delta in range(1 - width, width):
        earlier = slice(max(-delta, 0), width - max(delta, 0))
        later = slice(max(delta, 0), width - max(-delta, 0))
        products = paths.taps[:, later] * paths.taps[:, earlier].conj()
        ends = np.arange(count + 1) * products.shape[1]
        places = paths.lags[:, earlier].ravel() % bins
        table[:, delta % rows] += gains @ sparse.csr_array(
            (products.ravel(), places, ends), (count, bins)
        )
    spectrum: Complex = fft.fftn(table, axes=(-2, -1) if rows > 1 else (-1,))
    return spectrum


def window_covariance(lags: Complex) -> Complex:
    """The covariance of one receive window, (N, N), from a beam's lag table, (N, N)."""
    half = _from_diagonals(lags)
    half[np.diag_indices_from(half)] /= 2
    return half + adjoint(half)


def lag_table(outer: Complex) -> Complex:
    """The lag table, (N, N), of `outer` = Σ μ w wᴴ, a weighted sum over filters w.

    Its inner product with a beam's lag table Z is the sum of the interference powers after the
    filters, each weighted by its μ.
    """
    return _diagonals(outer, 0, len(outer))


def _sheared(padded: Complex) -> Complex:
    """A (rows, n) view of a (rows + n, n) array, whose entry [d, t] is `padded[t + d, t]`."""
    n = padded.shape[1]
    row_stride, column_stride = padded.strides
    return as_strided(padded, (len(padded) - n, n), (row_stride, row_stride + column_stride))


def _diagonals(matrix: Complex, above: int, rows: int) -> Complex:
    """The diagonals of `matrix` as `rows` rows padded with zeros, from `above` over the main one.

    >>> _diagonals(np.array([[1, 2, 3], [4, 5, 6], [7, 8, 9]]), 1, 4)
    array([[0, 2, 6],
           [1, 5, 9],
           [4, 8, 0],
           [7, 0, 0]])
    """
    n = len(matrix)
    padded = np.zeros((rows + n, n), matrix.dtype)
    padded[above : above + n] = matrix
    return _sheared(padded)


def _from_diagonals(diagonals: Complex, above: int = 0) -> Complex:
    """The square matrix with these diagonals, and with zeros on all higher ones."""
    rows, n = diagonals.shape
    padded = np.zeros((rows + n, n), complex)
    _sheared(padded)[:] = diagonals
    return padded[above : above + n]
