"""Sounding from separate radios, against a plain room and against virtual boards."""

import json
import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sounded_room
from sounded_room import Radios

import hw
import samples
import wavesim
from other_formats import as_wav_and_numpy
from wavesim.model.paths import all_paths, channel_paths
from wavesim.model.units import db

PULSES = 1000
ECHOES = np.array([1.3, 2.9])


def campaign(folder, scene, radios, snr_db=25, delays=None, change=None, **options):
    rng = np.random.default_rng(0)
    wavesim.record_sounding(scene, folder, waveforms_only=True, pulses=PULSES)
    routes = sounded_room.draw_routes(scene, rng, snr_db, delays)
    if change:
        change(routes)
    sounded_room.play(folder, scene, routes, radios, rng, PULSES, **options)
    return routes


def sound(folder, **options):
    return wavesim.sound(folder, noise_figure_db=sounded_room.NOISE_FIGURE_DB, **options)


def check_clocks(found, radios):
    assert len(found.clocks) == 2 * (found.scene.beams + 1)
    for clock in found.clocks:
        ppm, offset = radios.clock(found.scene, clock.stream)
        assert clock.ppm == pytest.approx(ppm, abs=0.3)
        assert clock.carrier_offset == pytest.approx(offset, abs=5)


def check_channel(found, routes):
    """The noise figure sets the scale, so the sampling error of the noise is in this too."""
    delays, gains = channel_paths(found.scene)
    assert sounded_room.response_error_db(routes["link-link-rx-0"], delays, gains) < -35


@pytest.fixture(scope="module")
def resolved(tmp_path_factory):
    """Two of each antenna, clocks 100 ppm apart, and echoes that are over a chip apart."""
    folder = tmp_path_factory.mktemp("sounding") / "room"
    routes = campaign(folder, sounded_room.site(), Radios(), delays=ECHOES)
    return folder, routes, sound(folder)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sounding") / "small"
    campaign(folder, sounded_room.site(beams=1), Radios(), snr_db=12)
    return folder


def test_clocks_and_channel(resolved):
    _, routes, found = resolved
    assert found.conclusive
    check_clocks(found, Radios())
    check_channel(found, routes)


@pytest.mark.parametrize(
    ("kind", "name", "beam", "first"),
    [
        ("link_to_radar", "link-radar-rx-0", 0, 0),
        ("link_to_radar", "link-radar-rx-1", 1, 0),
        ("radar_to_link", "radar-link-rx-0", 0, 45),
    ],
)
def test_each_path_has_its_delay_gain_and_antenna_phases(resolved, kind, name, beam, first):
    _, routes, found = resolved
    paths = all_paths(found.scene, kind)
    covariances = paths.covariances[beam]
    powers = np.trace(covariances, axis1=1, axis2=2).real
    strongest = np.argsort(-powers)[:3]
    strongest = strongest[np.argsort(paths.delays[strongest])]
    assert paths.delays[strongest] - first == pytest.approx(routes[name].delays, abs=0.02)
    for estimate, gains in zip(covariances[strongest], routes[name].gains, strict=True):
        true = np.outer(gains, gains.conj())
        assert np.linalg.norm(estimate - true) < 0.05 * np.linalg.norm(true)
    assert powers.sum() < 1.002 * powers[strongest].sum()


def test_the_direct_pulse_is_at_zero_range(resolved):
    _, routes, found = resolved
    for beam in range(2):
        route = routes[f"radar-radar-rx-{beam}"]
        true_db = db(abs(route.gains.ravel()) ** 2)
        assert db(found.scene.clutter[beam, 45]) == pytest.approx(true_db[0], abs=0.1)
        listed = [path for path in found.paths["clutter"] if path.beam == beam][:3]
        listed.sort(key=lambda path: path.delay)
        # Echoes of 12 dB under the pulse pull the lock by up to 0.05 chip.
        assert [path.delay - 45 for path in listed] == pytest.approx(route.delays, abs=0.05)
        assert [path.gain_db for path in listed] == pytest.approx(true_db, abs=0.3)


def test_captures_may_be_in_other_containers(small, tmp_path):
    other = sound(as_wav_and_numpy(shutil.copytree(small, tmp_path / "other")))
    np.testing.assert_allclose(other.scene.channel, sound(small).scene.channel, rtol=1e-3)


def test_the_command_reports_clocks_and_paths(cli, small):
    data = cli("sound", small, "--noise-figure", 6, "-o", "s.npz", "--json").json
    assert [clock["transmitter"] for clock in data["clocks"]] == ["radar"] * 2 + ["link"] * 2
    assert data["paths"]["clutter"][0]["delay"] == 45
    assert 0 <= data["coherent_margin_db"] < data["margin_db"]
    page = Path("s.html").read_text(encoding="utf-8")
    assert "Carrier offset" in page
    assert "Fixed paths" in page
    assert wavesim.load_scene("s.npz").link_to_radar_delays is not None


