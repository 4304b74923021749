"""Cholesky factorisation of a Hermitian matrix whose rows are zero up to some column.

The lower triangle is stored row by row. Row i holds the columns `first[i]` to i, and entry (i, j)
is `values[offsets[i] + j]`. The factor has the same shape. So the work is linear in the size for a
banded matrix, even if a few of its rows are full, as where the radar's pulse wraps round.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from wavesim.kernels.bands import add_scaled, dot
from wavesim.kernels.jit import summing_kernel
from wavesim.model.arrays import Complex, Index, Real

_NEGLIGIBLE = 1e-60
"""A long row decays without end. Smaller entries become zero, because denormal ones are slow."""


@dataclass(frozen=True, eq=False)
class Skyline:
    """A Hermitian matrix, or its lower Cholesky factor."""

    values: Complex
    first: Index
    offsets: Index

    @classmethod
    def zeros(cls, first: Index) -> Self:
        """A matrix with room for the columns from `first` onward in each row."""
        ends = np.cumsum(np.arange(len(first)) - first + 1)
        return cls(np.zeros(ends[-1], complex), first, ends - 1 - np.arange(len(first)))

    @classmethod
    def of(cls, matrix: sparse.csr_array, least_width: int = 1) -> Self:
        """A sparse `matrix`, with room for at least `least_width` diagonals."""
        lower = sparse.tril(matrix, format="coo")
        first = (np.arange(matrix.shape[0]) - least_width + 1).clip(min=0)
        np.minimum.at(first, lower.row, lower.col)
        skyline = cls.zeros(first)
        return replace(skyline, values=skyline.entries(matrix))

    @property
    def layout(self) -> tuple[Index, Index]:
        """`first` and `offsets`, as the kernels take them."""
        return self.first, self.offsets

    def entries(self, matrix: sparse.csr_array) -> Complex:
        """The `values` for another sparse matrix, which must fit in this shape."""
        lower = sparse.tril(matrix, format="coo")
        values = np.zeros_like(self.values)
        values[self.offsets[lower.row] + lower.col] = lower.data
        return values

    @property
    def diagonal(self) -> Real:
        """The entries of the main diagonal."""
        diagonal: Real = self.values[self.offsets + np.arange(len(self.first))].real
        return diagonal

    def cholesky(self) -> Self | None:
        """The factor L, or None if the matrix is not positive definite."""
        factor = replace(self, values=self.values.copy())
        return factor if factorise(factor.values, self.first, self.offsets) else None

    def inverse(self) -> Self:
        """For a factor L, the entries of (L Lᴴ)⁻¹ at the stored places."""
        return replace(self, values=selected_inverse(self.values, self.first, self.offsets))


@summing_kernel
def factorise(values: Complex, first: Index, offsets: Index) -> bool:
    """Replace A by L, with A = L Lᴴ. Return False if A is not positive definite."""
    for i in range(len(first)):
        row = offsets[i]
        for j in range(first[i], i):
            low = max(first[i], first[j])
            rest = values[row + j] - dot(values, row + low, values, offsets[j] + low, j - low)
            entry = rest * (1 / values[offsets[j] + j].real)
            values[row + j] = entry if abs(entry.real) + abs(entry.imag) > _NEGLIGIBLE else 0
        start = row + first[i]
        pivot = (values[row + i] - dot(values, start, values, start, i - first[i])).real
        if not pivot > 0:
            return False
        values[row + i] = np.sqrt(pivot)
    return True


@summing_kernel
def selected_inverse(factor: Complex, first: Index, offsets: Index) -> Complex:
    """The entries of A⁻¹ at the stored places, from the `factor` L.

    A⁻¹ is the gradient of ln det A. This goes through `factorise` backwards to find it, which gives
    the same as Takahashi's recursion.
    """
    inverse = np.zeros_like(factor)
    for i in range(len(first)):
        inverse[offsets[i] + i] = 1 / factor[offsets[i] + i].real
    for i in range(len(first) - 1, -1, -1):
        row = offsets[i]
        start = row + first[i]
        diagonal = complex(inverse[row + i].real / factor[row + i].real)
        inverse[row + i] = diagonal
        add_scaled(inverse, start, -diagonal, factor, start, i - first[i])
        for j in range(i - 1, first[i] - 1, -1):
            other = offsets[j]
            low = max(first[i], first[j])
            entry = inverse[row + j] * (1 / factor[other + j].real)
            if abs(entry.real) + abs(entry.imag) < _NEGLIGIBLE:
                inverse[row + j] = 0
                continue
            inverse[row + j] = entry
            add_scaled(inverse, row + low, -entry, factor, other + low, j - low)
            add_scaled(inverse, other + low, -entry.conjugate(), factor, row + low, j - low + 1)
    return inverse


@summing_kernel
def solve(factor: Complex, first: Index, offsets: Index, vector: Complex) -> None:
    """Replace `vector` by A⁻¹ times it, from the `factor` L."""
    size = len(first)
    # The conjugate is solved for, so that both passes go along the stored rows.
    for i in range(size):
        known = dot(factor, offsets[i] + first[i], vector, first[i], i - first[i])
        vector[i] = ((vector[i] - known) * (1 / factor[offsets[i] + i].real)).conjugate()
    for i in range(size - 1, -1, -1):
        entry = vector[i] * (1 / factor[offsets[i] + i].real)
        add_scaled(vector, first[i], -entry, factor, offsets[i] + first[i], i - first[i])
        vector[i] = entry.conjugate()
