import numpy as np
import pytest

import samples
from wavesim.receive.path_fit import LEAST_SPACING, fit_paths

BINS = 50
NUMBERS = np.arange(-33, 34)
SENT = np.cos(np.pi / 0.7 * (abs(NUMBERS) / BINS - 0.325).clip(0, 0.35)).astype(complex)


def lines_of(delays, gains):
    return np.asarray(gains) @ (SENT * np.exp(-2j * np.pi * np.outer(delays, NUMBERS) / BINS))


def fitted(lines):
    noise = 0.01 * samples.gaussian(np.random.default_rng(0), 16, 1, len(NUMBERS))
    return fit_paths(lines + noise, SENT, NUMBERS, BINS, 16, 2e-5)


def test_separate_paths_are_found_across_the_end_of_the_period():
    gains = [1, 0.2j, -0.05]
    fit = fitted(lines_of([49.3, 50.1, 71.6], gains))
    assert fit.delays == pytest.approx([49.3, 50.1, 71.6], abs=0.02)
    assert fit.gains[:, 0] == pytest.approx(gains, abs=0.005)


@pytest.mark.parametrize("spacing", [0.05, 0.15, 0.3, 0.45])
@pytest.mark.parametrize("echo", [0.25, -0.25, 0.25j, -0.7])
def test_close_paths_give_no_large_pair_that_cancels(spacing, echo):
    lines = lines_of([10, 10 + spacing], [1, echo])
    fit = fitted(lines)
    energy = (abs(lines) ** 2).sum()
    own = (abs(fit.gains) ** 2).sum() * (abs(SENT) ** 2).sum()
    assert 0.8 * energy < own <= 2 * energy
    assert (np.diff(np.sort(fit.delays)) > LEAST_SPACING - 1e-6).all()
    # A true pair that cancels more than the fit allows can only be approximated.
    if (1 + abs(echo) ** 2) * (abs(SENT) ** 2).sum() < 2 * energy:
        assert (abs(lines_of(fit.delays, fit.gains[:, 0]) - lines) ** 2).sum() < 0.01 * energy


def test_a_fading_path_is_not_listed():
    fades = samples.gaussian(np.random.default_rng(1), 16, 1, 1)
    assert len(fitted(lines_of([3], [1]) + fades * lines_of([20], [0.3])).delays) == 1
