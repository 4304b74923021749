"""The two operations on Hermitian matrices that take most of a dense design's time."""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from wavesim.model.arrays import Complex, Real, adjoint

_BLOCK = 64
"""LAPACK works in blocks only if it gets a workspace of about so many columns."""


def outer(factor: Complex) -> Complex:
    """X Xᴴ for X = `factor`, from half of the products that `@` would compute.

    >>> outer(np.array([[1], [2j]])).tolist() == [[1, -2j], [2j, 4]]
    True
    """
    if not factor.size:
        return np.zeros((len(factor), len(factor)), complex)
    half: Complex = blas.zherk(1.0, factor)
    half[np.diag_indices_from(half)] /= 2
    return half + adjoint(half)


def generalised_eigenpairs(matrix: Complex, metric: Complex) -> tuple[Real, Complex]:
    """The same result as `scipy.linalg.eigh(matrix, metric)`, in about three quarters of its time.

    These are the steps of LAPACK's own driver. That driver leaves the last but one too little
    workspace to run in blocks.

    Raises LinAlgError if `metric` is not positive definite.
    """
    size = len(matrix)
    if size == 1:
        return linalg.eigh(matrix, metric)  # type: ignore[no-any-return]
    root = linalg.cholesky(metric, lower=True, check_finite=False)
    standard, _ = lapack.zhegst(matrix, root, lower=True)
    reflectors, diagonal, beside, scales, _ = lapack.zhetrd(
        standard, lower=True, lwork=_BLOCK * size, overwrite_a=True
    )
    values, real_vectors = linalg.eigh_tridiagonal(diagonal, beside, check_finite=False)
    vectors = real_vectors.astype(complex, order="F")
    workspace = _BLOCK * (size + 2 * _BLOCK)
    vectors[1:], _, _ = lapack.zunmqr("L", "N", reflectors[1:, :-1], scales, vectors[1:], workspace)
    return values, blas.ztrsm(1.0, root, vectors, lower=True, trans_a=2, overwrite_b=True)