@pytest.mark.parametrize(("tx", "rx", "rate"), [(2, 1, 2.04e6), (1, 2, 3.84e6)])
def test_a_design_holds_with_close_echoes_and_retuned_carriers(tmp_path, tx, rx, rate):
    """The carriers agree, so a line of each signal lies at DC. The sample clocks still differ."""
    ppm = {"radar": 25, "radar-rx": 25, "link": -25, "link-rx": -10}
    radios = Radios(ppm, {"link": 120_003, "link-rx": 84_001}, rate)
    scene = sounded_room.site(1, tx, rx)
    scene = replace(scene, cells=[[3, 0], [23, 0]], target=scene.target[:2], min_sdr=[4, 4])
    routes = campaign(tmp_path, scene, radios, 30, np.array([0.15, 0.6, 2.2]))
    found = sound(tmp_path, margin="advised")
    check_clocks(found, radios)
    check_channel(found, routes)
    route = routes["link-radar-rx-0"]
    together = (abs(route.response(np.linspace(-0.5, 0.5, 101))) ** 2).sum(axis=(1, 2)).mean()
    apart = (abs(route.gains) ** 2).sum()
    total = np.einsum("jpmm->", all_paths(found.scene, "link_to_radar").covariances).real
    assert db(together) - found.margin_db < db(total) < db(max(together, apart)) + 0.5
    design = wavesim.design(found.scene, any_offset=True, pulse="rrc")
    assert (sounded_room.true_sdr_db(design, routes, 0) >= db(scene.min_sdr)).all()
    assert found.margin_db < 3


@pytest.mark.parametrize("offset", [10, 120_000])
def test_a_line_of_the_signal_at_dc_is_not_taken_for_scatter(tmp_path, offset):
    """An offset of a whole number of PRFs puts a line at DC too."""
    ppm = dict.fromkeys(Radios().ppm, 0)
    radios = Radios(ppm, {"radar": offset, "link": offset}, jitter=0)
    campaign(tmp_path, sounded_room.site(1, 1, 1), radios, 30, ECHOES)
    found = sound(tmp_path)
    check_clocks(found, radios)
    scene = found.scene
    assert scene.link_to_radar.sum().real * scene.link_max_power < 0.2 * scene.radar_noise
    assert scene.clutter[0, 5:40].sum() * scene.radar_max_power < 0.2 * scene.radar_noise


@pytest.mark.parametrize(("fades_hz", "fixed"), [(60, 1), (60, 0), (5e3, 0)])
def test_a_fading_path_is_not_dropped(tmp_path, fades_hz, fixed):
    scene = sounded_room.site(1, 1, 1)
    gain = 30 * scene.radar_noise / scene.link_max_power

    def change(routes):
        routes["link-radar-rx-0"].gains *= fixed

    fading = {"link-radar-rx-0": (7.4, np.sqrt(gain), fades_hz)}
    routes = campaign(tmp_path, scene, Radios(), 20, ECHOES, change, fading=fading)
    found = sound(tmp_path)
    assert found.conclusive
    total = all_paths(found.scene, "link_to_radar").covariances.sum().real
    beyond_fixed = total - (abs(routes["link-radar-rx-0"].gains) ** 2).sum()
    assert db(beyond_fixed / gain) == pytest.approx(0, abs=1)


def rewrite(folder, names, change):
    for name in names:
        path = folder / f"{name}.sigmf-data"
        change(np.fromfile(path, np.complex64)).astype(np.complex64).tofile(path)


def replace_by(folder, names, phase):
    for name in names:
        for suffix in (".sigmf-meta", ".sigmf-data"):
            other = f"{phase}-{name.split('-', 1)[1]}"
            shutil.copy(folder / f"{other}{suffix}", folder / f"{name}{suffix}")


def drop(count):
    return lambda wave: np.append(np.delete(wave, np.s_[43_210 : 43_210 + count]), wave[:count])


def stop(wave):
    return np.where(np.arange(len(wave)) < 60_000, wave, wave.mean())


def mark_break(folder):
    path = folder / "radar-link-rx-1.sigmf-meta"
    document = json.loads(path.read_text())
    document["captures"].append({"core:sample_start": 500, "core:frequency": 2.5e9})
    path.write_text(json.dumps(document))


