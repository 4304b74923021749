"""Structs, Octave's text format, and a design with no scene."""

from pathlib import Path

import numpy as np
import pytest
from scipy import io

import path_files
import samples
import wavesim
from wavesim.formats.files import read_arrays
from wavesim.model.npz import to_arrays

DESIGN = samples.random_design(1)
THREE = "covariance", "filters", "radar_power"


def test_octaves_text_format(cli):
    Path("o.mat").write_text(path_files.OCTAVE)
    expected = {
        "s.h": np.array([[1 + 2j, 3], [-1j, 4]]),
        "s.text": "# name: x\n\ny",
        "cube": np.array([[[1, 3]], [[2, 4]]]),
        "flag": np.array([[1]]),
    }
    np.testing.assert_equal(read_arrays(Path("o.mat")), expected)
    for old, new in (("type: bool", "type: cell"), (" 4\n", "")):
        Path("o.mat").write_text(path_files.OCTAVE.replace(old, new))
        cli("design", "o.mat").refused("o.mat", "-v7")


def test_the_fields_of_structs(tmp_path):
    path = tmp_path / "d.mat"
    arrays = to_arrays(DESIGN) | {"cells": DESIGN.scene.cells + 1}
    own = {name: arrays.pop(name) for name in THREE}
    io.savemat(path, {"d": own | {"scene": arrays}})
    np.testing.assert_equal(to_arrays(wavesim.load_design(path)), to_arrays(DESIGN))
    io.savemat(path, {"old": {"radar_power": 1}, "new": {"radar_power": 2}})
    with pytest.raises(wavesim.InputError, match="only one of these structs"):
        wavesim.load_design(path)


def test_three_arrays_take_their_scene_from_the_option(cli):
    np.savez("three.npz", **{name: getattr(DESIGN, name) for name in THREE})
    cli("validate", "three.npz").refused("scene is missing", "--scene")
    found = wavesim.validate("three.npz", scene=DESIGN.scene, pulses=200)
    whole = wavesim.validate(DESIGN, pulses=200)
    np.testing.assert_array_equal(found.sdr_db.measured, whole.sdr_db.measured)
