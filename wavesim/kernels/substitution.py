"""Forward substitution with a skyline Cholesky factor, for many vectors at once."""

import numpy as np

from wavesim.kernels.jit import kernel
from wavesim.kernels.skyline import Skyline
from wavesim.model.arrays import Complex, Index, Real


def whitened_powers(factor: Skyline, vectors: Complex, pools: Index) -> Real:
    """The sums of |e_i|² over the rows of each pool, (count, pools), for e = L⁻¹ v.

    Args:
        factor: L, of n rows.
        vectors: v, (n, count), as columns.
        pools: (n,), the pool of each row, counted from 0.
    """
    real = np.array(vectors.real, float, order="C")
    imag = np.array(vectors.imag, float, order="C")
    sums = np.zeros((pools.max() + 1, vectors.shape[1]))
    _substitute(factor.values, factor.first, factor.offsets, real, imag, pools, sums)
    return sums.T


@kernel
def _substitute(
    factor: Complex, first: Index, offsets: Index, real: Real, imag: Real, pools: Index, sums: Real
) -> None:
    count = real.shape[1]
    own_real = np.empty(count)
    own_imag = np.empty(count)
    for i in range(len(first)):
        for p in range(count):
            own_real[p] = real[i, p]
            own_imag[p] = imag[i, p]
        for j in range(first[i], i):
            entry = factor[offsets[i] + j]
            if entry != 0:
                for p in range(count):
                    own_real[p] -= entry.real * real[j, p] - entry.imag * imag[j, p]
                    own_imag[p] -= entry.real * imag[j, p] + entry.imag * real[j, p]
        scale = 1 / factor[offsets[i] + i].real
        pool = pools[i]
        for p in range(count):
            real[i, p] = own_real[p] * scale
            imag[i, p] = own_imag[p] * scale
        for p in range(count):
            sums[pool, p] += real[i, p] ** 2 + imag[i, p] ** 2