LINK = ["link-link-rx-0", "link-link-rx-1"]
BEAM = ["link-radar-rx-0"]
PULSE = ["radar-radar-rx-0"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: rewrite(f, PULSE, drop(3)), "radar-radar-rx-0: the signal jumps"),
        (lambda f: rewrite(f, LINK, drop(1000)), "link-link-rx-0: the signal jumps"),
        (lambda f: rewrite(f, BEAM, stop), "link-radar-rx-0: the signal jumps"),
        (lambda f: replace_by(f, BEAM, "radar"), "link-radar-rx-0: .*not the one of this phase"),
        (lambda f: replace_by(f, PULSE, "link"), "radar-radar-rx-0: .*not the one of this phase"),
        (lambda f: rewrite(f, BEAM, lambda x: x[:9000]), "link-radar-rx-0: .*too short"),
        (mark_break, "radar-link-rx-0: it has lost samples"),
    ],
)
def test_a_faulty_capture_is_refused(small, tmp_path, damage, message):
    folder = shutil.copytree(small, tmp_path / "c")
    damage(folder)
    with pytest.raises(wavesim.InputError, match=message):
        sound(folder)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ([*LINK, *PULSE], ["link-link-rx-0 does not show", "radar-radar-rx-0 shows no direct"]),
        ([*BEAM, "radar-link-rx-1"], ["link-radar-rx-0 shows no", "radar-link-rx-1 shows no"]),
    ],
)
def test_a_missing_signal_is_inconclusive(small, tmp_path, names, words):
    folder = shutil.copytree(small, tmp_path / "c")
    replace_by(folder, names, "silent")
    found = sound(folder)
    assert not found.passed
    assert all(text in " ".join(found.missing) for text in words), found.missing


def test_a_transmitter_left_on_in_the_silent_phase_is_inconclusive(small, tmp_path):
    folder = shutil.copytree(small, tmp_path / "c")
    replace_by(folder, ["silent-radar-rx-0"], "link")
    assert "weaker in the radar phase" in sound(folder).missing[0]


def test_a_link_antenna_that_sends_nothing_is_inconclusive(tmp_path):
    def change(routes):
        for name in ("link-link-rx-0", "link-radar-rx-0"):
            routes[name].gains[..., 1] = 0

    campaign(tmp_path, sounded_room.site(1, 2, 1), Radios(), 10, change=change)
    assert "nothing of link-link-tx-1" in " ".join(sound(tmp_path).missing)


def test_virtual_boards_on_one_cable(tmp_path):
    """Each receiver gets a transmitter through 70 dB, with a reflection 30 dB under that."""
    scene = sounded_room.site(1, 1, 1)
    wavesim.record_sounding(scene, tmp_path, waveforms_only=True, pulses=PULSES)
    ppms = {"radar": 25, "link": -25}
    tx_gain = -20
    # One W of a loop is sent as `watts` W. A board has the full scale 7 dBm.
    watts = {}
    with ExitStack() as stack:
        boards = {}
        for role, ppm in ppms.items():
            uri = f"sim:pluto,ppm={ppm},loss=70"
            boards[role] = stack.enter_context(hw.open_radio(uri, beside=boards.get("radar")))
            boards[role].configure(hw.Settings(scene.carrier, 3e6, rx_gain=60))
        for phase, name in (("silent", None), ("radar", "radar-tx"), ("link", "link-tx-0")):
            if name:
                loop = hw.open_recording(tmp_path / f"{phase}-{name}")
                peak = 1.5 * abs(loop.read()).max()
                watts[phase] = (
                    10 ** ((tx_gain - 23) / 10) / (peak * loop.fields["wavesim:scale"]) ** 2
                )
                boards[phase].configure(hw.Settings(scene.carrier, 3e6, None, tx_gain, 60))
                boards[phase].transmit(loop.read() / peak)
            for role, board in boards.items():
                wave = np.concatenate([block.samples[0] for block in board.capture(100 * PULSES)])
                samples.write_sigmf(tmp_path / f"{phase}-{role}-rx-0", wave, rate=3e6)
            if name:
                boards[phase].stop()
                boards[phase].configure(hw.Settings(scene.carrier, 3e6, rx_gain=60))
    found = wavesim.sound(tmp_path, noise_figure_db=3)
    assert found.conclusive, found.missing
    for clock in found.clocks:
        ppm = ppms[clock.transmitter] - ppms[clock.stream.split("-")[1]]
        assert clock.ppm == pytest.approx(ppm, abs=0.3)
        assert clock.carrier_offset == pytest.approx(ppm * 2400, abs=20)
    for kind, (direct, reflection, *_) in found.paths.items():
        phase = "radar" if kind in ("clutter", "radar_to_link") else "link"
        assert direct.gain_db == pytest.approx(db(watts[phase]) - 70, abs=0.3)
        assert reflection.gain_db - direct.gain_db == pytest.approx(-30, abs=1.5)
        assert reflection.delay - direct.delay == pytest.approx(0.65, abs=0.15)
