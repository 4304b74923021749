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

from wavesim.model.arrays import Complex, Index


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
    """

    filters: Complex
    drift: float
    phases: int
    log_error: float
    tail: tuple[Index, Complex] | None = None

    @property
    def bins(self) -> int:
        """N, the number of chips in a codeword."""
        return len(self.filters) // self.phases

    def shifts(self, numbers: Index) -> Index:
        """How far the echoes have drifted in each of these codewords, in positions."""
        return drift_shifts(numbers, self.drift, self.phases, self.bins)

    def matrix(self, shift: int) -> Complex:
        """W, (KN, KN), for one of the `shifts`. W·Z·Wᴴ = I for the disturbance's covariance Z."""
        _, length, k = self.filters.shape[:3]
        n = self.bins
        times = np.arange(n)
        rows = self.filters[
            (times * self.phases - shift) % len(self.filters), times.clip(max=length - 1)
        ]
        matrix = np.zeros((k, n, k, n + length), self.filters.dtype)
        earlier = times[:, None] + length - np.arange(length)
        matrix[:, times[:, None], :, earlier] = rows.transpose(0, 2, 1, 3)
        square = matrix[..., length:].reshape(k * n, k * n)
        if self.tail is not None:
            square[self.tail[0]] = self.tail[1]
        return square

    def __call__(self, numbers: Index, windows: Complex) -> Complex:
        """Whiten `windows`, (P, ..., K, N), of the codewords `numbers`, (P,): (P, ..., KN)."""
        size = windows.shape[-2] * self.bins
        shifts = self.shifts(numbers)
        if not shifts.any():
            return (windows.reshape(-1, size) @ self.matrix(0).T).reshape(*windows.shape[:-2], size)
        white = np.empty((*windows.shape[:-2], size), np.complex64)
        for shift in np.unique(shifts):
            own = shifts == shift
            product = windows[own].reshape(-1, size) @ self.matrix(shift).T
            white[own] = product.reshape(-1, *white.shape[1:])
        return white


def drift_shifts(numbers: Index, drift: float, phases: int, bins: int) -> Index:
    """`Whitener.shifts`, for a whitener that is yet to be made."""
    shifts: Index = np.round(drift * phases * numbers).astype(int) % (phases * bins)
    return shifts
