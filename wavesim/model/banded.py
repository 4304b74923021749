"""A codebook and a bank of filters whose size grows only linearly with the PRT."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.codebook import SymbolSource
from wavesim.model.errors import InputError
from wavesim.model.filters import DenseFilterBank
from wavesim.model.tiles import TiledRows

DENSE_LIMIT = 2e9
"""The largest dense form of a banded codebook or bank of filters, in bytes."""


def _check_dense(name: str, shape: tuple[int, int], instead: str) -> None:
    rows, columns = shape
    size = 16 * rows * columns
    if size > DENSE_LIMIT:
        raise InputError(
            f"{name}: as a {rows:,} × {columns:,} array it would take {size / 1e9:,.1f} GB, and "
            f"the limit is {DENSE_LIMIT / 1e9:g} GB; use the design's {instead}"
        )


@dataclass(frozen=True, eq=False)
class BandedCodebook:
    """A `Codebook` that is an M × M filter with T taps, which change from chip to chip.

        c(t) = Σ_τ taps[t − τ, τ] · s(t − τ)

    c(t) and s(t) are the M chips and the M symbols at time t, and `taps` is (N, T, M, M). Each
    codeword has symbols of its own, so taps that reach past its end are zero. Symbol b of time t is
    entry t·M + b of the Δ = MN symbols.
    """

    taps: Complex

    @property
    def power(self) -> float:
        return float(squared(self.taps).sum() / len(self.taps))

    @property
    def spatial_covariance(self) -> Complex:
        total: Complex = np.einsum("tlas,tlbs->ab", self.taps, self.taps.conj())
        return total / len(self.taps)

    def precode(self, symbols: Complex) -> Complex:
        _, length, _, m = self.taps.shape
        return self._precoder(np.zeros((len(symbols), (length - 1) * m), np.complex64), symbols)

    def draw(self, source: SymbolSource, first: int, count: int) -> Complex:
        return self.precode(source.rows(first, count, self._size))

    def dense(self) -> Complex:
        _check_dense("covariance", (self._size, self._size), "precoder_taps")
        factor = self.sparse_factor()
        covariance: Complex = (factor @ factor.conj().T).toarray()
        return covariance

    def dense_factor(self) -> Complex:
        _check_dense("the precoder", (self._size, self._size), "precoder_taps")
        factor: Complex = self.sparse_factor().toarray()
        return factor

    def sparse_factor(self, time_order: bool = False) -> sparse.csr_array:
        """X, (MN, MN). Chip t of antenna m is its row m·N + t; or t·M + m in `time_order`."""
        n, _, m, _ = self.taps.shape
        time, lag, antenna, symbol = np.nonzero(self.taps)
        rows = (time + lag) * m + antenna if time_order else antenna * n + time + lag
        values = self.taps[time, lag, antenna, symbol]
        return sparse.csr_array((values, (rows, time * m + symbol)), (m * n, m * n))

    @property
    def _size(self) -> int:
        return len(self.taps) * int(self.taps.shape[2])

    @cached_property
    def _precoder(self) -> TiledRows:
        """X, for symbols that follow T − 1 chips of zeros."""
        n, length, m, _ = self.taps.shape
        rows = np.zeros((m, n, length, m), np.complex64)
        for lag in range(length):
            rows[:, lag:, length - 1 - lag] = self.taps[: n - lag, lag].swapaxes(0, 1)
        return TiledRows(rows.reshape(m * n, -1), np.tile(np.arange(n) * m, m))


@dataclass(frozen=True, eq=False)
class BandedFilterBank:
    """A `FilterBank` whose F filters each have W `taps`, (F, W), in windows of N = `bins` chips.

        w[(start + i) mod N] = taps[i]

    `starts` and `beams` are (F,). A filter may wrap round the window, as the radar's echoes do.
    """

    taps: Complex
    starts: Index
    beams: Index
    bins: int

    @property
    def norms(self) -> Real:
        norms: Real = np.linalg.norm(self.taps, axis=1)
        return norms

    @property
    def times(self) -> Index:
        """The chip of the window that each tap meets, (F, W)."""
        return (self.starts[:, None] + np.arange(self.taps.shape[1])) % self.bins

    def apply(self, windows: Complex) -> Complex:
        wrap = self.taps.shape[1] - 1
        return self._rows(*(part for beam in windows for part in (beam, beam[:, :wrap])))

    def range_responses(self, echoes: Complex) -> Complex:
        return DenseFilterBank(self.dense(), self.beams).range_responses(echoes)

    def code_responses(self, code: Complex) -> Complex:
        """r = q_iᴴ w, (F, W + L − 1), for the range bins i from start − L + 1 onward.

        q_i is the `code`, (L,), delayed by i chips. The response in all other bins is zero.
        """
        padded = np.pad(self.taps, ((0, 0), (len(code) - 1,) * 2))
        responses: Complex = np.vecdot(code, sliding_window_view(padded, len(code), axis=1))
        return responses

    def chips_from(self, first: Index, count: int) -> Complex:
        places = ((first - self.starts)[:, None] + np.arange(count)) % self.bins
        padded = np.pad(self.taps, ((0, 0), (0, 1)))
        return np.take_along_axis(padded, places.clip(max=self.taps.shape[1]), axis=1)

    def scaled(self, gains: Real) -> Self:
        return replace(self, taps=self.taps * gains[:, None])

    def shifted(self, shifts: Index) -> Self:
        starts = (self.starts[:, None] + shifts).ravel() % self.bins
        count = len(shifts)
        return type(self)(self.taps.repeat(count, 0), starts, self.beams.repeat(count), self.bins)

    def select(self, rows: Index | slice) -> Self:
        """The bank with only some of its filters."""
        return type(self)(self.taps[rows], self.starts[rows], self.beams[rows], self.bins)

    def dense(self) -> Complex:
        _check_dense("filters", (len(self.taps), self.bins), "filter_taps and filter_starts")
        filters = np.zeros((len(self.taps), self.bins), complex)
        np.put_along_axis(filters, self.times, self.taps, axis=1)
        return filters

    @cached_property
    def _rows(self) -> TiledRows:
        """The conjugate filters, over all beams' windows. Each is followed by its own start."""
        length = self.bins + self.taps.shape[1] - 1
        return TiledRows(self.taps.conj(), self.beams * length + self.starts % self.bins)
