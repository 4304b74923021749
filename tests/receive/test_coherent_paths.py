"""The margins for coherent paths, against the same sums with every filter written out."""

import numpy as np
import pytest

from samples import gaussian
from wavesim.model.pulses import autocorrelation
from wavesim.receive.coherent_paths import Targets, clutter_excess, echoes, link_excess

BINS = 24


@pytest.fixture
def room():
    rng = np.random.default_rng(0)
    window = np.pad(gaussian(rng, 5), (0, BINS - 5))
    targets = Targets(window, np.arange(BINS - 4), rng.uniform(2, 9, BINS - 4))
    rows = np.array([np.roll(window, n) for n in targets.bins]) * targets.amplitudes[:, None]
    apart = echoes(window, np.array([19, 19.6, 21.3]), "rrc") * gaussian(rng, 3, 1) * 30
    return targets, rows, apart


def best_filters(rows, apart, floor):
    return np.linalg.solve(np.eye(BINS) + apart.T @ apart.conj() / floor, rows.T).T


def test_clutter_excess(room):
    targets, rows, apart = room
    ratios = []
    for floor in np.logspace(0, 6, 25):
        w = best_filters(rows, apart, floor)
        bearable = abs(np.vecdot(w, rows)) ** 2
        paths = w.conj() @ apart.T
        assumed = (abs(paths) ** 2).sum(axis=1)
        protects = assumed + (abs(w) ** 2).sum(axis=1) <= bearable
        ratios += list((1 + (abs(paths.sum(axis=1)) ** 2 - assumed) / bearable)[protects])
    assert max(ratios) > 1.1
    assert clutter_excess(targets, apart.sum(axis=0), apart) == pytest.approx(max(ratios))


def test_link_excess(room):
    targets, rows, apart = room
    delays = np.array([0, 0.7, 2.2])
    gains = gaussian(np.random.default_rng(1), 3, 2) * 10
    turns = -2j * np.pi * np.arange(-2 * BINS, 2 * BINS)[:, None] / (2 * BINS)
    lags = np.arange(-64, 65) / 4
    chip = np.exp(turns * lags) @ autocorrelation("rrc", lags)
    shares = abs(best_filters(rows, apart, 1) @ np.exp(turns * np.arange(BINS)).T * chip) ** 2
    responses = np.exp(turns * delays) @ gains
    true = np.einsum("uf,fa,fb->uab", shares, responses.conj(), responses)
    true = np.eye(2) + true / shares.sum(axis=1)[:, None, None]
    ratios = np.linalg.eigvals(np.linalg.solve(np.eye(2) + gains.conj().T @ gains, true)).real
    assert link_excess(targets, apart, delays, gains, "rrc") == pytest.approx(ratios.max())
