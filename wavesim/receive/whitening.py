"""The radar's interference at the link's receiver, as a model to learn from samples.

The interference repeats its statistics with the radar's pulse. At each position in the radar's PRT,
it is modelled as an autoregressive process over the K antennas:

    e(t) = Σ_{b=1}^{B} A_b e(t − b) + innovation

This is a banded Cholesky factor of the inverse covariance, so it has far fewer unknowns than the
whole covariance. If the two systems' clocks differ, the radar's PRT drifts through the link's
codewords. The positions are then counted on the radar's clock, in fractions of a chip.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wavesim.model.arrays import Complex, Index, Real

_DENSE_CHIPS = 256
"""Up to this length of a codeword, a dense matrix whitens it faster than a sparse one."""
_FAST_DRIFT = 0.5
"""Echoes that move by more positions than this in a PRT are followed within each codeword."""


@dataclass(frozen=True, eq=False)
class Whitener:
    """Filters that turn the disturbance of one codeword into white noise of unit power.

    Attributes:
        filters: (positions, B + 1, K, B + 1, K). Entry [u, b] is for the position u, if only the
            b chips before it may be used. Its last two axes are the lag and the antenna.
        drift: the chips by which the radar's echoes are later in each PRT.
        phases: F, the number of positions in a chip.
        log_error: the mean log-determinant of the innovation's covariance, as expected on new data.
        tail: the indices and the values of rows of W that replace those from `filters`.
        orders: the values of b, if the second axis of `filters` has only some of them.
    """

    filters: Complex
    drift: float
    phases: int
    log_error: float
    tail: tuple[Index, Complex] | None = None
    orders: Index | None = None

    @property
    def bins(self) -> int:
        """N, the number of chips in a codeword."""
        return len(self.filters) // self.phases

    @property
    def order(self) -> int:
        """B, the number of earlier chips that a filter uses."""
        return int(self.filters.shape[3]) - 1

    def shifts(self, numbers: Index) -> Real:
        """How far the echoes have drifted in each of these codewords, in positions."""
        return drift_shifts(numbers, self.drift, self.phases, self.bins)

    def matrix(self, shift: float) -> Complex:
        """W, (KN, KN), for one of the `shifts`. W·Z·Wᴴ = I for the disturbance's covariance Z."""
        k = self.filters.shape[2]
        n = self.bins
        square = self._band(shift, 0, 0, n).transpose(1, 0, 3, 2).reshape(k * n, k * n)
        if self.tail is not None:
            square[self.tail[0]] = self.tail[1]
        return square

    def operator(self, shift: float) -> Complex | sparse.csr_array:
        """The same as `matrix`, but sparse if the codeword is long."""
        n = self.bins
        if n <= _DENSE_CHIPS:
            return self.matrix(shift)
        k = self.filters.shape[2]
        times = np.arange(n, dtype=np.int32)
        values = np.ascontiguousarray(self._rows(shift, times).swapaxes(0, 1))
        # Lags that reach before the first chip have zero taps.
        earlier = (times[:, None] - times[: self.order + 1]).clip(min=0)
        columns = np.tile((earlier[..., None] + n * times[:k]).ravel(), k)
        starts = np.arange(k * n + 1) * k * (self.order + 1)
        if self.tail is None:
            return sparse.csr_array((values.ravel(), columns, starts), (k * n, k * n))
        own, tail = self.tail
        values.reshape(k * n, -1)[own] = 0
        rows, places = np.nonzero(tail)
        band = sparse.csr_array((values.ravel(), columns, starts), (k * n, k * n))
        return band + sparse.csr_array((tail[rows, places], (own[rows], places)), band.shape)

    def window(self, shift: float, first: int, start: int, stop: int) -> Complex:
        """The rows of W for the chips from `start` to `stop`, and its columns from chip `first`.

        Both are in the order of time. Only a window that is the whole codeword has the `tail`.
        """
        k = self.filters.shape[2]
        n = self.bins
        if stop - start == n:
            band = self.matrix(shift).reshape(k, n, k, n).transpose(1, 0, 3, 2)
        else:
            band = self._band(shift, first, start, stop)
        return band.reshape(k * (stop - start), -1)

    def __call__(self, numbers: Index, windows: Complex) -> Complex:
        """Whiten `windows`, (P, ..., K, N), of the codewords `numbers`, (P,): (P, ..., KN)."""
        size = windows.shape[-2] * self.bins
        shifts = self.shifts(numbers)
        if not shifts.any():
            whole: Complex = windows.reshape(-1, size) @ self.operator(0).T
            return np.ascontiguousarray(whole).reshape(*windows.shape[:-2], size)
        white = np.empty((*windows.shape[:-2], size), np.complex64)
        for shift in np.unique(shifts):
            own = shifts == shift
            product = windows[own].reshape(-1, size) @ self.operator(shift).T
            white[own] = product.reshape(-1, *white.shape[1:])
        return white

    def _rows(self, shift: float, times: Index) -> Complex:
        """The filters of the chips `times`, (chips, K, B + 1, K)."""
        positions = chip_positions(np.array(shift), times, self.drift, self.phases, self.bins)
        orders = np.arange(self.order + 1) if self.orders is None else self.orders
        rows: Complex = self.filters[positions, np.searchsorted(orders, times, "right") - 1]
        return rows

    def _band(self, shift: float, first: int, start: int, stop: int) -> Complex:
        """A part of W with no tail, (stop − start, K, stop − first, K)."""
        k = self.filters.shape[2]
        length = self.order + 1
        times = np.arange(start, stop)
        band = np.zeros((len(times), k, stop - first + length, k), self.filters.dtype)
        earlier = times[:, None] - first + length - np.arange(length)
        band[times[:, None] - start, :, earlier] = self._rows(shift, times).swapaxes(1, 2)
        return band[:, :, length:]


def drift_shifts(numbers: Index, drift: float, phases: int, bins: int) -> Real:
    """`Whitener.shifts`, for a whitener that is yet to be made."""
    exact = drift * phases * numbers
    shifts: Real = exact if abs(drift) * phases > _FAST_DRIFT else np.round(exact)
    return shifts % (phases * bins)


def chip_positions(shifts: Real, times: Index, drift: float, phases: int, bins: int) -> Index:
    """The positions in the radar's PRT of the chips `times` of codewords with these `shifts`."""
    stretch = drift / bins if abs(drift) * phases > _FAST_DRIFT else 0.0
    positions: Index = np.round(times * phases * (1 - stretch) - shifts[..., None]).astype(int)
    return positions % (phases * bins)
