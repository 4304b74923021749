"""Banded designs through the engine and the ideal receiver."""

import json
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import samples
import wavesim
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import ReceiveChain
from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.ideal_link import ideal_scorer
from wavesim.experiments.measure.sidelobes import measure_sidelobes
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import Block
from wavesim.theory.floor import expected_floor, with_floor
from wavesim.theory.levels import stream_levels


@cache
def banded(n=150, cells=30, **changes):
    design = samples.random_banded_design(5, n=n, cells=cells, **changes)
    return replace(design, scene=replace(design.scene, min_sdr=np.full(cells, 1e-4)))


def test_the_codebook_and_the_filters_act_like_their_matrices():
    design = banded()
    rng = np.random.default_rng(0)
    symbols = samples.gaussian(rng, 5, 300).astype(np.complex64)
    expected = symbols @ design.codebook.dense_factor().T
    np.testing.assert_allclose(design.codebook.precode(symbols), expected, atol=1e-5)
    made = wavesim.synthesize(design, pulses=3)
    dense = wavesim.compress(samples.densified(design), made)
    np.testing.assert_allclose(wavesim.compress(design, made), dense, atol=1e-5 * abs(dense).max())


@pytest.mark.parametrize(
    ("pulse", "offset", "n"), [("rect", 7, 150), ("rrc", 3.4, 150), ("rect", 0.5, 10)]
)
def test_it_measures_what_its_dense_form_measures(pulse, offset, n):
    design = banded(n, timing_offset=offset, main_lobe=1)
    own, dense = (
        wavesim.validate(made, pulses=1000, pulse=pulse)
        for made in (design, samples.densified(design))
    )
    assert own.agrees
    assert own.rate.predicted == pytest.approx(dense.rate.predicted, rel=1e-9)
    assert own.rate.stderr == pytest.approx(dense.rate.stderr, rel=0.3)
    assert own.mode_sinr.measured + 1 == pytest.approx(own.mode_sinr.predicted + 1, rel=0.2)
    assert own.to_dict()["sidelobe_db"] == pytest.approx(dense.to_dict()["sidelobe_db"], abs=0.01)
    echoes = [
        result.sdr_db.measured + 10 * np.log10(result.disturbance_power) for result in (own, dense)
    ]
    np.testing.assert_allclose(*echoes, atol=0.02)


def test_the_rates_error_bars_are_honest():
    design = banded(60, 4)
    rates = [wavesim.validate(design, pulses=40, seed=seed, threads=1).rate for seed in range(30)]
    scores = np.array([(rate.measured - rate.predicted) / rate.stderr for rate in rates])
    assert abs(scores.mean()) < samples.z_limit(2) / np.sqrt(len(scores))
    assert abs(scores.std() - 1) < samples.z_limit(2) / np.sqrt(2 * len(scores))


@pytest.mark.parametrize(
    ("name", "factor"),
    [("channel", 1j), ("channel", 1.1), ("channel", 0), ("link_noise", 1.2), ("radar_to_link", 2)],
)
def test_a_worse_link_does_not_agree(name, factor):
    design = banded()
    scene = replace(design.scene, **{name: getattr(design.scene, name) * factor})
    result = wavesim.validate(design, scene=scene, pulses=300)
    assert result.details.verdicts.rate_differs
    assert result.rate.measured < result.rate.predicted


def test_a_link_that_sends_nothing_has_no_rate():
    design = banded()
    pulse = ChipPulse()
    prediction = wavesim.predict(design)
    silent = replace(design, precoder_taps=0 * design.precoder_taps)
    scorer = ideal_scorer(design, prediction, pulse, Conditions(200))
    found = ReceiveChain(design, scorer, Simulation(silent, design.scene, pulse, 200, 0)).measure()
    assert found.rate == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"doppler_spread": 0}, {"ppm": 20}])
def test_it_agrees_on_the_physical_channel(options):
    design = banded(100, 12)
    design = replace(
        design,
        scene=replace(design.scene, target=1e3 * design.scene.target, min_sdr=np.full(12, 5.0)),
    )
    options = {"channel": "physical", "receiver": "ideal", "pulses": 1000, **options}
    own = wavesim.validate(design, **options)
    assert own.agrees
    if not {"ppm", "doppler_spread"} & options.keys():
        dense = wavesim.validate(samples.densified(design), **options)
        losses = [result.to_dict()["straddle_loss_db"] for result in (own, dense)]
        np.testing.assert_allclose(*losses, atol=1e-3)


