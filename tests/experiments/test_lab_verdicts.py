"""`lab` fails when the radio, or the synchroniser, spoils the samples."""

import json
from functools import cache

import numpy as np
import pytest
from scipy import stats

import hw
import samples
import wavesim
from pages import green, said
from wavesim.experiments.radio.loopback import Loopback
from wavesim.model.streams import trim_overlap
from wavesim.receive import sync

RNG = np.random.default_rng(0)
CORRUPTIONS = {
    "one sample late": lambda x: np.roll(x, 1, axis=1),
    "a little late": lambda x: 0.85 * x + 0.15 * np.roll(x, 1, axis=1),
    "frequency error": lambda x: x * np.exp(2e-5j * np.arange(x.shape[1])),
    "phase noise": lambda x: x * np.exp(0.1j * RNG.standard_normal(x.shape)),
    "image": lambda x: x + 0.1 * x.conj(),
}


@pytest.fixture(autouse=True)
def _same_noise_in_any_order():
    RNG.bit_generator.state = np.random.default_rng(0).bit_generator.state


@cache
def designed(limit=None):
    scene = samples.random_scene(2, n=16, share=0.2, channel=10 * np.eye(3, 2), max_sidelobe=limit)
    return wavesim.design(scene, method="link-only")


def corrupt(monkeypatch, change, frames=range(1000)):
    recover = sync.recover
    count = iter(range(1000))

    def corrupted(*arguments):
        payload, path = recover(*arguments)
        return (change(payload).astype(np.complex64) if next(count) in frames else payload), path

    monkeypatch.setattr(sync, "recover", corrupted)


def lab(output=None, design=None):
    return wavesim.lab(design or designed(), output, uri="sim:ad9361", pulses=500)


@pytest.mark.parametrize("name", CORRUPTIONS)
def test_a_corrupted_synchroniser_fails(monkeypatch, name):
    corrupt(monkeypatch, CORRUPTIONS[name])
    result = lab()
    assert (result.agrees, result.within_radio_tolerance, result.passed) == (False, False, False)
    assert "The radio costs too much" in said(result)


def test_a_fault_after_the_calibration_fails(monkeypatch):
    corrupt(monkeypatch, CORRUPTIONS["phase noise"], frames=range(3, 1000))
    result = lab()
    assert result.to_dict()["with_floor"]["rate"] > 0.95 * result.rate.predicted
    assert (result.agrees, result.within_radio_tolerance) == (False, False)


def test_replay_fails_too_whatever_floor_the_metadata_claims(cli, monkeypatch, tmp_path):
    corrupt(monkeypatch, CORRUPTIONS["phase noise"])
    monkeypatch.setattr("wavesim.experiments.output.report_bytes", lambda _: b"")
    live = lab("out")
    meta = tmp_path / "out" / "radar-rx-0.sigmf-meta"
    document = json.loads(meta.read_text())
    for rate in (live.details.floor.rate, live.rate.measured, live.rate.predicted):
        document["global"]["wavesim:floor_rate"] = rate
        meta.write_text(json.dumps(document))
        outcome = cli("replay", "out", "--no-verify", "--json")
        assert (outcome.code, outcome.json["agrees"]) == (1, False)
        assert outcome.json["within_radio_tolerance"] is False


def test_a_scene_beyond_the_radios_range_fails():
    scene = samples.random_scene(2, n=16, share=0.2, channel=1000 * np.eye(3, 2))
    with pytest.warns(UserWarning, match="more dynamic range"):
        result = lab(design=wavesim.design(scene, method="link-only"))
    assert (result.within_radio_tolerance, result.passed) == (False, False)
    assert "Agrees." not in green(result)


def test_targets_are_received_among_the_disturbance(monkeypatch, tmp_path):
    monkeypatch.setattr("wavesim.experiments.output.report_bytes", lambda _: b"")
    live = lab(tmp_path, designed(0.05))
    assert live.passed
    stream = hw.open_recording(tmp_path / "radar-rx-0")
    parts = {item.label: stream.read(item.start, item.count)[0] for item in stream.annotations}
    disturbance = (parts["echoes"] + parts["negated echoes"]) / 2
    powers = [
        (abs(x) ** 2).reshape(-1, 32).mean(axis=1) for x in (disturbance, parts["disturbance"])
    ]
    stderr = np.hypot(*map(stats.sem, powers))
    assert abs(powers[0].mean() - powers[1].mean()) < samples.z_limit(1) * stderr
    again = wavesim.replay(tmp_path)
    assert again.passed
    assert again.sidelobe_db == pytest.approx(live.sidelobe_db, abs=1e-3)
    assert again.sdr_db.measured == pytest.approx(live.sdr_db.measured, abs=1e-3)


def test_the_error_bars_count_the_radios_noise_on_the_echoes(monkeypatch):
    """A radio whose noise is stronger than the scene's, so that the echoes' error matters."""

    def play(self, make, pulses, bins, pulse):
        rows = make(0, pulses)
        noise = samples.gaussian(RNG, *rows.shape) * np.sqrt(8 * designed().scene.radar_noise)
        yield pulses, trim_overlap((rows + noise).astype(np.complex64), 0, pulse)

    monkeypatch.setattr(Loopback, "play", play)
    monkeypatch.setattr(Loopback, "summary", lambda *_: None)
    design = designed()
    runs = [
        wavesim.lab(design, uri="sim:", rx_gain=30, pulses=1000, seed=seed).sdr_db
        for seed in range(30)
    ]
    measured = np.array([run.measured for run in runs])
    squares = ((measured - measured.mean(axis=0)) / [run.stderr for run in runs]) ** 2 * 30 / 29
    by_run = squares.mean(axis=1)
    assert abs(by_run.mean() - 1) < samples.z_limit(1) * stats.sem(by_run)


def test_a_floor_from_the_judged_samples_is_not_believed(tmp_path):
    """The first release measured its floor so, and stored no negated echoes."""
    wavesim.record(designed(), tmp_path, pulses=500)
    for path in tmp_path.glob("link-rx-*-data"):
        data = np.fromfile(path, np.complex64)
        CORRUPTIONS["image"](data[None]).astype(np.complex64).tofile(path)
    found = wavesim.replay(tmp_path, verify=False)
    meta = tmp_path / "radar-rx-0.sigmf-meta"
    document = json.loads(meta.read_text())
    document["global"]["wavesim:floor_rate"] = found.rate.measured
    document["global"]["wavesim:floor_sdr_db"] = found.sdr_db.measured.tolist()
    meta.write_text(json.dumps(document))
    result = wavesim.replay(tmp_path, verify=False)
    assert (result.agrees, result.within_radio_tolerance) == (False, False)
    assert result.to_dict()["with_floor"]["rate"] == found.rate.measured
