"""Tap lists and matrices, as spreadsheets and programs save them."""

import numpy as np
import pytest

import path_files
import wavesim
from wavesim.model.paths import channel_paths

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TAPS = "Delay (us),Power (dB)\n0,-110\n1.33,-116.5\n4,-121\n"
DELAYS = [0, 1.995, 6]
POWERS = 10 ** (np.array([-110, -116.5, -121]) / 10)
MATRIX = "1.2e-5+3e-6i,-8e-6i\n4e-6,1.5e-5-2e-6i\n"
H = [[1.2e-5 + 3e-6j, -8e-6j], [4e-6, 1.5e-5 - 2e-6j]]
FORMS = {
    "plain": str.encode,
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").replace(".", ",").encode("utf-16"),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "quotes": lambda text: (
        ('"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"').replace(".", ",")
    ).encode(),
    "title": lambda text: f"Delay and power; site 4, 2.4 GHz\n\n{text}".encode("utf-8-sig"),
    "empty cells": lambda text: ("\n" + text).replace("\n", ",\r\n,,\r\n,").encode(),
    "remarks": lambda text: text.replace("\n", ",checked\n").encode(),
    "comments": lambda text: f"sep=,\n# run,1\n{text}% end".encode(),
    "UTF-16 with no mark": lambda text: f"Профиль\n{text}".encode("utf-16-le"),
    "Cyrillic": lambda text: f"Профиль\n{text}".replace("us", "мкс").encode("cp1251"),
    "Japanese": lambda text: f"遅延表\n{text}".replace("us", "μs").encode("cp932"),
    "Western": lambda text: text.replace("us", "µs").replace("-", "–").encode("cp1252"),
}


