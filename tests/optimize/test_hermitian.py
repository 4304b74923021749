import numpy as np
import pytest
from scipy import linalg

from wavesim.optimize.hermitian import generalised_eigenpairs, outer


def gaussian(*shape):
    return np.random.default_rng(shape).standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("rank", [0, 1, 7, 12])
def test_outer_is_the_product_with_the_adjoint(rank):
    factor = gaussian(7, rank)
    np.testing.assert_allclose(outer(factor), factor @ factor.conj().T, atol=1e-13)


@pytest.mark.parametrize("size", [1, 2, 3, 150])
def test_the_eigenpairs_are_scipys_even_if_half_of_the_eigenvalues_are_zero(size):
    matrix, metric = outer(gaussian(size, (size + 1) // 2)), outer(gaussian(size, 2 * size))
    values, vectors = generalised_eigenpairs(matrix, metric)
    np.testing.assert_allclose(values, linalg.eigh(matrix, metric)[0], atol=1e-12)
    np.testing.assert_allclose(vectors.conj().T @ metric @ vectors, np.eye(size), atol=1e-12)
    np.testing.assert_allclose(vectors.conj().T @ matrix @ vectors, np.diag(values), atol=1e-12)


def test_a_metric_that_is_not_positive_definite_is_refused():
    with pytest.raises(linalg.LinAlgError):
        generalised_eigenpairs(np.eye(2, dtype=complex), np.diag([1, -1 + 0j]))
