"""The link's codebook: how independent symbols become a space-time codeword."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from wavesim.model.arrays import Complex, covariance_factor


class SymbolSource(Protocol):
    """An endless sequence of independent symbols of unit power."""

    def rows(self, first: int, count: int, width: int) -> Complex:
        """Cut the sequence into rows of `width`, and return `count` rows from row `first`."""


class Codebook(Protocol):
    """A linear precoder X, (MN, Δ). A codeword is c = X s, and its covariance is C = X Xᴴ.

    The Δ symbols s are independent and have unit power. Entry m·N + t of a codeword is chip t of
    antenna m, in √W, as in the paper's Section II-A. A caller that uses only `power`, `precode` and
    `draw` does not depend on an MN × MN matrix.
    """

    @property
    def power(self) -> float:
        """P_c = tr(C) / N: the mean transmit power, summed over all antennas, in W."""

    @property
    def spatial_covariance(self) -> Complex:
        """The covariance of one chip over the antennas, (M, M), as a mean over the codeword."""

    def precode(self, symbols: Complex) -> Complex:
        """The codewords, (count, MN), that carry `symbols`, (count, Δ). Both are complex64."""

    def draw(self, source: SymbolSource, first: int, count: int) -> Complex:
        """Return `count` codewords of an endless stream, starting with codeword `first`.

        The result is (count, MN), complex64.
        """

    def dense(self) -> Complex:
        """The codeword covariance C, (MN, MN), in W."""

    def dense_factor(self) -> Complex:
        """The precoder X, (MN, Δ), in √W."""


@dataclass(frozen=True, eq=False)
class DenseCodebook:
    """A `Codebook` with any `covariance` C, (MN, MN), for codewords of N = `chips`."""

    covariance: Complex
    chips: int

    @property
    def power(self) -> float:
        return float(np.trace(self.covariance).real / self.chips)

    @property
    def spatial_covariance(self) -> Complex:
        antennas = len(self.covariance) // self.chips
        blocks = self.covariance.reshape(antennas, self.chips, antennas, self.chips)
        spatial: Complex = np.trace(blocks, axis1=1, axis2=3) / self.chips
        return spatial

    def precode(self, symbols: Complex) -> Complex:
        return symbols @ self._precoder

    def draw(self, source: SymbolSource, first: int, count: int) -> Complex:
        return self.precode(source.rows(first, count, len(self._precoder)))

    def dense(self) -> Complex:
        return self.covariance

    def dense_factor(self) -> Complex:
        return self._factor

    @cached_property
    def _factor(self) -> Complex:
        return covariance_factor(self.covariance)

    @cached_property
    def _precoder(self) -> Complex:
        """Xᵀ in single precision."""
        return np.ascontiguousarray(self._factor.T, np.complex64)
