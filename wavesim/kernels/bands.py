"""Products of short vectors with a banded Hermitian matrix.

A band, (n, B), holds the matrix A by its columns: `band[i, e]` is A[i + e, i]. Each of the
`vectors`, (count, W), lies on the rows from its entry of `starts` onward. All is complex128.
"""

import numpy as np

from wavesim.kernels.jit import summing_kernel
from wavesim.model.arrays import Complex, Index, Real


@summing_kernel
def dot(a: Complex, i: int, b: Complex, j: int, count: int) -> complex:
    """Σ_k a[i + k] · b[j + k]*."""
    total = 0j
    for k in range(count):
        total += a[np.uint64(i + k)] * b[np.uint64(j + k)].conjugate()
    return total


@summing_kernel
def add_scaled(
    target: Complex, i: int, scale: complex, source: Complex, j: int, count: int
) -> None:
    """target[i + k] += scale · source[j + k]."""
    for k in range(count):
        target[np.uint64(i + k)] += scale * source[np.uint64(j + k)]


@summing_kernel
def add_outer_products(band: Complex, vectors: Complex, starts: Index, weights: Real) -> None:
    """A += Σ weight · v vᴴ, as far as the band reaches."""
    width = band.shape[1]
    length = vectors.shape[1]
    entries = band.reshape(-1)
    values = vectors.reshape(-1)
    for number in range(len(vectors)):
        if weights[number]:
            for p in range(length):
                at = number * length + p
                scale = weights[number] * values[at].conjugate()
                count = min(width, length - p)
                add_scaled(entries, (starts[number] + p) * width, scale, values, at, count)


@summing_kernel
def lag_sums(band: Complex, vectors: Complex, starts: Index) -> Complex:
    """Σ_p v[p + e]* · A[p + e, p] · v[p] for each vector and each diagonal e, (count, B)."""
    width = band.shape[1]
    length = vectors.shape[1]
    entries = band.reshape(-1)
    values = vectors.reshape(-1)
    sums = np.zeros((len(vectors), width), np.complex128)
    for number in range(len(vectors)):
        own = sums[number]
        for p in range(length):
            at = number * length + p
            column = (starts[number] + p) * width
            value = values[at]
            for e in range(min(width, length - p)):
                entry = entries[np.uint64(column + e)]
                own[np.uint64(e)] += values[np.uint64(at + e)].conjugate() * entry * value
    return sums


@summing_kernel
def local_products(band: Complex, vectors: Complex, starts: Index) -> Complex:
    """A v on the rows of each vector, (count, W)."""
    width = band.shape[1]
    length = vectors.shape[1]
    entries = band.reshape(-1)
    values = vectors.reshape(-1)
    products = np.zeros(len(values), np.complex128)
    for number in range(len(vectors)):
        for p in range(length):
            at = number * length + p
            column = (starts[number] + p) * width
            count = min(width, length - p)
            products[at] += dot(values, at, entries, column, count)
            add_scaled(products, at + 1, values[at], entries, column + 1, count - 1)
    return products.reshape(vectors.shape)
