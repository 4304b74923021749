from pathlib import Path

import numpy as np
import pytest
from scipy import io

import samples
import wavesim
from wavesim.model.npz import to_arrays

SIZES = [
    {},
    {"m": 1},
    {"k": 1, "j": 1},
    {"m": 1, "k": 1, "j": 1, "cells": 1, "length": 1},
    {"cells": 2},
]


def as_matlab_saves(array):
    """No trailing axis of length one, at least two axes, and vectors as rows."""
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return np.atleast_2d(array)


@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_designs_survive_whatever_axes_matlab_drops_or_adds(sizes, tmp_path):
    design, path = samples.random_design(1, **sizes), tmp_path / "d.mat"
    wavesim.save(design, path)
    np.testing.assert_equal(to_arrays(wavesim.load_design(path)), to_arrays(design))
    np.testing.assert_array_equal(io.loadmat(path)["cells"], design.scene.cells + 1)
    numbers = {k: v for k, v in to_arrays(design).items() if v.dtype.kind != "U" and v.size}
    for reshape in (as_matlab_saves, lambda a: a if a is numbers["channel"] else np.squeeze(a)):
        saved = {name: reshape(array) for name, array in numbers.items()}
        io.savemat(path, saved | {"cells": saved["cells"] + 1.0, "notes": {"a": 1}})
        np.testing.assert_equal(to_arrays(wavesim.load_design(path)), to_arrays(design))


def test_the_commands_take_mat_files(cli):
    wavesim.save(wavesim.load_scene(samples.ROOT / "examples" / "small.toml"), "scene.mat")
    assert cli("design", "scene.mat", "-o", "design.mat").code == 0
    assert cli("validate", "design.mat", "--scene", "scene.mat", "--pulses", 200).code == 0
    design = wavesim.load_design("design.mat")
    assert (design.method, len(design.history) > 1) == ("joint", True)
    assert design.scene.scenario.count("\n") > 20


def test_mistakes_in_mat_files(cli):
    io.savemat("zero.mat", to_arrays(samples.random_scene(1)))
    cli("design", "zero.mat").refused("zero.mat", "cells", "count from 1")
    Path("new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    cli("design", "new.mat").refused("-v7")
    Path("cut.mat").write_bytes(Path("zero.mat").read_bytes()[:-900])
    cli("design", "cut.mat").refused("cut.mat")


def test_a_file_that_crashes_scipys_reader_is_only_damaged(cli):
    io.savemat("x.mat", {"abc": np.ones((2, 2))})
    data = bytearray(Path("x.mat").read_bytes())
    data[176] = 14  # The numbers now claim to be a nested matrix.
    Path("x.mat").write_bytes(data)
    cli("design", "x.mat").refused("x.mat", "damaged")
