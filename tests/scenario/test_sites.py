"""Scenarios in physical terms give the values that the literature gives."""

import numpy as np
import pytest

import samples
import wavesim
from sites import airport
from wavesim.model.detector import Detector
from wavesim.model.paths import all_paths, channel_paths
from wavesim.model.site import Site
from wavesim.model.swerling import detection_probability, required_sdr
from wavesim.model.units import SPEED_OF_LIGHT, db
from wavesim.scenario.waveforms import read_code
from wavesim.theory.detection import DetectionTheory

NO_POSITIONS = dict.fromkeys(["radar.position", "link.tx_position", "link.rx_position"])


def gains_db(scene):
    """Between the first antennas: over the link, to the radar, and to the link."""
    link = (abs(channel_paths(scene)[1][:, 0, 0]) ** 2).sum()
    kinds = "link_to_radar", "radar_to_link"
    return db([link, *(all_paths(scene, k).covariances[0, :, 0, 0].real.sum() for k in kinds)])


def snr_db(scene):
    return db(scene.radar_max_power * scene.bins * scene.target / scene.radar_noise)


@pytest.mark.parametrize("source", ["own", "reference"])
def test_the_airport(source):
    scene = airport() if source == "own" else wavesim.load_scene(samples.shared("site.toml"))
    assert (scene.bins, len(scene.code)) == (1000, 1)
    assert (scene.radar_max_power, scene.link_max_power) == pytest.approx((1320, 4))
    assert scene.cells.tolist() == [[n, 0] for n in range(33, 600)]
    assert (snr_db(scene)[-1], db(scene.min_sdr[0])) == pytest.approx((15.64, 13.18), abs=0.005)
    assert gains_db(scene) == pytest.approx([-80.38, -117.97, -123.19], abs=0.005)
    assert scene.link_to_radar_delays == pytest.approx([12e3 / 299.792458], abs=1e-4)
    budget = {(line.route, line.term): line.value for line in Site.from_text(scene.site).budget}
    assert budget["Radar", "SNR of one pulse"] == pytest.approx(15.64, abs=0.005)
    assert budget["Link to radar", "Path loss"] == pytest.approx(122.97, abs=0.005)


@pytest.mark.parametrize(
    ("carrier", "width", "gain", "rcs", "distance", "kelvin", "loss", "expected"),
    [(1e9, 0.2e-6, 20, 1, 50e3, 290, 0, 5.5868), (10e9, 1e-6, 40, 0.5, 100e3, 300, 3, 14.3778)],
)
def test_the_radar_equation(carrier, width, gain, rcs, distance, kelvin, loss, expected):
    scene = airport(
        {
            "band.carrier": carrier,
            "band.chip_rate": 1 / width,
            "band.temperature": f"{kelvin} K",
            "radar.peak_power": "1 MW",
            "radar.pulse_width": width,
            "radar.antenna_gain": f"{gain} dB",
            "radar.rcs": rcs,
            "radar.losses": f"{loss} dB",
            "radar.noise_figure": "0 dB",
            "protection.range": None,
            "protection.cells": [f"{distance} m"],
        }
    )
    bin_range = SPEED_OF_LIGHT * width / 2 * (1 + scene.cells[0, 0])
    at_distance = snr_db(scene)[0] + 40 * np.log10(bin_range / distance)
    assert at_distance == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("pd", "expected"),
    [
        (0.5, [11.24, 12.77, 3.65, 5.19, 3.77]),
        (0.8, [12.57, 17.85, 4.75, 10.21, 5.43]),
        ("90 %", [13.18, 21.14, 5.27, 13.50, 6.29]),
    ],
)
def test_the_sdr_that_a_pd_needs(pd, expected):
    found = [
        airport(
            {"protection.pd": pd, "protection.integrated_pulses": n, "protection.swerling": case}
        ).min_sdr[0]
        for n, case in [(1, 0), (1, "Swerling 1"), (10, "steady"), (10, 1), (10, "II")]
    ]
    assert db(found) == pytest.approx(expected, abs=0.005)


def test_what_interference_and_a_cfar_cost():
    sdr = required_sdr(0.9, 1e-6, 1, 0) / (1 + 10 ** np.array([-1, -0.6]))
    assert detection_probability(sdr, 1e-6, 1, 0) == pytest.approx([0.837, 0.727], abs=5e-4)
    for cfar, loss_db in (("ca", 2.01), ("os", 2.93)):
        theory = DetectionTheory(Detector(cfar=cfar, references=16))
        sdr = required_sdr(0.9, 1e-6, 1, 1) * 10 ** ((loss_db + np.array([-0.005, 0.005])) / 10)
        low, high = theory.pd(theory.factor(1e-6), sdr, 1)
        assert low < 0.9 < high


