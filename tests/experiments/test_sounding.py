import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dense
import hw
import samples
import wavesim
from wavesim.model.units import db
from wavesim.receive.levels import is_clipped

QUICK = {"samples_per_chip": 1, "force": True}


def shortfall(estimate, truth):
    """The worst cell's dB under its requirement, and the rate, of a design for the estimate."""
    design = replace(wavesim.design(estimate), scene=truth)
    return db(truth.min_sdr / dense.sdr(design)).max(), dense.rate(design)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["strong-medium", "correlated", "power-tradeoff"])
def test_a_design_from_the_estimate_holds_on_the_true_scene(name, tmp_path):
    truth = samples.scene(name)
    found = wavesim.sound(wavesim.record_sounding(truth, tmp_path, **QUICK))
    under, rate = shortfall(found.scene, truth)
    assert under <= 0.3
    assert rate >= 0.95 * samples.EXPECTED[name]["best_known_rate"]
    assert shortfall(wavesim.sound(tmp_path, margin="advised").scene, truth)[0] <= 0
    shifted = np.roll(truth.link_to_radar, int(truth.timing_offset), axis=1)
    for estimate, true in [
        (found.scene.link_to_radar, shifted),
        (found.scene.radar_to_link, truth.radar_to_link),
    ]:
        np.testing.assert_array_equal(estimate.any(axis=(-2, -1)), true.any(axis=(-2, -1)))


def errors(estimate, truth):
    truth = replace(
        truth, link_to_radar=np.roll(truth.link_to_radar, round(truth.timing_offset), axis=1)
    )
    names = ("channel", "clutter", "radar_to_link", "link_to_radar", "radar_noise", "link_noise")
    return np.array(
        [
            np.linalg.norm(getattr(estimate, n) - getattr(truth, n))
            / np.linalg.norm(getattr(truth, n))
            for n in names
        ]
    )


@pytest.mark.slow
def test_errors_fall_as_the_square_root_of_the_pulses(tmp_path):
    truth = samples.random_scene(4, n=24, clutter=np.full((2, 24), 0.1))

    def mean_square(pulses, seed):
        wavesim.record_sounding(truth, tmp_path, pulses=pulses, seed=seed, **QUICK)
        return errors(wavesim.sound(tmp_path, verify=False).scene, truth) ** 2

    short, long = (
        np.array([mean_square(pulses, seed) for seed in range(8)]) for pulses in (4000, 36_000)
    )
    gap = np.log(short / 9).mean(axis=0) - np.log(long).mean(axis=0)
    stderr = np.hypot(stats.sem(np.log(short)), stats.sem(np.log(long)))
    assert (abs(gap) < stats.t.isf(1e-5, 14) * stderr).all()
    assert (long.mean(axis=0)[:4] < short.mean(axis=0)[:4] / 4).all()


@pytest.mark.parametrize(("pulse", "offset"), [("rect", 7.3), ("rrc", -2.25)])
def test_a_fractional_offset_is_found(pulse, offset, tmp_path):
    truth = samples.random_scene(4, timing_offset=offset)
    found = wavesim.sound(
        wavesim.record_sounding(truth, tmp_path / "c.sigmf", pulse=pulse, samples_per_chip=2)
    )
    assert found.scene.timing_offset == pytest.approx(offset - round(offset), abs=0.01)
    assert errors(found.scene, truth)[3] < 3 * found.to_dict()["relative_error"]["link_to_radar"]


