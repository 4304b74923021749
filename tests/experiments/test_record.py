import errno
import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import sigmf

import dense
import hw
import samples
import wavesim
from hw.sigmf.writer import StreamWriter
from samples import DESIGN_FILE, gaussian, write_sigmf
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.interference import add_interference
from wavesim.model.pulses import ChipPulse

STREAMS = [
    "radar-tx",
    *(f"link-tx-{m}" for m in range(3)),
    "radar-rx-0",
    "radar-rx-1",
    "link-rx-0",
    "link-rx-1",
]


def watts(folder, name):
    recording = hw.open_recording(Path(folder, name))
    return recording.read()[0] * recording.fields["wavesim:scale"]


@pytest.mark.parametrize("output", ["folder", "single.sigmf"])
@pytest.mark.parametrize(("pulse", "s"), [("rect", 4), ("rrc", 3)])
def test_replay_measures_what_validate_does(cli, pulse, s, output):
    options = [
        "--pulses",
        1500,
        "--pulse",
        pulse,
        "--samples-per-chip",
        s,
        "--timing-offset",
        -6.75,
    ]
    assert cli("record", DESIGN_FILE, "-o", output, *options).code == 0
    replayed = cli("replay", output, "--json").json
    direct = cli("validate", DESIGN_FILE, "--json", *options).json
    assert replayed["agrees"]
    assert replayed["sdr_db"]["measured"] == pytest.approx(direct["sdr_db"]["measured"], abs=1e-4)
    assert replayed["rate"] == pytest.approx(direct["rate"], abs=1e-4)


def test_all_that_is_written_is_strict_sigmf(tmp_path):
    folder = wavesim.record(DESIGN_FILE, tmp_path / "out", pulses=50, pulse="rrc")
    collection = sigmf.fromfile(str(folder / "experiment.sigmf-collection"))
    assert collection.get_stream_names() == STREAMS
    for name in STREAMS:
        document = json.loads((folder / f"{name}.sigmf-meta").read_text())
        jsonschema.validate(document, sigmf.schema.get_schema())
        assert [item["core:label"] for item in document["annotations"]] == ["disturbance", "echoes"]
        theirs = sigmf.fromfile(str(folder / f"{name}.sigmf-meta")).read_samples()
        np.testing.assert_array_equal(theirs, hw.open_recording(folder / name).read()[0])
        assert 0.01 < abs(theirs).max() <= 1
    archive = wavesim.record(DESIGN_FILE, tmp_path / "out.sigmf", pulses=50, pulse="rrc")
    theirs = sigmf.fromfile(str(archive))
    name = theirs.get_global_field("core:description").split()[-1]
    np.testing.assert_array_equal(theirs.read_samples(), hw.open_recording(folder / name).read()[0])


def test_a_chips_mean_is_the_papers_y_and_r(cli):
    cli("record", DESIGN_FILE, "-o", "out", "--no-targets", "--pulses", 4000)
    design = wavesim.load_design(DESIGN_FILE)
    chips = {name: watts("out", name).reshape(4000, 48, 4).mean(axis=2) for name in STREAMS}
    for j in range(2):
        d = dense.disturbance(design.scene, design.covariance, 25, j)
        power = np.vecdot(chips[f"radar-rx-{j}"], chips[f"radar-rx-{j}"] @ np.linalg.inv(d).T).real
        assert abs(power.mean() - 48) < samples.z_limit(3) * power.std() / np.sqrt(4000)
    sent, heard = (
        np.hstack([chips[n] for n in STREAMS if n.startswith(k)]) for k in ("link-tx", "link-rx")
    )
    rest = heard - sent @ np.kron(design.scene.channel, np.eye(48)).T
    power = np.vecdot(rest, rest @ np.linalg.inv(dense.link_disturbance(design.scene, 25)).T).real
    assert abs(power.mean() - 96) < samples.z_limit(3) * power.std() / np.sqrt(4000)
    replayed = cli("replay", "out", "--json")
    assert replayed.code == 0
    assert "no target echoes" in replayed.err


def test_noise_added_to_a_file_changes_the_result(cli):
    cli("record", DESIGN_FILE, "-o", "out", "--pulses", 1000)
    rng = np.random.default_rng(0)
    for name in STREAMS[4:]:
        path = Path(f"out/{name}.sigmf-data")
        data = np.fromfile(path, np.complex64)
        scale = hw.open_recording(path).fields["wavesim:scale"]
        noise = gaussian(rng, len(data)) * np.sqrt(4 * 2.39e-14) / scale
        (data + noise).astype(np.complex64).tofile(path)
    cli("replay", "out").refused("hash differs")
    outcome = cli("replay", "out", "--no-verify", "--json", "-o", "report")
    sdr, rate = outcome.json["sdr_db"], outcome.json["rate"]
    design = wavesim.load_design(DESIGN_FILE)
    doubled = replace(design.scene, radar_noise=4.78e-14, link_noise=4.78e-14)
    expected = wavesim.predict(replace(design, scene=doubled))
    assert (outcome.code, outcome.json["agrees"]) == (1, False)
    assert abs((sdr["measured"] - expected.sdr_db) / sdr["stderr"]).max() < samples.z_limit(20)
    assert (
        rate["measured"] < expected.rate + samples.z_limit(1) * rate["stderr"] < rate["predicted"]
    )


