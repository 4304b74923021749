from dataclasses import replace

import numpy as np
import pytest

import dense
import hw
import samples
import wavesim
from samples import DESIGN_FILE, ROOT
from wavesim.engine.simulation import Simulation
from wavesim.engine.transmitters import RepeatedCodewords
from wavesim.experiments.recordings.experiment import RecordedExperiment
from wavesim.experiments.recordings.streams import open_library

KINDS = ("radar_tx", "link_tx", "radar_rx", "link_rx")


@pytest.mark.parametrize(
    "path", ["tests/fixtures/0.1.0/experiment", "captures/small", "captures/small-rrc.sigmf"]
)
def test_a_seed_gives_the_samples_that_the_first_release_recorded(path):
    """LAPACK chooses the phases of the codebook's basis, so codewords are compared apart."""
    stored = RecordedExperiment(open_library(ROOT / path), verify=False)
    seed = hw.open_recording(ROOT / path, stream="radar-tx").fields["wavesim:seed"]
    design, count = stored.design, stored.pulses
    sent = stored.block(0, count).codewords
    fresh = Simulation(design, stored.scene, stored.pulse, count, seed).block(0, count).codewords
    whitener = np.linalg.pinv(design.codebook.dense_factor()).T
    np.testing.assert_allclose(*(np.linalg.norm(c @ whitener, axis=1) for c in (sent, fresh)), 1e-3)
    again = Simulation(design, stored.scene, stored.pulse, count, seed, RepeatedCodewords(sent))
    for read in (lambda s: s.block(6, count - 12).received(), lambda s: s.echoes(0, 3)):
        expected = read(stored)
        scale = abs(expected).max(axis=1, keepdims=True)
        np.testing.assert_allclose(read(again) / scale, expected / scale, atol=1e-4)


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_the_arrays_are_the_streams_that_record_writes(tmp_path, pulse):
    options = {"pulses": 1500, "pulse": pulse, "seed": 4, "timing_offset": 2.6}
    made = wavesim.synthesize(DESIGN_FILE, **options)
    wavesim.record(DESIGN_FILE, tmp_path, targets=False, **options)
    for kind in KINDS:
        for index, row in enumerate(getattr(made, kind)):
            name = kind.replace("_", "-") + ("" if kind == "radar_tx" else f"-{index}")
            stored = hw.open_recording(tmp_path / name)
            expected = stored.read()[0] * stored.fields["wavesim:scale"]
            np.testing.assert_allclose(row, expected, atol=1e-5 * abs(expected).max())
            assert stored.sample_rate == made.sample_rate


@pytest.mark.parametrize(("pulse", "s"), [("rect", 4), ("rect", 1), ("rrc", 3)])
def test_compressed_samples_have_the_powers_that_validate_measures(pulse, s):
    design = samples.at_offset(wavesim.load_design(DESIGN_FILE), 3.4)
    design = replace(design, filters=design.filters * np.geomspace(1e-40, 1e40j, 20)[:, None])
    chips = {"pulse": pulse, "samples_per_chip": s}
    made = wavesim.synthesize(design, pulses=2500, seed=7, **chips)
    outputs = wavesim.compress(design, made.radar_rx, **chips)
    result = wavesim.validate(design, pulses=2500, seed=7, **chips)
    assert outputs.shape == (2500, 20)
    np.testing.assert_allclose(np.mean(abs(outputs) ** 2, axis=0), result.disturbance_power, 1e-4)
    np.testing.assert_array_equal(wavesim.compress(design, made), outputs)


def test_compress_is_the_inner_product_with_each_filter():
    design = samples.random_design(1)
    received = samples.gaussian(np.random.default_rng(0), 2, 5 * 12 * 4)
    y = received.reshape(2, 5, 12, 4).mean(axis=3)
    cells = zip(design.filters, design.scene.cells, strict=True)
    expected = np.transpose([y[j] @ w.conj() for w, (_, j) in cells])
    np.testing.assert_allclose(wavesim.compress(design, received), expected, atol=1e-5)


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_a_target_has_its_cells_strength_and_its_doppler_shift(pulse):
    design = samples.random_design(2)
    scene = design.scene
    n, j = scene.cells[1]
    target = ((3 + n) * 149.896, -900.0, j)
    empty, full = (
        wavesim.synthesize(design, pulses=6, pulse=pulse, targets=given) for given in ([], [target])
    )
    echo = (wavesim.compress(design, full) - wavesim.compress(design, empty))[:, 1]
    steps = np.exp(2j * np.pi * (2 * 900 * 2.4e9 / 299_792_458) * np.arange(6) * 12e-6)
    gain = np.sqrt(1.1 * scene.target[1]) * (design.filters[1].conj() @ dense.q(scene, n))
    np.testing.assert_allclose(echo, gain * steps, rtol=1e-3)
    np.testing.assert_array_equal(full.link_rx, empty.link_rx)


def test_one_prt_and_any_number_of_threads():
    one = wavesim.synthesize(DESIGN_FILE, pulses=1)
    assert [getattr(one, kind).shape for kind in KINDS] == [(1, 192), (3, 192), (2, 192), (2, 192)]
    first, second = (wavesim.synthesize(DESIGN_FILE, pulses=3000, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(first.link_rx, second.link_rx)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pulses": 10**9}, r"GB of memory.*`record`"),
        ({"pulses": 10**30}, r"GB of memory.*`record`"),
        ({"pulses": 0}, "1 or more"),
        ({"pulses": 2.5}, "whole"),
        ({"pulses": np.inf}, "whole"),
        ({"pulses": "9"}, "whole"),
        ({"targets": [(1e6, 0)]}, "the radar sees"),
        ({"targets": [3000]}, "RANGE,SPEED"),
        ({"targets": 3000}, "RANGE,SPEED"),
        ({"interference": np.ones(9)}, "Interferer"),
    ],
)
def test_bad_requests(options, words):
    with pytest.raises(wavesim.InputError, match=words):
        wavesim.synthesize(DESIGN_FILE, **options)
