from dataclasses import replace

import numpy as np
import pytest

import continuous
import samples
import wavesim
from wavesim.model.units import db
from wavesim.theory.detuning import Detuning
from wavesim.theory.drift import drift_rates
from wavesim.theory.radar import RadarModel

PULSES = ["rect", "rrc"]


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("offset", [3, -7.35])
def test_predictions_equal_the_dense_matrices(pulse, offset):
    design = samples.at_offset(continuous.random_design(1, n=9), offset)
    predicted = wavesim.predict(design, pulse=pulse)
    assert predicted.sdr_db == pytest.approx(db(continuous.sdr(design, pulse)), abs=1e-3)
    assert predicted.rate == pytest.approx(continuous.rate(design, pulse), rel=1e-4)


def test_paths_at_whole_delays_equal_the_profiles():
    design = samples.random_design(2)
    scene, kinds = design.scene, ("radar_to_link", "link_to_radar", "clutter")
    fields = {f"{kind}_delays": np.arange(scene.bins) for kind in kinds}
    fields |= {f"{kind}_paths": getattr(scene, kind) / 4 for kind in kinds}
    fields |= {kind: getattr(scene, kind) * 3 / 4 for kind in kinds}
    whole, split = map(wavesim.predict, (design, replace(design, scene=replace(scene, **fields))))
    assert split.sdr_db == pytest.approx(whole.sdr_db)
    assert split.rate == pytest.approx(whole.rate)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_carrier_offset_equals_the_dense_matrices(pulse):
    design = continuous.random_design(3, n=9)
    radar = RadarModel(design.scene, pulse, Detuning(offset=0.13))
    sdr = radar.sdr(design.filters, design.radar_power, radar.interference(design.covariance))
    assert db(sdr) == pytest.approx(db(continuous.sdr(design, pulse, carrier=0.13)), abs=1e-3)


@pytest.mark.parametrize("spread", [1e-6, 1e-3, 0.02, 0.1])
def test_the_tones_of_a_doppler_spread_have_its_correlation(spread):
    detuning = Detuning(0.05, spread)
    frequencies, weights = detuning.tones(10)
    mixture = np.exp(2j * np.pi * np.outer(np.arange(10), frequencies)) @ weights
    assert mixture == pytest.approx(detuning.correlation(10), abs=1e-6)


def test_an_any_offset_design_states_its_rates_as_the_echoes_drift():
    design = replace(continuous.random_design(4, n=8), any_offset=True)
    expected = [continuous.rate(design, "rect", shift) for shift in np.arange(16) / 2]
    drift = drift_rates(design, "rect")
    assert (drift.mean, drift.worst) == pytest.approx((np.mean(expected), min(expected)))
    assert drift.worst < drift.mean


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize(("samples_per_chip", "offset"), [(1, 4), (2, -2.6), (4, 0.5)])
def test_the_model_channel_agrees(pulse, samples_per_chip, offset):
    design = samples.at_offset(continuous.random_design(5), offset)
    result = wavesim.validate(design, pulse=pulse, samples_per_chip=samples_per_chip)
    error = (result.sdr_db.measured - db(continuous.sdr(design, pulse))) / result.sdr_db.stderr
    assert abs(error).max() < samples.z_limit(24)
    assert abs(result.rate.measured - continuous.rate(design, pulse)) < (
        samples.z_limit(6) * result.rate.stderr
    )


def test_a_receiver_that_is_not_told_the_real_delays_disagrees():
    design = samples.random_design(5)
    other = continuous.with_paths(design.scene, 5)
    assert wavesim.validate(design, scene=other, pulses=2000).details.verdicts.rate_differs


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_paths_and_the_tolerance_are_saved(tmp_path, suffix):
    design = samples.random_design(6, j=1, k=1)
    scene = continuous.with_paths(design.scene, 6, count=1)
    wavesim.save(replace(design, scene=scene, carrier_tolerance=1e3), tmp_path / f"d{suffix}")
    loaded = wavesim.load_design(tmp_path / f"d{suffix}")
    assert loaded.carrier_tolerance == 1e3
    for name, value in vars(scene).items():
        np.testing.assert_array_equal(getattr(loaded.scene, name), value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"clutter_paths": None}, "clutter_paths: is missing"),
        ({"channel_delays": []}, "channel_delays: is missing"),
        ({"channel_delays": [1.0]}, r"channel_paths: has shape \(2, 3, 2\); give \(1 paths"),
        ({"clutter_delays": [0, np.nan]}, r"clutter_delays\[1\]: is NaN"),
        ({"clutter_delays": [0, 1e4]}, "give the delays in chips"),
        ({"clutter_paths": -np.ones((2, 2))}, "must be zero or more"),
        ({"radar_to_link_paths": -np.ones((2, 3, 3))}, "not positive semi-definite"),
    ],
)
def test_wrong_paths_are_refused(changes, message):
    with pytest.raises(wavesim.InputError, match=message):
        replace(continuous.random_design(0).scene, **changes)


def test_empty_lists_mean_no_paths():
    scene = replace(samples.random_scene(0), clutter_delays=[], clutter_paths=np.zeros((2, 0)))
    assert (scene.clutter_delays, scene.clutter_paths) == (None, None)