@pytest.mark.parametrize(
    ("name", "keep", "word"),
    [
        ("link-tx-2.sigmf-meta", None, "link-tx-2 is missing"),
        ("radar-rx-1.sigmf-data", None, "radar-rx-1.sigmf-data is missing"),
        ("design.npz", None, "design.npz is missing"),
        ("link-rx-0.sigmf-data", 8000, "cut short"),
    ],
)
def test_an_incomplete_experiment_is_refused(cli, name, keep, word):
    path = wavesim.record(DESIGN_FILE, "out", pulses=20) / name
    path.write_bytes(path.read_bytes()[:keep]) if keep else path.unlink()
    cli("replay", "out", "--no-verify").refused(word)


@pytest.mark.parametrize("output", ["out", "out.sigmf"])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_nothing_and_harms_nothing(cli, monkeypatch, fault, output):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    def finish(self, *arguments, **fields):
        if self.stem.name == "radar-rx-1":
            raise fault
        real(self, *arguments, **fields)

    wavesim.record(DESIGN_FILE, output, pulses=20)
    cli("record", DESIGN_FILE, "-o", output).refused("--force")
    before, real = files(), StreamWriter.finish
    monkeypatch.setattr(StreamWriter, "finish", finish)
    for target in (output, f"new/{output}"):
        outcome = cli("record", DESIGN_FILE, "-o", target, "--pulses", 30, "--force")
        assert outcome.code == (3 if isinstance(fault, OSError) else 130)
        assert files() == before


def test_a_smaller_experiment_replaces_a_larger_one_whole(tmp_path):
    wavesim.record(DESIGN_FILE, tmp_path, pulses=20)
    wavesim.record(samples.random_design(1, m=1), tmp_path, pulses=20, force=True)
    assert not list(tmp_path.glob("link-tx-[12].*"))


def test_a_tone_as_interference_costs_what_the_filters_let_through(tmp_path):
    design = wavesim.load_design(DESIGN_FILE)
    scene, frequency = design.scene, 50e3 + 210e3
    path = write_sigmf(tmp_path / "tone", 0.1 * np.exp(2j * np.pi * np.arange(1000) / 20))
    added = wavesim.Interferer(path, level_db=15, shift="210 kHz")
    result = wavesim.validate(design, interference=added, pulses=4000)
    chips = np.exp(2j * np.pi * frequency / 6e6 * np.arange(192)).reshape(48, 4).mean(axis=1)
    leak = abs(design.filters.conj() @ chips) ** 2 * scene.radar_noise * 10**1.5
    gains = [
        abs(w.conj() @ dense.q(scene, n)) ** 2
        for w, (n, _) in zip(design.filters, scene.cells, strict=True)
    ]
    expected = -10 * np.log10(1 / dense.sdr(design) + leak / (25 * scene.target * gains))
    assert abs((result.sdr_db.measured - expected) / result.sdr_db.stderr).max() < samples.z_limit(
        20
    )
    loss = result.to_dict()["interference"]
    assert (max(loss["sdr_loss_db"]) > 1, loss["rate_loss"]) == (True, 0)


def test_nb_iot_as_interference(cli):
    path = samples.shared("recordings", "pluto-nbiot")
    common = ["validate", DESIGN_FILE, "--pulses", 8000, "--json", "--interference", path]
    loss = cli(*common, "--interference-at", "both", "--interference-level", 20, "-o", "out").json
    assert not loss["agrees"]
    assert min(max(loss["interference"]["sdr_loss_db"]), loss["interference"]["rate_loss"]) > 0
    design = wavesim.load_design(DESIGN_FILE)
    clean = Simulation(design, design.scene, ChipPulse(), 8000, seed=0)
    both = clean, add_interference(clean, [wavesim.Interferer(path, level_db=20)])[0]
    added = np.subtract(*(source.block(0, 8000).radar_rx for source in both))
    # The resampler trims the outer tenth of the recording's band, which holds only noise.
    assert np.mean(abs(added) ** 2) / 2.39e-14 == pytest.approx(100, rel=0.05)
    cli(*common, "--interference-shift", "9 MHz").refused("shift less")


@pytest.mark.parametrize(
    ("name", "gain"), [("radar-rx-1", 0), ("radar-rx-0", 1e30), ("link-rx", 1e30)]
)
def test_a_dead_or_absurd_stream_gives_no_figure(cli, name, gain):
    path = next(wavesim.record(DESIGN_FILE, "out", pulses=20).glob(f"{name}*-data"))
    (np.fromfile(path, np.float32) * gain).tofile(path)
    cli("replay", "out", "--no-verify", "--json").refused(name, "silent or absurd")
