"""The trained receiver, the coded link and the loops for the air, with a banded codebook."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import samples
import wavesim
from wavesim.model.target_cycle import STRONGEST_COPY, TargetCycle

QUICK = {"samples_per_chip": 1}


def tiled(design, times):
    """The same design for `samples.repeated`."""
    shifts = np.arange(times).repeat(len(design.scene.cells)) * design.scene.bins
    return replace(
        design,
        scene=samples.repeated(design.scene, times),
        precoder_taps=np.tile(design.precoder_taps, (times, 1, 1, 1)),
        filter_taps=np.tile(design.filter_taps, (times, 1)),
        filter_starts=np.tile(design.filter_starts, times) + shifts,
        radar_power=design.radar_power / times,
    )


@pytest.fixture(scope="module")
def small():
    return wavesim.design(samples.scene("strong-medium"), codebook="banded")


@pytest.mark.parametrize("times", [1, 3])
def test_the_trained_receiver_nears_the_best_one(small, times):
    rate = wavesim.validate(tiled(small, times), receiver="trained", pulses=1000, **QUICK).rate
    assert 0.93 < rate.measured / rate.predicted < 1.01


@pytest.mark.parametrize("receiver", ["ideal", "trained"])
def test_the_link_delivers_as_much_as_with_a_dense_design(small, receiver):
    dense, banded = (
        wavesim.link(design, receiver=receiver, pulses=1000, **QUICK)
        for design in (samples.densified(small), tiled(small, 3))
    )
    assert banded.goodput / banded.predicted_rate > 0.96 * dense.goodput / dense.predicted_rate
    assert banded.block_error_rate < 0.02


@pytest.mark.parametrize("receiver", ["ideal", "trained"])
def test_a_link_that_is_too_weak_says_so(small, receiver):
    result = wavesim.link(tiled(small, 2), receiver=receiver, margin_db=60, pulses=200, **QUICK)
    assert (result.goodput, result.blocks) == (0, 0)
    assert "BPSK" in result.reason


@pytest.mark.slow
def test_free_running_clocks():
    options = {"any_offset": True, "carrier_tolerance": "120 kHz", "codebook": "banded"}
    design = wavesim.design("lab", **options)
    physical = {"channel": "physical", "samples_per_chip": 2}
    rate = wavesim.validate(design, ppm=50, pulses=4000, **physical).rate
    assert rate.measured > 0.8 * rate.predicted
    result = wavesim.link(design, ppm=-50, **physical)
    assert result.goodput > 0.6 * result.predicted_rate


def test_a_long_link_forms_no_square_array(small):
    design = tiled(small, 30)
    tracemalloc.start()
    result = wavesim.link(design, pulses=32, threads=1, **QUICK)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * (2 * design.scene.bins) ** 2
    assert result.goodput > 0.7 * result.predicted_rate


def with_direct_pulse(design, over_target):
    scene = design.scene
    clutter = scene.clutter.copy()
    clutter[:, -len(scene.code)] = over_target * scene.target.max()
    return replace(design, scene=replace(scene, clutter=clutter))


def test_many_weak_test_targets_share_a_turn(small):
    design = with_direct_pulse(tiled(small, 30), 100)
    targets = TargetCycle.of(design)
    chips = targets.chips(design.scene)
    powers = (abs(chips - chips[1]) ** 2).mean(axis=1)
    assert 0.5 * STRONGEST_COPY < powers.max() <= 1.001 * STRONGEST_COPY
    assert len(targets) < len(design.scene.cells)


def test_test_targets_that_fit_no_buffer_are_refused(small, tmp_path):
    design = with_direct_pulse(tiled(small, 30), 10)
    with pytest.raises(wavesim.InputError, match=r"MiB.*protect fewer cells"):
        wavesim.record(design, tmp_path / "air", waveforms_only=True)