@pytest.mark.slow
def test_the_loop_works_through_the_virtual_radio(cli):
    truth = wavesim.load_scene("lab")
    assert (
        cli(
            "record",
            "lab",
            "--sounding",
            "-o",
            "c",
            "--uri",
            "sim:ad9361",
            "--rx-uri",
            "sim:ad9361",
            "--pulses",
            4000,
        ).code
        == 0
    )
    assert cli("sound", "c", "-o", "s.npz").code == 0
    under, rate = shortfall(wavesim.load_scene("s.npz"), truth)
    assert under <= 0.3
    assert shortfall(wavesim.sound("c", margin="advised").scene, truth)[0] <= 0
    assert rate >= 0.95 * wavesim.design(truth).history[-1]
    assert "Advised margin" in Path("s.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("dc_offset", [0, 3e-3 - 2e-3j])
def test_captures_with_no_common_start_or_scale(tmp_path, dc_offset):
    truth = wavesim.load_scene("lab")
    wavesim.record_sounding(
        truth, tmp_path / "aligned", pulse="rrc", samples_per_chip=2, pulses=6000
    )
    folder, rng = (
        wavesim.record_sounding(truth, tmp_path / "site", waveforms_only=True, pulses=6000),
        np.random.default_rng(0),
    )
    direct = hw.open_recording(folder / "radar-radar-tx").read()[0]
    skips = {}
    for meta in (tmp_path / "aligned").glob("*-rx-*.sigmf-meta"):
        recording = hw.open_recording(meta)
        data = recording.read(16)[0] * recording.fields["wavesim:scale"] * 1e3
        if meta.name.startswith("radar-radar"):
            data += np.resize(direct / direct.std(), len(data)) * data.std() / 2
        skip, gain = skips.setdefault(meta.stem[:-2], (rng.integers(30_000), int(rng.integers(20))))
        fields = {"wavesim:rx_gain": gain}
        samples.write_sigmf(
            folder / meta.stem, data[skip:] * 10 ** (gain / 20) + dc_offset, fields, rate=3e6
        )
    with pytest.raises(wavesim.InputError, match="--noise-figure"):
        wavesim.sound(folder)
    found = wavesim.sound(folder, noise_figure_db=6)
    assert "--any-offset" in found.warnings[0]
    np.testing.assert_allclose(found.scene.channel, truth.channel, rtol=0.02)
    np.testing.assert_allclose(
        np.delete(found.scene.clutter, 45, axis=1).mean() / truth.clutter.mean(), 1, rtol=0.03
    )
    assert (found.scene.clutter.argmax(axis=1) == 45).all()
    totals = [scene.link_to_radar.sum(axis=(0, 1)) / 1e-10 for scene in (found.scene, truth)]
    np.testing.assert_allclose(*totals, atol=0.1)


def test_writing_only_the_waveforms_opens_no_radio(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "wavesim.experiments.radio.loopback.open_transmitter",
        lambda *_: pytest.fail("a transmitter was opened"),
    )
    wavesim.record_sounding("lab", tmp_path / "c", waveforms_only=True, uri="sim:")
    assert (tmp_path / "c" / "radar-radar-tx.sigmf-data").is_file()


def test_the_metadata_holds_no_statistic(tmp_path):
    def metadata(seed):
        known = samples.random_scene(0)
        keep = {name: getattr(known, name) for name in ("code", "cells", "target", "min_sdr")}
        scene = replace(samples.random_scene(seed), radar_noise=seed, link_noise=seed, **keep)
        wavesim.record_sounding(scene, tmp_path, pulses=400, seed=seed, **QUICK)
        fields = [
            json.loads(path.read_text())["global"] for path in sorted(tmp_path.glob("*-meta"))
        ]
        return [
            {k: v for k, v in item.items() if k not in ("core:sha512", "wavesim:scale")}
            for item in fields
        ]

    assert metadata(1) == metadata(2)
    assert all(".sigmf-" in path.name for path in tmp_path.iterdir())


def test_the_estimate_keeps_the_side_lobe_limit(tmp_path):
    truth = samples.random_scene(4, max_sidelobe=0.05, main_lobe=1)
    found = wavesim.sound(wavesim.record_sounding(truth, tmp_path, pulses=400, **QUICK)).scene
    assert (found.max_sidelobe, found.main_lobe) == (0.05, 1)


def test_a_code_with_nulls_gives_a_warning_and_a_sound_estimate(tmp_path):
    truth = samples.random_scene(4, code=np.ones(3), clutter=np.linspace(0.1, 1, 24).reshape(2, 12))
    found = wavesim.sound(wavesim.record_sounding(truth, tmp_path, **QUICK))
    assert "nulls" in found.warnings[0]
    assert errors(found.scene, truth)[1] < 3 * found.to_dict()["relative_error"]["clutter"] < 0.1


def remove(pattern):
    for path in Path("c").glob(pattern):
        path.unlink()


def rewrite(name, change):
    path = Path(f"c/{name}.sigmf-data")
    change(np.fromfile(path, np.float32)).tofile(path)


def state_gain(name, gain_db):
    path = Path(f"c/{name}.sigmf-meta")
    meta = json.loads(path.read_text())
    meta["global"]["wavesim:rx_gain"] = gain_db
    path.write_text(json.dumps(meta))


def change_rate():
    path = Path("c/link-link-rx-1.sigmf-meta")
    path.write_text(path.read_text().replace('sample_rate": 1000000', 'sample_rate": 2000000'))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda: remove("silent-*"), ["silent phase is missing"]),
        (lambda: remove("radar-link-rx-2*"), ["radar-link-rx-2 is missing"]),
        (lambda: state_gain("link-link-rx-1", -1e4), ["link-link-rx-1", "out of range"]),
        (change_rate, ["link-link-rx-1", "2,000,000 Hz"]),
        (
            lambda: rewrite("radar-radar-rx-1", lambda x: (x / x.std() / 2).clip(-1, 1)),
            ["radar-radar-rx-1", "clipped"],
        ),
        (
            lambda: rewrite("link-link-rx-0", lambda x: x.clip(-x.std(), x.std())),
            ["link-link-rx-0", "clipped"],
        ),
        (lambda: rewrite("link-radar-rx-0", lambda x: x[:2000]), ["link-radar-rx-0", "too short"]),
    ],
)
def test_a_spoilt_campaign_is_named(cli, spoil, words):
    wavesim.record_sounding(samples.random_scene(1), "c", pulses=1000, **QUICK)
    spoil()
    cli("sound", "c", "-o", "s.npz", "--no-verify").refused(*words)
    assert not Path("s.npz").exists()


def test_the_shortest_prt(tmp_path):
    truth = samples.random_scene(
        1, n=2, length=1, cells=1, link_to_radar=np.ones((2, 2, 1, 1)) * np.eye(2)
    )
    found = wavesim.sound(wavesim.record_sounding(truth, tmp_path, **QUICK))
    assert errors(found.scene, truth)[3] < 3 * found.to_dict()["relative_error"]["link_to_radar"]


@pytest.mark.parametrize(
    ("level", "limit", "clipped"), [(0.004, 1, False), (0.5, 1, True), (0.3, 0.4, True)]
)
def test_quiet_noise_in_eight_bits_is_not_taken_for_clipping(level, limit, clipped):
    parts = np.random.default_rng(0).normal(0, level, 200_000).clip(-limit, limit)
    stored = (np.round(128 * parts) / 128).astype(np.float32).view(np.complex64)
    assert is_clipped(stored, 1.0) == clipped
