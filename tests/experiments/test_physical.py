import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import continuous
import dense
import samples
import wavesim
from pages import said
from wavesim.engine.physical_channel import spread_within_chips
from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.experiments.output import strict_json
from wavesim.model.paths import KINDS, profile_paths, with_paths
from wavesim.model.units import db
from wavesim.report.presenter import page_for

IDEAL = {"channel": "physical", "receiver": "ideal"}


@cache
def lab(**options):
    return wavesim.design("lab", **options)


def free_running():
    return lab(any_offset=True, carrier_tolerance="120 kHz")


def verdicts(result):
    return {verdict.label: verdict for verdict in page_for(result).verdicts}


def assert_measures(result, sdr, rate):
    assert abs((result.sdr_db.measured - db(sdr)) / result.sdr_db.stderr).max() < samples.z_limit(
        50
    )
    assert abs(result.rate.measured - rate) < samples.z_limit(10) * result.rate.stderr
    assert result.agrees


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_on_whole_chips_with_fast_fading_it_agrees_with_the_paper(pulse):
    design = lab()
    listed = design.scene
    for kind in KINDS:
        listed = with_paths(listed, kind, profile_paths(listed, kind))
    result = wavesim.validate(
        replace(design, scene=listed), doppler_spread=300, pulse=pulse, **IDEAL
    )
    assert_measures(result, dense.sdr(design), dense.rate(design))


@pytest.mark.parametrize(
    ("pulse", "samples_per_chip"), [("rect", 1), ("rect", 4), ("rrc", 1), ("rrc", 2)]
)
def test_with_real_delays_it_agrees_with_the_dense_matrices_for_those(pulse, samples_per_chip):
    design = continuous.random_design(7, n=8)
    options = {"pulse": pulse, "samples_per_chip": samples_per_chip, "doppler_spread": 200}
    result = wavesim.validate(design, pulses=100_000, seed=2, **options, **IDEAL)
    placed = replace(design, scene=spread_within_chips(design.scene, 2))
    assert_measures(result, continuous.sdr(placed, pulse), continuous.rate(placed, pulse))


def test_fading_within_a_codeword_costs_rate_as_predicted():
    design = samples.designed("strong-sparse", "joint")
    result = wavesim.validate(design, doppler_spread=1000, pulses=2000, **IDEAL)
    steps = {step["name"]: step["rate"] for step in result.to_dict()["steps"]}
    assert steps["Fading"] < steps["Real delays"] - 20 * result.rate.stderr
    assert result.agrees


def test_another_scene_disagrees():
    scene = lab().scene
    louder = replace(scene, link_to_radar=4 * scene.link_to_radar)
    result = wavesim.validate(lab(), scene=louder, doppler_spread=500, pulses=4000, **IDEAL)
    assert (result.agrees, result.protected) == (False, False)


def test_a_shortfall_that_real_delays_cause_is_not_called_protected():
    design = wavesim.design(samples.ROOT / "examples" / "small.toml", method="link-only")
    result = wavesim.validate(design, pulses=3000, **IDEAL)
    assert (result.sdr_db.predicted - result.sdr_db.required).min() < -0.5
    assert (result.agrees, result.protected) == (True, False)


def test_no_drift_is_reported_where_there_is_none():
    design = wavesim.design(samples.random_scene(2, m=1, k=1, j=1), method="link-only")
    result = wavesim.validate(design, channel="physical", pulses=600)
    assert result.to_dict()["reception"]["radar_ppm"] == 0


def test_a_trained_receiver_that_gets_too_little_disagrees():
    weaker = replace(lab().scene, channel=0.7 * lab().scene.channel)
    result = wavesim.validate(lab(), scene=weaker, channel="physical", pulses=4000)
    assert "must have 93%" in verdicts(result)["Disagrees."].detail


