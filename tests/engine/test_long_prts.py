"""The fast forms for long PRTs give what the direct ones give."""

from dataclasses import replace

import numpy as np
import pytest

import samples
import wavesim
from wavesim.engine import convolution, multipath, scatterers
from wavesim.model.delays import chip_taps
from wavesim.model.streams import EchoPlan, echo_spacing, plan_echoes
from wavesim.model.tiles import TiledRows

N = 601


def with_listed_paths(design, count):
    rng = np.random.default_rng(0)
    delays = rng.uniform(0, N - 1, (3, count))
    scene = replace(
        design.scene,
        radar_to_link_delays=delays[0],
        radar_to_link_paths=samples.covariances(rng, 3, count),
        link_to_radar_delays=delays[1],
        link_to_radar_paths=samples.covariances(rng, 2, 2, count) / count,
        clutter_delays=delays[2],
        clutter_paths=rng.random((2, count)) / count,
        channel_delays=rng.uniform(0, 200, 60),
        channel_paths=samples.gaussian(rng, 60, 3, 2),
    )
    return replace(design, scene=scene)


def assert_same_samples(first, second):
    for name in ("radar_rx", "link_rx"):
        a, b = getattr(first, name), getattr(second, name)
        assert not np.array_equal(a, b) or name == "link_rx"
        assert np.linalg.norm(a - b) < 3e-6 * np.linalg.norm(a)


@pytest.mark.parametrize(("pulse", "offset"), [("rect", 77), ("rrc", -30.4)])
def test_ffts_give_the_samples_of_the_direct_sums(pulse, offset, monkeypatch):
    design = samples.random_banded_design(1, n=N, length=70, width=90, timing_offset=offset)
    design = with_listed_paths(design, 300)
    fast = wavesim.synthesize(design, pulses=5, pulse=pulse)
    for module in (convolution, scatterers):
        monkeypatch.setattr(module, "LONG_PRT", N)
    assert_same_samples(fast, wavesim.synthesize(design, pulses=5, pulse=pulse))


def test_gains_drawn_in_batches_give_the_same_physical_channel(monkeypatch):
    design = samples.random_banded_design(1, n=N)
    options = {"pulses": 6, "channel": "physical", "ppm": 50}
    whole = wavesim.synthesize(design, **options)
    monkeypatch.setattr(multipath, "_MANY_PATHS", 1)
    monkeypatch.setattr(multipath, "_BATCH_GAINS", 3000)
    assert_same_samples(whole, wavesim.synthesize(design, **options))


def test_many_paths_are_summed_like_few():
    rng = np.random.default_rng(0)
    delays = rng.uniform(0, 20, 1500)
    gains = samples.gaussian(rng, 1500, 2, 3)
    halves = [chip_taps("rrc", delays[i::2]).summed(gains[i::2])[1] for i in range(2)]
    np.testing.assert_allclose(chip_taps("rrc", delays).summed(gains)[1], sum(halves), atol=1e-10)


@pytest.mark.parametrize("width", [1, 7, 70])
def test_tiles_give_the_products_of_crowded_and_lonely_rows(width):
    rng = np.random.default_rng(width)
    starts = rng.permutation(np.concatenate([rng.integers(5, size=200), np.arange(0, 900, 37)]))
    taps = samples.gaussian(rng, len(starts), width)
    vectors = samples.gaussian(rng, 3, 1000)
    expected = (vectors[:, starts[:, None] + np.arange(width)] * taps).sum(axis=2)
    found = TiledRows(taps, starts)(vectors[:, :10], vectors[:, 10:])
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("count", [1, 9, 200, 3000])
def test_targets_of_one_turn_are_far_apart(count):
    rng = np.random.default_rng(count)
    cells = np.stack([rng.integers(1000, size=count), rng.integers(2, size=count)], axis=1)
    turns = EchoPlan(cells, 1, spacing=70, bins=1000).turns
    for key in np.unique(2 * turns + cells[:, 1]):
        bins = np.sort(cells[2 * turns + cells[:, 1] == key, 0])
        assert np.diff(bins, append=bins[0] + 1000).min() >= 70


def test_the_echo_segment_does_not_grow_with_the_cells():
    for bins in (1000, 20_000):
        cells = np.argwhere(np.ones((bins - 4, 3)))
        assert EchoPlan(cells, 1, spacing=66, bins=bins).pulses <= 70


def test_a_dense_design_has_one_target_in_a_beam():
    design = samples.densified(samples.random_banded_design(0, n=200, cells=20))
    assert echo_spacing(design) == 0
    assert plan_echoes(design, 1).pulses == 10
