from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import samples
import wavesim


@pytest.mark.parametrize("offset", [17, 20.3, -6.5])
@pytest.mark.parametrize("pulse", ["rect", "rrc"])
@pytest.mark.parametrize("s", [1, 3, 4])
def test_measurements_match_predictions(s, pulse, offset):
    result = wavesim.validate(
        samples.DESIGN_FILE, samples_per_chip=s, pulse=pulse, timing_offset=offset
    )
    assert result.pulses == 20_000
    assert result.sdr_db.measured == pytest.approx(result.sdr_db.predicted, abs=0.25)
    assert result.rate.measured == pytest.approx(result.rate.predicted, rel=0.005)
    assert result.agrees


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_a_radar_58_db_over_the_links_noise_is_nulled(pulse):
    result = wavesim.validate(samples.designed("strong-dense", "disjoint"), pulse=pulse)
    assert result.agrees
    assert result.rate.measured == pytest.approx(result.rate.predicted, rel=0.005)
    assert not result.protected


@pytest.mark.slow
def test_error_bars_are_honest_and_a_correct_design_passes():
    design = wavesim.design(samples.random_scene(11, n=16, cells=8, share=0.3))
    runs = [wavesim.validate(design, pulses=400, seed=seed, threads=1) for seed in range(600)]
    sdr = np.array([(r.sdr_db.measured - r.sdr_db.predicted) / r.sdr_db.stderr for r in runs])
    rate = np.array([(r.rate.measured - r.rate.predicted) / r.rate.stderr for r in runs])
    limit = samples.z_limit(18)
    for z in [*sdr.T, rate]:
        assert abs(z.mean()) < limit * stats.sem(z)
        assert abs(np.mean(z**2) - 1) < limit * stats.sem(z**2)
    assert sum(not (run.agrees and run.protected) for run in runs) < 0.01 * len(runs)


@pytest.mark.parametrize(
    ("field", "change_db"),
    [("link_to_radar", 1), ("link_noise", 0.4), ("target", -0.3), ("clutter", 1)],
)
def test_a_changed_scene_disagrees(field, change_db):
    design = wavesim.load_design(samples.DESIGN_FILE)
    other = replace(design.scene, **{field: getattr(design.scene, field) * 10 ** (change_db / 10)})
    result = wavesim.validate(design, scene=other)
    assert not result.agrees
    np.testing.assert_array_equal(result.sdr_db.predicted, wavesim.predict(design).sdr_db)


def test_a_design_holds_only_at_its_own_offset():
    assert wavesim.validate(samples.DESIGN_FILE, pulses=2000).protected
    moved = wavesim.validate(samples.DESIGN_FILE, pulses=2000, timing_offset=-6)
    assert moved.agrees
    assert not moved.protected


def test_the_matched_filter_is_measured_beside_the_designs():
    result = wavesim.validate(samples.DESIGN_FILE)
    matched = result.to_dict()["matched_filter_sdr_db"]
    assert matched["measured"] == pytest.approx(matched["predicted"], abs=0.25)
    assert (result.sdr_db.measured > np.array(matched["measured"])).all()


def test_filters_and_code_may_have_any_scale():
    design = wavesim.load_design(samples.DESIGN_FILE)
    scene = replace(design.scene, code=design.scene.code * 1e-30)
    scaled = replace(design, scene=scene, filters=design.filters * 1e45j)
    first, second = (wavesim.validate(item, pulses=100).sdr_db for item in (design, scaled))
    np.testing.assert_allclose(second.measured, first.measured, atol=1e-4)


def test_a_silent_link_has_rate_zero(tmp_path):
    design = replace(samples.random_design(1), covariance=np.zeros((24, 24)))
    result = wavesim.validate(design, tmp_path, pulses=500)
    assert (result.agrees, result.rate.measured, result.rate.predicted) == (True, 0, 0)


def test_an_offset_that_rounds_to_a_whole_chip_is_that_chip():
    assert wavesim.validate(samples.DESIGN_FILE, timing_offset=-1e-17, pulses=2000).agrees