@pytest.mark.slow
@pytest.mark.parametrize("name", samples.NAMES)
def test_the_trained_receiver_has_93_percent_of_the_best_rate(name):
    design = samples.designed(name, "joint")
    result = wavesim.validate(design, channel="physical", pulses=8000)
    best = wavesim.predict(replace(design, scene=spread_within_chips(design.scene, 0))).rate
    assert result.to_dict()["reception"]["pilots"] <= 2000
    assert result.rate.measured >= 0.93 * best
    assert result.agrees


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [50, -50])
def test_a_free_running_design_works_with_two_clocks(ppm):
    design = free_running()
    result = wavesim.validate(design, channel="physical", ppm=ppm)
    assert (result.agrees, result.protected) == (True, True)
    assert result.rate.measured >= 0.8 * wavesim.predict(design).rate
    data = result.to_dict()
    assert data["reception"]["radar_ppm"] == pytest.approx(ppm, abs=0.1)
    names = "Paper's model", "Real delays", "Fading", "Clocks", "Training", "Measured"
    assert tuple(step["name"] for step in data["steps"]) == names
    assert data["drifting_rate"]["worst"] < data["drifting_rate"]["mean"]
    coded = wavesim.link(design, channel="physical", ppm=ppm)
    assert coded.goodput >= 0.6 * coded.predicted_rate
    assert coded.protected


def test_a_carrier_offset_breaks_an_any_offset_design_as_predicted():
    design = lab(any_offset=True, method="alternating")
    result = wavesim.validate(design, ppm=50, doppler_spread=300, pulse="rrc", **IDEAL)
    assert (result.agrees, result.protected) == (True, False)
    assert "--carrier-tolerance 120000" in said(result)


def test_the_pilots_are_charged_to_the_goodput():
    few, many = (
        wavesim.link(lab(), receiver="trained", pulses=6000, training=count)
        for count in (300, 3000)
    )
    assert many.goodput / few.goodput == pytest.approx(3000 / 5700, rel=0.05)
    assert few.goodput < wavesim.link(lab(), pulses=6000).goodput * 0.95 * 0.95


@pytest.mark.slow
@pytest.mark.parametrize("spread", [50, 0])
def test_error_bars_have_unit_variance_with_slow_or_fixed_paths(spread):
    """Each run has a few hundred PRTs in a fade, and about 16 groups of PRTs."""
    design, runs = samples.random_design(8, n=8, j=4, m=1, k=1), 40
    design = replace(
        design, scene=replace(design.scene, chip_rate=3e5, target=30 * design.scene.target)
    )
    options = {
        "doppler_spread": spread,
        "samples_per_chip": 1,
        "pulses": 14_000 if spread else 1000,
    }
    results = [wavesim.validate(design, seed=seed, **options, **IDEAL) for seed in range(runs)]
    z = np.array([(r.sdr_db.measured - r.sdr_db.predicted) / r.sdr_db.stderr for r in results])
    freedom = (16 if spread else 32) - 1
    variance, _, kurtosis = stats.t.stats(freedom, moments="vsk")
    assert abs(z.mean()) < samples.z_limit(4) * np.sqrt(variance / z.size)
    assert z.var() == pytest.approx(
        variance, rel=samples.z_limit(4) * np.sqrt((2 + kurtosis) / z.size)
    )


@pytest.mark.parametrize("spread", [0, 60])
def test_the_outage_follows_the_fading_of_one_path(spread):
    """One Rayleigh path exceeds x times its mean power for exp(−x) of the time."""
    design = samples.random_design(9, n=8, j=1, cells=1)
    scene = replace(design.scene, clutter=np.zeros((1, 8)), link_to_radar=np.zeros((1, 8, 2, 2)))
    scene = replace(scene, clutter_delays=[2], clutter_paths=[[1e4]], target=1e5 * scene.target)
    sdr = 10 ** (wavesim.predict(replace(design, scene=scene)).sdr_db / 10)
    design = replace(design, scene=replace(scene, min_sdr=sdr))
    result = wavesim.validate(
        design, doppler_spread=spread, pulses=200_000, samples_per_chip=1, **IDEAL
    )
    outage = result.to_dict()["outage"]
    draws = 200_000 / 128 if not spread else 1.6 * 2 * np.sqrt(np.pi) * spread
    limit = samples.z_limit(4) * 0.5 / np.sqrt(draws)
    assert outage["under_requirement"][0] == pytest.approx(np.exp(-1), abs=limit)
    assert outage["over_2_db_under"][0] == pytest.approx(np.exp(-(10**0.2)), abs=limit)
    assert "Outage:" in verdicts(result)


