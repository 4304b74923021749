"""The joint rate of an equaliser, from its outputs and the symbols that were really sent."""

import numpy as np

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.receive.equaliser import Equaliser
from wavesim.receive.statistics import Groups, jackknife

_WEAKEST_POWER = 1e-7
"""Directions of the codebook under this share of its strongest are lost in single precision."""


def independent_symbols(factor: Complex) -> tuple[Complex, Complex]:
    """For C = X Xᴴ, a precoder, (MN, Δ), and the matrix that recovers its symbols, (Δ, MN)."""
    left, sizes, _ = np.linalg.svd(factor, full_matrices=False)
    keep = sizes**2 > _WEAKEST_POWER * sizes.max(initial=0) ** 2
    return left[:, keep] * sizes[keep], (left[:, keep] / sizes[keep]).conj().T


class RateSums:
    """Sums what successive cancellation leaves of each symbol's error, over groups of codewords.

    An `Equaliser` expects the errors u = R s − z to have unit power. With their measured powers,

        rate = Σ_i (mean ln R_ii² + ln mean |s_i|² − ln mean |u_i|²) / (N ln 2)

    is a rate that this receiver reaches, however wrong its own model is. If the model is right, it
    is the log-determinant of the symbols' covariance over that of the errors.
    """

    def __init__(self, symbols: int, groups: Groups, bins: int) -> None:
        self._groups = groups
        self._bits_per_nat = 1 / (bins * np.log(2))
        self._sums = np.zeros((len(groups), 4, symbols))

    def _moments(self, numbers: Index, log_gains: Real, symbols: Complex, errors: Complex) -> Real:
        groups = self._groups.of(numbers)
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        counts = np.diff(starts, append=len(numbers))[:, None]
        sums = np.zeros((len(starts), *self._sums.shape[1:]))
        sums[:, 0] = counts
        sums[:, 1] = counts * log_gains
        sums[:, 2] = np.add.reduceat(squared(symbols), starts, dtype=float)
        sums[:, 3] = np.add.reduceat(squared(errors), starts, dtype=float)
        return sums

    def add(self, numbers: Index, moments: Real) -> None:
        """Add the result of `moments`."""
        self._sums[np.unique(self._groups.of(numbers))] += moments

    @property
    def groups(self) -> int:
        """The number of groups that have any codewords."""
        return int(np.count_nonzero(self._sums.any(axis=(1, 2))))

    @property
    def expected_rate(self) -> float:
        """The rate that the equalisers' own models promise, in bits per channel use."""
        counts, log_gains, _, _ = self._sums.sum(axis=0)
        return float((log_gains / counts).sum() * self._bits_per_nat)

    @property
    def symbol_sinr(self) -> Real:
        """The measured SINR of each symbol after cancellation, (Δ,), highest first."""
        return np.sort(np.expm1(self._nats(self._sums.sum(axis=0))).clip(min=0))[::-1]

    def rate(self) -> tuple[float, float]:
        """The measured rate in bits per channel use, and its jackknife standard error."""
        sums = self._sums[self._sums.any(axis=(1, 2))]
        nats, stderr = jackknife(lambda total: self._nats(total).sum(axis=-1), sums)
        return max(nats, 0.0) * self._bits_per_nat, stderr * self._bits_per_nat

    @staticmethod
    def _nats(sums: Real) -> Real:
        counts, log_gains, sent, errors = np.moveaxis(sums, -2, 0)
        nats: Real = log_gains / counts + np.log(sent / errors)
        return nats


class JointScorer(RateSums):
    """Scores an `Equaliser`. The `analyser`, (Δ, MN), recovers the symbols of a codeword."""

    def __init__(self, analyser: Complex, groups: Groups, bins: int) -> None:
        super().__init__(len(analyser), groups, bins)
        self._analyser = np.ascontiguousarray(analyser.T, np.complex64)

    def moments(
        self, equaliser: Equaliser, numbers: Index, received: Complex, codewords: Complex
    ) -> Real:
        """What the codewords `numbers` add to the sums. Any thread may call this."""
        symbols = codewords @ self._analyser
        errors = symbols @ equaliser.feedback.T.astype(np.complex64) - equaliser.outputs(received)
        return self._moments(numbers, equaliser.log_gains, symbols, errors)
