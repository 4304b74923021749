import re
from pathlib import Path

import numpy as np
import pytest

import wavesim
from wavesim.model.codes import barker
from wavesim.scenario.built_ins import built_in_scenarios

PAPER = built_in_scenarios()["paper"]


def edited(folder, **changes):
    """The paper's scenario with the first line of each key replaced, commented out or not."""
    text = PAPER
    for key, value in changes.items():
        text, count = re.subn(rf"^(# )?{key} = .*$", f"{key} = {value}", text, count=1, flags=re.M)
        assert count == 1
    path = folder / "site.toml"
    path.write_text(text, encoding="utf-8")
    return path


def test_the_built_in_is_the_papers_example():
    scene = wavesim.load_scene("paper")
    assert (scene.bins, scene.beams, scene.channel.shape) == (100, 3, (2, 2))
    assert len(np.unique(scene.cells, axis=0)) == 30
    assert scene.radar_noise == scene.link_noise == pytest.approx(2.39e-14, rel=1e-3, abs=0)
    assert scene.min_sdr == pytest.approx(10**0.3)
    assert scene.timing_offset != 0
    for profile in [scene.radar_to_link, *scene.link_to_radar]:
        occupied = profile[profile.any(axis=(1, 2))]
        np.testing.assert_array_equal(occupied, np.broadcast_to(1.2e-11 * np.eye(2), (20, 2, 2)))


@pytest.mark.parametrize("length", [2, 3, 4, 5, 7, 11, 13])
def test_barker_sidelobes(length, tmp_path):
    code = wavesim.load_scene(edited(tmp_path, code=f'"Barker-{length}"')).code
    np.testing.assert_array_equal(code, barker(length))
    assert abs(np.correlate(code, code, "full")[length:]).max() == 1


def test_units_sizes_and_line_of_sight(tmp_path):
    changes = {
        "timing_offset": '"-3 µs"',
        "prf": '"30kHz"',
        "code": '[1, "1j", "-0.6 + 0.8i"]',
        "max_power": '"44 dBm"',
        "target": '"-150 dB"',
        "tx_antennas": 3,
        "density": '"10 %"',
        "scattering": '"line of sight"',
        "cells": '"all"',
    }
    scene = wavesim.load_scene(edited(tmp_path, **changes))
    assert scene.timing_offset == pytest.approx(-4.5)
    assert scene.radar_max_power == pytest.approx(25.119, abs=1e-3)
    np.testing.assert_allclose(scene.target, np.full(48 * 3, 1e-15))
    np.testing.assert_array_equal(scene.code, [1, 1j, -0.6 + 0.8j])
    assert np.linalg.matrix_rank(scene.link_to_radar).sum() == 3 * 5
    assert np.count_nonzero(scene.link_to_radar) == 3 * 5 * 9


def test_measured_channels_and_profiles(tmp_path):
    powers = np.arange(100) * 1e-13
    covariances = np.tile([[2, 1j], [-1j, 1]], (3, 100, 1, 1)) * 1e-12
    np.save(tmp_path / "powers.npy", powers)
    np.savez(tmp_path / "site.npz", link_to_radar=covariances, clutter=powers)
    changes = {
        "channel": '[["1e-5j", 2e-5], [0, "3e-5-1e-5j"]]',
        "radar_to_link": '"powers.npy"',
        "link_to_radar": '"site.npz"',
        "clutter": '"site.npz"',
        "cells": "[[95, 2], [0, 0]]",
        "min_sdr": '["0 dB", "2 linear"]',
    }
    scene = wavesim.load_scene(edited(tmp_path, **changes))
    np.testing.assert_array_equal(scene.channel, [[1e-5j, 2e-5], [0, 3e-5 - 1e-5j]])
    np.testing.assert_array_equal(scene.radar_to_link, powers[:, None, None] * np.eye(2))
    np.testing.assert_array_equal(scene.link_to_radar, covariances)
    np.testing.assert_array_equal(scene.clutter, [powers] * 3)
    assert (scene.cells.tolist(), scene.min_sdr.tolist()) == ([[95, 2], [0, 0]], [1, 2])


def test_one_change_leaves_the_other_draws_alone(tmp_path):
    paper, denser = wavesim.load_scene("paper"), wavesim.load_scene(edited(tmp_path, density=0.5))
    np.testing.assert_array_equal(denser.channel, paper.channel)
    np.testing.assert_array_equal(denser.cells, paper.cells)
    assert denser.link_to_radar[paper.link_to_radar != 0].all()
    assert (wavesim.load_scene(edited(tmp_path, seed=2)).channel != paper.channel).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"beams": "3\nbeems = 2"}, ["radar.beems", "did you mean 'beams'"]),
        ({"seed": '1\nprf = "1 kHz"'}, ["did you mean 'radar.prf'"]),
        ({"chip_rate": '"1.5 mW"'}, ["band.chip_rate", "MHz"]),
        ({"chip_rate": '"1,5 MHz"'}, ["band.chip_rate", "comma"]),
        ({"chip_rate": "1.5 MHz"}, ["TOML", "line", "quotes"]),
        ({"max_power": '"-3 W"'}, ["radar.max_power", "positive"]),
        ({"max_power": '"10 mw"'}, ["radar.max_power", "mW or MW"]),
        ({"max_power": "nan"}, ["radar.max_power", "finite"]),
        ({"min_sdr": "3"}, ["protection.min_sdr", '"3 dB"']),
        ({"min_sdr": '["3 dB"]'}, ["protection.min_sdr", "30 cells"]),
        ({"min_sdr": '"12 dB"'}, ["range bin", "9.12 dB"]),
        ({"noise_figure": '"-6 dB"'}, ["radar.noise_figure", "0 dB or more"]),
        ({"clutter": "-160"}, ["radar.clutter", "dB"]),
        ({"clutter": "[nan, 1]"}, ["radar.clutter"]),
        ({"prf": '"1 Hz"'}, ["GB of memory"]),
        ({"prf": '"500 kHz"'}, ["code", "do not fit"]),
        ({"code": '"barker6"'}, ["radar.code", "5, 7"]),
        ({"beams": "2.5"}, ["radar.beams", "integer"]),
        ({"density": "20"}, ["interference.density", "20 %"]),
        ({"cells": "[[96, 0]]"}, ["protection.cells[0]", "0 to 95"]),
        ({"cells": "289"}, ["protection.cells", "288"]),
        ({"channel": "[[1, 2], [3]]"}, ["link.channel", "rows"]),
        ({"channel": "[[1, 2]]"}, ["link.channel", "2 rx antennas"]),
        ({"radar_to_link": '"absent.npy"'}, ["interference.radar_to_link", "absent.npy"]),
    ],
)
def test_a_mistake_names_the_file_the_field_and_the_remedy(cli, changes, words):
    cli("run", edited(Path(), **changes)).refused("site.toml", *words)
    assert [path.name for path in Path().iterdir()] == ["site.toml"]