def test_targets_are_received_among_the_disturbance(monkeypatch):
    result = wavesim.validate(lab(), pulses=1000, **IDEAL)
    view = result.range_profiles
    assert np.median(view.echo / view.disturbance) > 0.5
    alone = PhysicalSimulation.targets_alone
    monkeypatch.setattr(PhysicalSimulation, "targets_alone", lambda *given: 0 * alone(*given))
    assert not wavesim.validate(lab(), pulses=1000, **IDEAL).protected


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_the_loss_between_bins_is_that_of_the_dense_echo(pulse):
    design = samples.random_design(10)
    scene, expected = design.scene, []
    for (n, _), w in zip(scene.cells, design.filters, strict=True):
        levels = [abs(w.conj() @ continuous.echo(scene, n + off, pulse)) for off in (0, -0.5, 0.5)]
        expected.append(min(levels[1:]) / levels[0])
    result = wavesim.validate(design, pulse=pulse, pulses=500, **IDEAL)
    kept = 10 ** (-np.array(result.to_dict()["straddle_loss_db"]) / 20)
    assert kept == pytest.approx(
        expected, abs=0.01
    )  # The sampled pulse is within -50 dB of the ideal.


def test_detect_finds_targets_between_bins_and_reports_their_loss():
    design, size = lab(max_sidelobe=-20), 299_792_458 / 3e6
    targets = [(15 * size, 300), (25.5 * size, -400), (35.2 * size, 500)]
    result = wavesim.detect(design, channel="physical", targets=targets, pulses=4000)
    assert [place["found"] for place in result.targets] == [True] * 3
    assert [place["range"] for place in result.targets] == pytest.approx([t[0] for t in targets])
    assert not any(place["false_alarm"] for place in result.detections)
    # With side lobes of amplitude 0.1 at most, a share f of the echo adds or takes 0.1·f.
    for place, share in zip(result.targets, (0, 0.5, 0.2), strict=True):
        kept = 10 ** (-place["straddle_loss_db"] / 20)
        assert kept == pytest.approx(1 - share, abs=0.1 * share + 1e-3)
    assert result.to_dict()["pd"]["verdict"] != "fails"


def test_a_recording_replays_as_it_validates(tmp_path):
    options = {"channel": "physical", "ppm": 20, "pulses": 1500, "seed": 4, "samples_per_chip": 2}
    wavesim.record(free_running(), tmp_path / "air", **options)
    replayed = wavesim.replay(tmp_path / "air", tmp_path / "report")
    direct = wavesim.validate(free_running(), **options)
    assert replayed.sdr_db.predicted == pytest.approx(direct.sdr_db.predicted)
    assert replayed.sdr_db.measured == pytest.approx(direct.sdr_db.measured, abs=0.01)
    assert replayed.rate.measured == pytest.approx(direct.rate.measured, abs=direct.rate.stderr)
    assert {"steps", "outage"} <= replayed.figures().keys()


def test_a_recording_of_fixed_paths_is_inconclusive(tmp_path):
    options = {"channel": "physical", "doppler_spread": 0, "pulses": 600, "samples_per_chip": 1}
    wavesim.record(lab(), tmp_path / "room", **options)
    result = wavesim.replay(tmp_path / "room")
    assert (result.protected, result.conclusive) == (False, False)
    assert any("one draw" in verdict.detail for verdict in verdicts(result).values())


