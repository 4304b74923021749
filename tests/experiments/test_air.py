import shutil
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from radios import needs_libiio

import continuous
import hw
import room
import samples
import wavesim
from other_formats import as_wav_and_numpy
from pages import said
from wavesim.model.units import db

RATE = 3.84e6
SECONDS = 0.2


def site():
    """`lab` with two beams, a direct pulse 30 dB over a target, and a few paths at real delays."""
    scene, rng = wavesim.load_scene("lab"), np.random.default_rng(0)
    cells = scene.cells[:, 1] < 2
    clutter = np.zeros((2, 50))
    clutter[:, 45] = [1e-12, 2e-12]
    weights = samples.gaussian(rng, 2, 3, 2)
    arrivals = samples.gaussian(rng, 3, 2)
    return replace(
        scene,
        cells=scene.cells[cells],
        target=scene.target[cells],
        min_sdr=scene.min_sdr[cells],
        clutter=clutter,
        clutter_delays=[3.4, 21.7],
        clutter_paths=np.full((2, 2), 2e-16),
        link_to_radar=np.zeros((2, 50, 2, 2)),
        link_to_radar_delays=[1.3, 9.6, 30.2],
        link_to_radar_paths=2e-11 * weights[..., None] * weights[..., None, :].conj(),
        radar_to_link=np.zeros((50, 2, 2)),
        radar_to_link_delays=[2.2, 17.5, 33.9],
        radar_to_link_paths=4e-14 * arrivals[..., None] * arrivals[..., None, :].conj(),
    )