def test_side_lobes_follow_the_samples():
    design = banded()

    class WithGhost(Simulation):
        def echoes(self, first, count):
            windows = super().echoes(first, count).reshape(2, count, -1)
            return (windows + np.roll(windows, 2, axis=2) / 2).reshape(2, -1)

    matched = replace(
        design,
        filter_taps=design.matched_bank.taps,
        filter_starts=design.matched_bank.starts,
    )
    limit = 1.01 * 10 ** (wavesim.predict(matched).sidelobe_db.max() / 10)
    scene = replace(design.scene, max_sidelobe=limit)
    for kind, within in ((Simulation, True), (WithGhost, False)):
        source = kind(matched, scene, ChipPulse("rect", 1), 8, 0)
        assert measure_sidelobes(matched, source).within_limit == within


def test_a_recording_replays_and_needs_its_spacing(tmp_path):
    design = banded()
    folder = wavesim.record(design, tmp_path / "r", pulses=200)
    again = wavesim.replay(folder)
    direct = wavesim.validate(design, pulses=200)
    assert again.agrees
    assert again.rate.measured == pytest.approx(direct.rate.measured, abs=1e-3)
    assert again.sdr_db.measured == pytest.approx(direct.sdr_db.measured, abs=0.02)
    meta = folder / "radar-rx-0.sigmf-meta"
    document = json.loads(meta.read_text())
    document["annotations"][-1]["wavesim:spacing"] = 3
    meta.write_text(json.dumps(document))
    with pytest.raises(wavesim.InputError, match="too close"):
        wavesim.replay(folder, verify=False)


def test_the_expected_floor_is_what_white_noise_costs():
    design = banded()
    scene = design.scene
    pulse = ChipPulse("rect", 1)
    prediction = wavesim.predict(design)
    levels = np.concatenate(
        [
            own * noise
            for own, noise in zip(
                stream_levels(design), (scene.radar_noise, scene.link_noise), strict=True
            )
        ]
    )
    rng = np.random.default_rng(0)
    noise = (samples.gaussian(rng, 5, 400 * 150) * np.sqrt(levels / 100)[:, None]).astype(
        np.complex64
    )

    def residue(first, count):
        rows = noise[:, 150 * first : 150 * (first + count)]
        return Block(rows[:2], rows[2:], np.zeros((count, 300), np.complex64))

    scorer = ideal_scorer(design, prediction, pulse, Conditions(400))
    chain = ReceiveChain(design, scorer, Simulation(design, scene, pulse, 400, 0))
    measured = with_floor(design, prediction, *chain.floor(residue, 400))
    expected = expected_floor(design, prediction, 20)
    lost = prediction.rate - expected.rate
    assert lost > 0.1
    assert prediction.rate - measured.rate == pytest.approx(lost, rel=0.02)


def test_lab_measures_it_through_a_virtual_radio(tmp_path):
    design = wavesim.design("lab", codebook="banded", method="disjoint")
    result = wavesim.lab(design, tmp_path, uri="sim:", pulses=300)
    assert result.agrees
    assert wavesim.replay(tmp_path).rate.measured == pytest.approx(result.rate.measured, abs=1e-3)


def test_rounding_errors_are_named():
    design = banded()
    scene = replace(
        design.scene,
        channel=1e8 * design.scene.channel[:2],
        radar_to_link=design.scene.radar_to_link[:, :2, :2],
    )
    result = wavesim.validate(replace(design, scene=scene), pulses=100)
    assert "single precision" in result.details.protection.precision


@pytest.mark.parametrize(
    ("cells", "options"),
    [(60, {"pulses": 16}), (2, {"pulses": 100, "channel": "physical", "receiver": "ideal"})],
)
def test_no_array_grows_with_the_square_of_the_prt(cells, options):
    n = 4000
    small = banded(100, cells)
    small = replace(small, scene=replace(small.scene, min_sdr=np.full(cells, 1e3)))
    scene = samples.repeated(small.scene, n // 100)
    design = replace(
        small,
        scene=scene,
        precoder_taps=np.tile(small.precoder_taps, (n // 100, 1, 1, 1)),
        filter_taps=np.tile(small.filter_taps, (n // 100, 1)),
        filter_starts=scene.cells[:, 0] - 3,
    )
    options = options | {"samples_per_chip": 1, "threads": 1}
    wavesim.validate(small, **options)
    tracemalloc.start()
    wavesim.validate(design, **options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    # That is one N × N array of samples; or one U × N array, with more cells than half the bins.
    rows = len(scene.cells) if len(scene.cells) > n / 2 else n
    assert peak < rows * n * np.dtype(np.complex64).itemsize