@pytest.mark.parametrize("name", ["small", "small-rrc.sigmf"])
def test_any_recorded_experiment_can_train_the_receiver(name):
    ideal = wavesim.replay(samples.ROOT / "captures" / name)
    trained = wavesim.replay(samples.ROOT / "captures" / name, receiver="trained")
    assert 0.85 * ideal.rate.predicted < trained.rate.measured < ideal.rate.predicted
    assert trained.sdr_db.measured == pytest.approx(ideal.sdr_db.measured, abs=1e-4)


@pytest.mark.parametrize("command", [wavesim.validate, wavesim.link])
def test_no_lock_is_reported_and_is_not_a_rate(command, tmp_path):
    deaf = replace(lab(), scene=replace(lab().scene, channel=np.zeros((2, 2))))
    result = command(deaf, tmp_path, channel="physical", pulses=500)
    data = json.loads(strict_json(result.to_dict()))
    assert (data["reception"]["locked"], data["steps"][-1]["rate"]) == (False, None)
    assert data.get("goodput") is None
    assert verdicts(result)["No lock."].ok is False
    assert not result.passed


def test_the_threads_do_not_change_the_result():
    one, two = (
        wavesim.validate(lab(), channel="physical", ppm=9, pulses=3000, threads=n) for n in (1, 2)
    )
    assert one.rate == two.rate
    assert (one.sdr_db.measured == two.sdr_db.measured).all()


@pytest.mark.slow
def test_a_sweep_takes_the_channel_and_the_tolerance(tmp_path):
    text = 'scenario = "lab"\nmethods = "link-only"\ndraws = 1\nany_offset = true\n{}\n'
    text += '[validate]\nchannel = "physical"\nppm = 50\ndoppler_spread = "1 kHz"\n'
    rows = []
    for line in ("", 'carrier_tolerance = "120 kHz"'):
        (tmp_path / "sweep.toml").write_text(text.format(line))
        wavesim.sweep(tmp_path / "sweep.toml", tmp_path / "out", workers=1)
        header, row = (
            (tmp_path / "out" / "results.csv").read_text(encoding="utf-8-sig").splitlines()
        )
        rows.append(dict(zip(header.split(","), row.split(","), strict=False)))
    assert float(rows[1]["rate"]) < float(rows[0]["rate"])
    assert 0.7 < float(rows[1]["measured_rate"]) / float(rows[1]["rate"]) < 0.99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pulses": 100}, "too few to train.*record 192 or more"),
        ({"training": 5}, "training: is 5"),
        ({"training": 3000, "pulses": 3000}, "record 3,144 or more"),
        ({"doppler_spread": "1 Hz"}, "independent fades.*--pulses 270812"),
        ({"clutter_spread": 1}, "clutter this slow"),
        ({"ppm": 250}, "at most 200 ppm apart.*--receiver ideal"),
        ({"ppm": float("nan")}, "ppm: is nan"),
        ({"doppler_spread": "1 MHz"}, "up to the PRF"),
        ({"channel": "model", "ppm": 3}, "add --channel physical"),
        ({"channel": "model", "doppler_spread": 0}, "add --channel physical"),
        ({"channel": "physcal"}, "did you mean 'physical'"),
        ({"receiver": "train"}, "did you mean 'trained'"),
        ({"receiver": "ideal", "training": 100}, "add --receiver trained"),
    ],
)
def test_wrong_options_get_a_remedy(options, message):
    with pytest.raises(wavesim.InputError, match=message):
        wavesim.validate(lab(), **{"channel": "physical"} | options)


def test_the_ideal_receiver_cannot_decode_with_two_clocks():
    with pytest.raises(wavesim.InputError, match="use --receiver trained"):
        wavesim.link(lab(), ppm=5, **IDEAL)
