import numpy as np

import samples
from wavesim.kernels.gaussian import Gaussians


def test_a_codebook_precodes_with_a_root_of_its_covariance():
    design = samples.random_design(1)
    codebook = design.codebook
    rows = codebook.precode(np.eye(24, dtype=np.complex64))
    np.testing.assert_allclose(rows.T @ rows.conj(), design.covariance, atol=1e-5)
    np.testing.assert_allclose(codebook.power, np.sum(abs(rows) ** 2) / 12, rtol=1e-5)
    symbols = Gaussians(0, 0)
    np.testing.assert_allclose(codebook.draw(symbols, -3, 2), symbols.rows(-3, 2, 24) @ rows)


def test_a_filter_bank_scales_and_shifts():
    design = samples.random_design(2)
    windows = samples.gaussian(np.random.default_rng(0), 2, 5, 12)
    bank = design.filter_bank.scaled(1 / design.filter_bank.norms)
    moved = bank.shifted(np.array([0, 3])).apply(np.roll(windows, 3, axis=2))
    np.testing.assert_allclose(moved[:, 1::2], bank.apply(windows), atol=1e-6)
    np.testing.assert_allclose(np.linalg.norm(bank.dense(), axis=1), 1)