def one_filter(changes, taps=None, lead=0, main_lobe=0):
    """The predicted peak side lobe and the loss, in dB, of one filter for a named code."""
    cell = {"protection.range": None, "protection.cells": [[900, 0]], "radar.pulse_width": None}
    cell |= {"link.tx_antennas": 1, "link.rx_antennas": 1}
    scene = airport({"radar.prf": "400 Hz", "protection.main_lobe": main_lobe} | cell | changes)
    found = wavesim.predict(
        samples.BandedDesign(
            scene=scene,
            precoder_taps=np.zeros((scene.bins, 1, 1, 1)),
            filter_taps=[scene.code if taps is None else taps(scene.code)],
            filter_starts=[900 - lead],
            radar_power=1,
        )
    )
    return found.sidelobe_db[0], found.matched_sdr_db[0] - found.sdr_db[0]


@pytest.mark.parametrize(
    ("code", "expected"),
    {
        "Barker 13": -22.28,
        "frank16": -21.07,
        "frank-64": -27.78,
        "frank100": -29.80,
        "P4 16": -18.75,
        "p4-64": -24.36,
        "p4_100": -26.32,
        "p3-100": -26.32,
    }.items(),
)
def test_the_side_lobes_of_the_codes(code, expected):
    assert one_filter({"radar.code": code})[0] == pytest.approx(expected, abs=0.005)


def test_mismatched_filters():
    def least_squares(code):
        shifts = np.array([np.convolve(row, code[::-1]) for row in np.eye(39)]).T
        return np.linalg.lstsq(shifts, np.eye(51)[25])[0]

    found = one_filter({"radar.code": "barker13"}, least_squares, lead=13)
    assert found == pytest.approx((-38.47, 0.204), abs=0.005)
    chirp = {"radar.code": "lfm800", "radar.chirp_bandwidth": "125 kHz"}
    assert one_filter(chirp, main_lobe=8)[0] == pytest.approx(-13.5, abs=0.05)
    found = one_filter(chirp, lambda code: code * np.hamming(800), main_lobe=16)
    assert found == pytest.approx((-40.9, 1.35), abs=0.05)


def test_zadoff_chu_has_no_periodic_side_lobes():
    code = airport(
        {"radar.code": "Zadoff-Chu", "radar.pulse_width": "17 us", "radar.code_root": 3}
    ).code
    assert abs(np.fft.fft(code)) == pytest.approx(np.sqrt(17))
    assert abs(code - read_code("zc17")).max() > 1


def test_a_prf_and_a_pulse_width_are_rounded_with_a_note():
    with pytest.warns(UserWarning, match="rounded") as notes:
        scene = airport({"radar.prf": "1172 Hz", "radar.pulse_width": "1.03 us"})
    assert (scene.bins, len(notes)) == (853, 2)
    assert "1172.333 Hz" in Site.from_text(scene.site).notes[0]
    assert scene.radar_max_power == pytest.approx(1.32e6 / 853)


def test_ranges_in_any_unit():
    assert airport({"protection.range": ["3 NM", "40000 m"]}).cells[[0, -1], 0].tolist() == [
        37,
        265,
    ]
    assert airport({"protection.range": "1 km"}).cells[:, 0].tolist() == [0, 1, 2, 3, 4, 5]
    listed = {"protection.range": None, "protection.cells": [["100 km", 0], [7, 0]]}
    assert airport(listed).cells.tolist() == [[666, 0], [7, 0]]


def test_losses():
    free = gains_db(airport())
    far = {"propagation.model": "log-distance", "propagation.exponent": 3}
    far |= {"propagation.reference_distance": "1 km", "propagation.radar_to_link.loss": "140 dB"}
    assert gains_db(airport(far)) == pytest.approx([free[0], free[1] - db(12), -140], abs=1e-4)
    own = far | {"propagation.link_to_radar.model": "free-space"}
    assert gains_db(airport(own))[1] == pytest.approx(free[1])
    assert gains_db(airport({"link.distance": "24 km"}))[:2] == pytest.approx(
        [free[0], free[1] - db(4)], abs=1e-4
    )
    two = airport({"radar.beams": 2, "radar.gain_to_link": ["0 dBi", "-10 dBi"]})
    assert db(two.link_to_radar_paths[:, 0, 0, 0].real) == pytest.approx([free[1], free[1] - 10])


def test_losses_alone_need_no_positions():
    losses = {f"propagation.{name}.loss": "120 dB" for name in ("link", "link_to_radar")}
    scene = airport(NO_POSITIONS | losses | {"propagation.radar_to_link.loss": "130 dB"})
    assert gains_db(scene)[1:] == pytest.approx([-115, -130])
    assert np.linalg.matrix_rank(scene.channel) == 2


def test_the_two_styles_mix():
    scene = airport({"link.tx_gain": None, "link.channel": [[1e-5, 0], [0, 1e-5]]})
    assert gains_db(scene) == pytest.approx([-100, -117.97, -123.19], abs=0.005)
    random = {"interference.density": 0.01, "interference.strength": "-140 dB"}
    scene = airport(random | {"link.tx_gain_to_radar": None})
    assert gains_db(scene) == pytest.approx([-80.38, -130, -130], abs=0.005)