@pytest.fixture
def read(tmp_path):
    def scene(key, data, changes=None, name="t.csv"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return path_files.scene(tmp_path, {key: name} | (changes or {}))

    return scene


def assert_taps(scene):
    np.testing.assert_array_equal(scene.radar_to_link_delays, DELAYS)
    np.testing.assert_allclose(scene.radar_to_link_paths, POWERS[:, None, None] * np.eye(2))
    assert not scene.radar_to_link.any()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_scene(read, form):
    assert_taps(read("interference.radar_to_link", FORMS[form](TAPS), name="t.TXT"))
    np.testing.assert_array_equal(read("link.channel", FORMS[form](MATRIX)).channel, H)


@pytest.mark.parametrize(
    "text",
    [
        "# tau_ns gain_dB\n4000 -121\n0 -110\n1330 -116.5",
        "Tap,Loss [dB],Delay in ns,Phase (deg)\n1,110,0,\n2,116.5,1330,\n3,121,4e3,",
        "Delay,Power\nus,dB\n0,-110\n1.33,-116.5\n4,-121\n5,-Inf",
        "Delay (us),Power (dB)\n-,-\n0,-110\n1.33,-116.5\n4,-121",
        "0 us,-110 dB\n1330ns,-116.5 dB\n6 chips,-121 dB",
        "Frequency;2,4\nLaufzeit, µs;Pegel, dB\n0;-110\n1,330;-116,5\n4;-121",
    ],
)
def test_headings_and_units(read, text):
    assert_taps(read("interference.radar_to_link", text))


@pytest.mark.parametrize(
    "text",
    [
        " (1.2e-05+3e-06j)  (0-8e-06j)\n (4e-06+0j)  (1.5e-05+-2e-06j)",
        ",0,1\n0,(1.2e-05+3e-06j),-8e-06j\n1,(4e-06+0j),(1.5e-05-2e-06j)",
        ",Tx 1,Tx 2\nRx 1,1.2e-5 + 3e-6i,-8e-6i\nRx 2,4e-6,1.5e-5 - 2e-6i",
        "Re,Im,Re,Im\n1.2e-5,3e-6,0,-8e-6\n4e-6,0,1.5e-5,-2e-6",
    ],
)
def test_other_programs_matrices(read, text):
    np.testing.assert_array_equal(read("link.channel", text).channel, H)


def test_vectors(read):
    for text in ("1\n1i\n-0,5", "1,1i,-0.5", "I,Q\n1,0\n0,1\n-0.5,0"):
        np.testing.assert_array_equal(read("radar.code", text).code, [1, 1j, -0.5])
    for text in ("Clutter (dB)\n" + "-160,0\n" * 30, "1,0e-16\n" * 30, "1e-16;1e-16\n" * 30):
        np.testing.assert_allclose(read("radar.clutter", text).clutter, np.full((2, 30), 1e-16))


def test_taps_for_the_radar(read):
    changes = {
        "interference.scattering": "line-of-sight",
        "radar.gain_to_link": ["0 dBi", "10 dBi"],
    }
    paths = read("interference.link_to_radar", TAPS, changes).link_to_radar_paths
    np.testing.assert_allclose(paths[:, :, 0, 1], [POWERS, 10 * POWERS])
    scene = read("radar.clutter", TAPS)
    np.testing.assert_array_equal(scene.clutter_delays, DELAYS)
    np.testing.assert_allclose(scene.clutter_paths, [POWERS, POWERS])


def test_taps_for_the_link_are_rayleigh(read):
    sizes = {"link.tx_antennas": 8, "link.rx_antennas": 8}
    with pytest.warns(UserWarning, match="too long for a flat design"):
        delays, gains = channel_paths(read("link.channel", TAPS, sizes))
    np.testing.assert_array_equal(delays, DELAYS)
    assert abs(np.mean(np.abs(gains) ** 2 / POWERS[:, None, None]) - 1) < 4 / np.sqrt(gains.size)
    np.testing.assert_array_equal(read("link.channel", TAPS, sizes).channel, gains[0])
    assert (read("link.channel", TAPS, sizes | {"seed": 9}).channel != gains[0]).all()


def test_phases_fix_a_link_of_single_antennas(read):
    text = "Delay (us),Power (dB),Phase (deg)\n0,-120,180\n2,-100,90"
    scene = read("link.channel", text, {"link.tx_antennas": 1, "link.rx_antennas": 1})
    delays, gains = channel_paths(scene)
    np.testing.assert_allclose([delays, gains.ravel()], [[0, -3], [1e-5j, -1e-6]])
    with pytest.warns(UserWarning, match="phases are not used"):
        read("link.channel", text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Delay,Power (dB)\n0,-110", "delay has no known unit"),
        ("Delay (us),Power\n0,-110", "power has no known unit"),
        ("Delay (us),Power (dBm)\n0,-110", "is in dBm"),
        ("0,-110\n1.33,-116", "tap list with no units"),
        ("Delay (us),Power (dB)\n", "has no paths"),
        ("Delay (us),Power (dB)\n0,110", "cannot amplify"),
        ("Delay (us),Power (dB)\n0,0\n1,-3", "relative level"),
        ("Delay (s),Power (dB)\n4,-110", "check the unit"),
        ("Delay (us),Power (dB)\n1,33,-110", "more cells"),
        ("Delay (us),Power (dB)\n0,-110\nx,-3", "line 3, column 1"),
        ("Delay (us),Power (dB),Gain (dB)\n0,-110,-110", "could both be"),
        ("Delay (ns)\tPower (dB)\n1,330\t-110", "decimals or thousands"),
        ("Delay (ns);Power (dB)\n1.330;-110", "decimals or thousands"),
        ("1e-5,(2e-5)\n1e-5,1e-5", "line 1, column 2"),
        ("-90 dB,-90 dB\n-90 dB,-90 dB", "no phase"),
        ("", "no rows"),
    ],
)
def test_mistakes(read, text, message):
    with pytest.raises(wavesim.InputError, match=f"link.channel.*{message}"):
        read("link.channel", text)


def test_keys_that_need_an_array(read):
    with pytest.raises(wavesim.InputError, match="plain array"):
        read("radar.code", TAPS)
    with pytest.raises(wavesim.InputError, match="has no unit"):
        read("protection.min_sdr", "3")