def fixed_gains(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors[:, -1] * np.sqrt(values[-1])


def play(folder, scene, ppms, link_gain=1.0, seconds=SECONDS):
    """Add captures. `ppms` are those of the radar's and the link's transmitter and receiver."""
    rng, (radar_tx, radar_rx, link_tx, link_rx) = np.random.default_rng(1), ppms
    radar = room.Loop(folder / "radar-tx", scene.chip_rate)
    link = [room.Loop(folder / f"link-tx-{m}", scene.chip_rate) for m in range(2)]
    for j in range(2):
        echoes = zip(scene.clutter_delays + 5, np.sqrt(scene.clutter_paths[j]), strict=True)
        arrivals = [
            (
                radar.through([(0, np.sqrt(scene.clutter[j, -5])), *echoes]),
                radar_tx,
                777.7 * j + 31.3,
            )
        ]
        gains = np.array([fixed_gains(path) for path in scene.link_to_radar_paths[j]]) * link_gain
        arrivals += [
            (loop.through(list(zip(scene.link_to_radar_delays, own, strict=True))), link_tx, 4321.9)
            for loop, own in zip(link, gains.T, strict=True)
        ]
        wave = room.received(scene, arrivals, scene.radar_noise, rng, radar_rx, RATE, seconds)
        room.store(folder / f"radar-rx-{j}", wave, RATE, ["ci16_le", "cf32_le"][j])
    gains = np.array([fixed_gains(path) for path in scene.radar_to_link_paths])
    for k in range(2):
        arrivals = [
            (
                radar.through(list(zip(scene.radar_to_link_delays, gains[:, k], strict=True))),
                radar_tx,
                9.1,
            )
        ]
        arrivals += [
            (loop.through([(0, h)]), link_tx, 12345.45)
            for loop, h in zip(link, scene.channel[k], strict=True)
        ]
        wave = room.received(scene, arrivals, scene.link_noise, rng, link_rx, 3e6, seconds)
        room.store(folder / f"link-rx-{k}", wave, 3e6, "ci16_le")


def true_sdr_db(design, ppms):
    """For fixed paths, and the link's offset averaged over a PRT."""
    scene, n = design.scene, design.scene.bins
    carrier = (ppms[2] - ppms[0]) * 1e-6 * scene.carrier / scene.chip_rate
    factor = design.codebook.dense_factor().reshape(2, n, -1)
    frequencies = np.arange(-700, 700) / 1000
    pulse = np.cos(
        np.pi / 0.7 * (abs(frequencies + np.array([[0], [carrier]])) - 0.325).clip(0, 0.35)
    )
    spectra = np.einsum(
        "ft,mtr->fmr", np.exp(-2j * np.pi * np.outer(frequencies, np.arange(n))), factor
    )
    levels = []
    for (i, j), target, w in zip(scene.cells, scene.target, design.filters, strict=True):
        gains = np.array([fixed_gains(path) for path in scene.link_to_radar_paths[j]])
        paths = np.exp(-2j * np.pi * np.outer(frequencies, scene.link_to_radar_delays)) @ gains
        passed = np.exp(2j * np.pi * np.outer(frequencies + carrier, np.arange(n))) @ w.conj()
        density = (abs(np.einsum("fm,fmr->fr", paths, spectra)) ** 2).sum(axis=1) / n
        link = (density * abs(passed * pulse.prod(axis=0)) ** 2).sum() / 1000
        echoes = [
            (n - 5, scene.clutter[j, -5]),
            *zip(scene.clutter_delays, scene.clutter_paths[j], strict=True),
        ]
        clutter = (
            abs(
                sum(
                    np.sqrt(gain) * w.conj() @ continuous.echo(scene, d, "rrc")
                    for d, gain in echoes
                )
            )
            ** 2
        )
        echo = target * abs(w.conj() @ continuous.echo(scene, i, "rrc")) ** 2
        noise = scene.radar_noise * np.vdot(w, w).real
        levels.append(design.radar_power * echo / (design.radar_power * clutter + link + noise))
    return db(levels)


@pytest.fixture(scope="module")
def loops(tmp_path_factory):
    options = {"any_offset": True, "carrier_tolerance": "240 kHz", "pulse": "rrc"}
    design = wavesim.design(site(), method="link-only", **options)
    return wavesim.record(design, tmp_path_factory.mktemp("air") / "loops", waveforms_only=True)


@pytest.fixture(scope="module")
def played(loops):
    folder = shutil.copytree(loops, loops.parent / "played")
    play(folder, site(), (50, -50, -45, 50))
    return folder


def test_the_loops_are_seamless_and_fit_a_buffer(loops):
    design = wavesim.load_design(loops / "design.npz")
    for names, power in (
        (["radar-tx"], design.radar_power),
        (["link-tx-0", "link-tx-1"], design.link_power),
    ):
        streams = [hw.open_recording(loops / name) for name in names]
        waves = np.array([item.read()[0] * item.fields["wavesim:scale"] for item in streams])
        assert 4 * waves.size <= 16 << 20
        assert 0.25 < max(abs(item.read()).max() for item in streams) <= 1
        assert len({item.fields["wavesim:scale"] for item in streams}) == 1
        assert (abs(waves) ** 2).sum(axis=0).mean() == pytest.approx(power, rel=0.03)
        spectrum = abs(np.fft.fft(waves)) ** 2
        assert spectrum[:, abs(np.fft.fftfreq(waves.shape[1])) > 0.4].sum() < 1e-5 * spectrum.sum()


@pytest.mark.slow
@pytest.mark.parametrize("ppms", [(50, -50, -45, 50), (20, 20, -20, -20)])
def test_replay_measures_the_room(loops, tmp_path, ppms):
    folder = shutil.copytree(loops, tmp_path / "air")
    play(folder, site(), ppms)
    result = wavesim.replay(folder, tmp_path / "report")
    data = result.to_dict()
    assert abs(result.sdr_db.measured - true_sdr_db(result.design, ppms)).max() < 1
    assert result.rate.measured >= 0.75 * result.rate.predicted
    assert data["reception"]["own_ppm"] == pytest.approx(ppms[2] - ppms[3], abs=0.2)
    assert data["goodput"] > 0.4 * result.rate.predicted
    assert data["block_error_rate"] < 0.01
    assert (result.agrees, result.protected, result.passed) == (True, True, True), said(result)


@pytest.mark.slow
def test_captures_may_be_in_other_containers(played, tmp_path):
    result = wavesim.replay(as_wav_and_numpy(shutil.copytree(played, tmp_path / "air")))
    assert result.passed
    assert "from the WAV header" in said(result)


def longer_site(n):
    """The same room with a PRT of `n` chips, and cells that are far enough apart to share turns."""
    scene = site()
    bins = np.array([3, 17, 3 + n // 2, 17 + n // 2])
    cells = np.array([[i, j] for j in range(2) for i in bins[j:]])
    return replace(
        scene,
        cells=cells,
        target=np.full(len(cells), scene.target[0]),
        min_sdr=np.full(len(cells), scene.min_sdr[0]),
        clutter=np.pad(scene.clutter, ((0, 0), (n - 50, 0))),
        link_to_radar=np.zeros((2, n, 2, 2)),
        radar_to_link=np.zeros((n, 2, 2)),
        radar_max_power=scene.radar_max_power * 50 / n,
    )


@pytest.mark.slow
def test_replay_measures_a_banded_design(tmp_path, monkeypatch):
    monkeypatch.setattr("wavesim.experiments.measure.air_loops._LOOP_CODEWORDS", 320)
    options = {"any_offset": True, "carrier_tolerance": "240 kHz", "pulse": "rrc"}
    scene = longer_site(140)
    design = wavesim.design(scene, method="link-only", codebook="banded", **options)
    folder = wavesim.record(design, tmp_path / "air", waveforms_only=True)
    turns = hw.open_recording(folder / "radar-tx").fields["wavesim:test_target_turns"]
    assert len(set(turns)) < len(set(scene.cells[:, 0]))
    ppms = 50, -50, -45, 50
    play(folder, scene, ppms, seconds=0.12)
    result = wavesim.replay(folder)
    data = result.to_dict()
    assert abs(result.sdr_db.measured - true_sdr_db(result.design, ppms)).max() < 1
    assert data["goodput"] > 0.4 * result.rate.predicted
    assert data["block_error_rate"] < 0.01
    assert result.agrees, said(result)

    arrays = dict(np.load(folder / "coding.npz"))
    assert list(arrays["block_edges"]) == [0, 70, 140]
    np.savez(folder / "coding.npz", **arrays | {"block_edges": np.array([0, 3, 140])})
    with pytest.raises(wavesim.InputError, match=r"coding\.npz.*damaged"):
        wavesim.replay(folder)


@pytest.mark.slow
def test_a_room_that_differs_from_its_scene_disagrees(loops, tmp_path):
    folder = shutil.copytree(loops, tmp_path / "air")
    play(folder, site(), (0, 0, 30, 30), link_gain=5)
    result = wavesim.replay(folder)
    assert (result.agrees, result.protected) == (False, False)


def rewritten(folder, name, change, **options):
    recording = hw.open_recording(folder / name)
    room.store(
        folder / name, change(recording.read()[0] - 0.02 + 0.03j), recording.sample_rate, **options
    )


def swap(folder, one, other):
    for suffix in (".sigmf-meta", ".sigmf-data"):
        shutil.copy(folder / f"{other}{suffix}", folder / f"{one}{suffix}")


def noise(wave):
    return samples.gaussian(np.random.default_rng(0), len(wave))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "link-rx-1.sigmf-meta").unlink(), "capture link-rx-1 is missing"),
        (lambda f: (f / "coding.npz").unlink(), "coding.npz is missing"),
        (lambda f: rewritten(f, "radar-rx-1", noise), "radar-rx-1: it holds no direct pulse"),
        (
            lambda f: [rewritten(f, f"link-rx-{k}", noise) for k in (0, 1)],
            "link-rx-0: it holds no frame",
        ),
        (lambda f: rewritten(f, "radar-rx-0", lambda x: x, fill=2), "radar-rx-0: .*clipped; lower"),
        (lambda f: rewritten(f, "radar-rx-0", lambda x: x[:9000]), "radar-rx-0: it is too short"),
        (
            lambda f: rewritten(f, "radar-rx-1", lambda x: np.delete(x, np.s_[400_000:400_050])),
            "radar-rx-1: .*lost near PRT 3,1",
        ),
    ],
)
def test_a_faulty_capture_is_named(played, tmp_path, damage, message):
    folder = shutil.copytree(played, tmp_path / "air")
    damage(folder)
    with pytest.raises(wavesim.InputError, match=message):
        wavesim.replay(folder)


