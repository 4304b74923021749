"""Each reference scenario gets its right result. Each test also makes a file of the same kind."""

import numpy as np
import pytest

import path_files
import samples
import wavesim

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LONG = {"band.chip_rate": "1 MHz", "radar.prf": "1172 Hz", "radar.code": [1], "radar.beams": 1}
OWN = {
    "loss-as-gain": {"link.channel_gain": "95 dB"},
    "peak-power": LONG | {"radar.max_power": None, "radar.peak_power": "1.1 MW"},
    "cell-in-km": LONG | {"protection.cells": [["100 km", 0]]},
    "csv-profile": {"interference.radar_to_link": "pdp.csv"},
    "csv-channel": {"link.channel": "H.csv"},
    "853-bins": LONG | {"interference.density": 0.01, "protection.cells": 3},
    "barker7": {"radar.code": "barker7"},
}


@pytest.fixture(params=["own", "reference"])
def case(request, tmp_path):
    if request.param == "reference":
        return lambda name: samples.shared("cases", "scenarios", f"{name}.toml")
    (tmp_path / "pdp.csv").write_text("Delay (ns);Power (dB)\n0;-110\n1330;-116\n4000;-121")
    (tmp_path / "H.csv").write_text("12e-6+3e-6i\t-8e-6i\n4e-6\t15e-6-2e-6i")
    return lambda name: path_files.write_scenario(tmp_path, OWN[name])


def test_every_reference_file_is_covered():
    names = {path.stem for path in samples.shared("cases", "scenarios").iterdir()}
    assert names == {*OWN, "pdp", "H", "octave-text", "octave-struct", "three-arrays"}


def test_a_loss_as_a_gain(case, cli):
    cli("design", case("loss-as-gain")).refused("link.channel_gain", "cannot amplify", "-95 dB")


def test_peak_power_and_a_cell_in_km(case):
    assert wavesim.load_scene(case("peak-power")).radar_max_power == pytest.approx(1.1e6 / 853)
    assert wavesim.load_scene(case("cell-in-km")).cells.tolist() == [[666, 0]]


def test_csv_files(case):
    scene = wavesim.load_scene(case("csv-profile"))
    assert scene.radar_to_link_delays.tolist() == [0, 1.995, 6]
    np.testing.assert_allclose(
        scene.radar_to_link_paths[:, 1, 1], 10 ** -np.array([11, 11.6, 12.1])
    )
    channel = wavesim.load_scene(case("csv-channel")).channel
    assert channel.tolist() == [[1.2e-5 + 3e-6j, -8e-6j], [4e-6, 1.5e-5 - 2e-6j]]


def test_a_time_limit_leaves_a_feasible_design(case, cli):
    outcome = cli("design", case("853-bins"), "--time-limit", 0.01, "--json")
    assert (outcome.code, outcome.json["stopped"]) == (0, "time limit")
    assert outcome.json["meets_requirement"]
    assert outcome.json["within_power_limits"]


def test_a_fast_target_is_detected_with_barker_7(case, tmp_path):
    wavesim.design(case("barker7"), tmp_path / "d.npz")
    for seed in range(4):
        result = wavesim.detect(tmp_path / "d.npz", pulses=2000, targets=["2km,300"], seed=seed)
        assert result.targets[0]["found"]


def test_matlab_files(cli):
    folder = samples.shared("cases", "scenarios")
    text = wavesim.load_design(folder / "octave-text.mat")
    struct = wavesim.load_design(folder / "octave-struct.mat")
    np.testing.assert_array_equal(text.covariance, struct.covariance)
    np.testing.assert_array_equal(text.scene.link_to_radar, struct.scene.link_to_radar)
    assert text.scene.scenario == struct.scene.scenario
    three = folder / "three-arrays.mat"
    cli("validate", three).refused("scene is missing", "--scene")
    assert cli("validate", three, "--scene", folder / "octave-text.mat", "--pulses", 300).code == 0