@pytest.mark.parametrize("spacing", ["0.5 wavelengths", f"{SPEED_OF_LIGHT / 5.6e9} m"])
def test_an_array_steers_by_its_bearing(spacing):
    """The radar lies due west. An array that faces 240° sees it 30° to its right."""
    scene = airport({"link.tx_bearing": "240 deg", "link.tx_spacing": spacing})
    covariance = scene.link_to_radar_paths[0, 0]
    assert np.angle(covariance[1, 0]) == pytest.approx(np.pi * np.sin(np.pi / 6), abs=1e-5)
    assert np.linalg.matrix_rank(covariance) == 1


def test_local_scattering():
    with pytest.warns(UserWarning, match="too long for a flat design"):
        scene = airport({"propagation.rician_factor": "6 dB", "propagation.delay_spread": "0.4 us"})
    assert gains_db(scene)[1:] == pytest.approx(gains_db(airport())[1:])
    powers = scene.link_to_radar_paths[0, :, 0, 0].real
    assert db(powers[0] / powers[1:].sum()) == pytest.approx(6)
    assert np.cov(scene.link_to_radar_delays, aweights=powers, ddof=0) == pytest.approx(0.4**2)
    assert np.linalg.matrix_rank(scene.link_to_radar_paths[0, 1]) == 2


def test_clutter():
    span = {"radar.clutter_range": ["3 km", "20 km"]}
    scene = airport(
        span | {"radar.clutter_to_noise": "30 dB", "radar.clutter_improvement": "20 dB"}
    )
    assert np.flatnonzero(scene.clutter[0]).tolist() == list(range(20, 133))
    assert scene.clutter.max() * 1.32e6 / scene.radar_noise == pytest.approx(10)
    scene = airport({"radar.clutter_reflectivity": "-30 dB", "radar.beamwidth": "1.4 deg"})
    area = 600 * (SPEED_OF_LIGHT / 2e6) ** 2 * np.radians(1.4)
    assert scene.clutter[0, 599] / scene.target[-1] == pytest.approx(1e-3 * area)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"propagation.link.loss": "-95 dB"}, 'link.loss: .*cannot amplify; did you mean "95 dB"'),
        ({"propagation.link.loss": "10 dB"}, r"propagation.link: .*\+5.0 dB.*cannot amplify"),
        ({"link.tx_gain": None, "link.channel_gain": "95 dB"}, 'channel_gain: .*mean "-95 dB"'),
        ({"link.tx_position": [0, 0, 15]}, "radar.position and link.tx_position are at one place"),
        ({"protection.range": ["5 km", "200 km"]}, "range: .*after the PRT.* 149.896 km, or lower"),
        ({"protection.range": [0, "90 km"]}, "protection.range: .*inside the pulse; use ranges"),
        ({"protection.range": ["90 km", "5 km"]}, "nearest range must come first"),
        ({"radar.max_power": "1 kW"}, "max_power and peak_power both fix"),
        ({"radar.peak_power": None}, "add max_power or peak_power"),
        ({"radar.target": "-180 dB"}, "target and rcs both fix"),
        ({"protection.min_sdr": "13 dB"}, "min_sdr and pd both fix"),
        ({"protection.cells": 5}, "cells and range both fix"),
        ({"link.channel_gain": "-90 dB"}, "channel_gain and tx_gain both fix"),
        ({"radar.code": "barker13"}, "pulse_width and radar.code both fix.*13 µs"),
        ({"propagation.model": "free-space", "propagation.exponent": 3}, "both fix the loss"),
        ({"propagation.model": "log-distance"}, "propagation.exponent: is missing"),
        ({"propagation.delay_spread": "1 us"}, "add rician_factor"),
        ({"radar.position": None}, "add radar.position"),
        ({"radar.antenna_gain": 33.5}, '"33.5 dBi"'),
        ({"radar.code": "frank", "radar.pulse_width": "20 us"}, "use 16 or 25"),
        ({"radar.code": "chrip"}, "radar.code: .*is not a code"),
        ({"radar.code": "lfm", "radar.pulse_width": None}, "needs a length"),
        ({"link.bandwidth": "200 kHz"}, "link.bandwidth: is under the chip rate"),
        ({"protection.pd": 90}, "protection.pd: is 90; give a probability"),
        ({"protection.pfa": None}, "pd needs pfa"),
        ({"protection.swerling": 3}, "give 0 for a steady target, 1 or 2"),
        ({"propagation.link.los": "1 dB"}, "did you mean 'loss'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(wavesim.InputError, match=message):
        airport(changes)


def test_init_lists_the_sites_and_writes_one(cli):
    listed = cli("init")
    assert [line.split()[0] for line in listed.out.splitlines()] == [
        "asr11", "asr9", "lab", "paper", "spn43", "room",
    ]  # fmt: skip
    assert cli("init", "site.toml", "--template", "asr11").code == 0
    scene = wavesim.load_scene("site.toml")
    assert (len(scene.code), db(scene.max_sidelobe)) == (117, pytest.approx(-30))