@pytest.mark.parametrize(("system", "unit"), [("radar", "PRTs"), ("link", "codewords")])
def test_a_loop_that_was_cut_short_is_named(played, tmp_path, system, unit):
    folder = shutil.copytree(played, tmp_path / "air")
    for path in folder.glob(f"{system}-tx*.sigmf-data"):
        path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(wavesim.InputError, match=f"{system}-tx: .*whole number of {unit}"):
        wavesim.replay(folder, verify=False)


def test_a_swapped_capture_is_named(played, tmp_path):
    folder = shutil.copytree(played, tmp_path / "air")
    swap(folder, "radar-rx-0", "link-rx-0")
    result = wavesim.replay(folder)
    assert not result.agrees
    assert "radar-rx-0: its SDRs" in said(result)
    assert "radar-rx-1" not in said(result)


def test_a_scene_with_no_direct_pulse_gets_a_warning(cli):
    wavesim.design("lab", "lab.npz", method="link-only")
    outcome = cli("record", "lab.npz", "--waveforms-only", "-o", "loops")
    assert outcome.code == 0
    assert "free-running" in outcome.err
    assert "bin 45" in outcome.err
    cli("replay", "loops").refused("radar-rx-0 is missing")


@needs_libiio
def test_the_recipe_works_through_emulated_boards(cli):
    """Two one-channel boards 50 ppm apart. Each hears both transmitters equally well."""
    scene = samples.scene("weak-sparse")
    gain, clutter = 1e-11, np.zeros((1, 100))
    clutter[0, 95] = gain
    direct = np.zeros((100, 1, 1))
    direct[0] = gain
    scene = replace(
        scene,
        channel=[[gain**0.5]],
        clutter=clutter,
        radar_to_link=direct,
        link_to_radar=direct[None],
        cells=[[10, 0], [40, 0]],
        target=[gain / 100] * 2,
        min_sdr=[2, 2],
        radar_max_power=0.05,
        link_max_power=0.01,
        radar_noise=gain * 1e-5,
        link_noise=gain * 1e-5,
    )
    options = {"method": "link-only", "any_offset": True, "carrier_tolerance": "120 kHz"}
    wavesim.design(scene, "design.npz", **options)
    assert cli("record", "design.npz", "--waveforms-only", "-o", "air").code == 0
    with hw.Emulator(boards=2) as emulator, ExitStack() as stack:
        for uri, name in zip(emulator.uris, ("radar-tx", "link-tx-0"), strict=True):
            loop, radio = hw.open_recording(f"air/{name}"), stack.enter_context(hw.open_radio(uri))
            level = 20 * np.log10(loop.fields["wavesim:scale"])
            radio.configure(hw.Settings(2e9, 3e6, tx_gain=level - 30))
            radio.transmit(loop.read())
        tuning = "--frequency", "2GHz", "--sample-rate", "3MHz", "--duration", 0.25
        for uri, name in zip(emulator.uris, ("radar-rx-0", "link-rx-0"), strict=True):
            assert (
                cli("capture", "--uri", uri, "-o", f"air/{name}", *tuning, "--rx-gain", 36).code
                == 0
            )
    found = cli("replay", "air", "--json").json
    assert found["sdr_db"]["measured"] == pytest.approx(found["sdr_db"]["predicted"], abs=1)
    assert found["reception"]["radar_ppm"] == pytest.approx(-50, abs=0.5)
    assert (found["agrees"], found["protected"], found["block_error_rate"]) == (True, True, 0)
