from pathlib import Path

import numpy as np
import pytest

import samples
import wavesim
from wavesim.model.npz import to_arrays

ARRAYS = dict(np.load(samples.DESIGN_FILE))


def changed(name, index, value):
    array = ARRAYS[name].copy()
    array[index] = value
    return {name: array}


def test_a_design_survives_saving(tmp_path):
    design = wavesim.design("paper", tmp_path / "design.npz", method="disjoint", pulse="rrc")
    loaded = wavesim.load_design(tmp_path / "design.npz")
    np.testing.assert_equal(to_arrays(loaded), to_arrays(design))
    assert (loaded.method, loaded.pulse) == ("disjoint", "rrc")
    assert "barker5" in loaded.scene.scenario


def test_narrower_types_and_extra_arrays_are_accepted(tmp_path):
    narrow = {
        "code": ARRAYS["code"].real.astype(np.int8),
        "cells": ARRAYS["cells"].astype(np.uint8),
        "covariance": ARRAYS["covariance"].astype(np.complex64),
        "radar_power": 25,
        "my_notes": "anything",
    }
    np.savez(tmp_path / "design.npz", **ARRAYS | narrow)
    prediction = wavesim.predict(wavesim.load_design(tmp_path / "design.npz"))
    assert prediction.rate == pytest.approx(9.610984, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (changed("channel", (1, 2), np.nan), ["channel[1, 2]", "NaN"]),
        (changed("clutter", (0, 3), -1), ["clutter[0, 3]", "zero or more"]),
        (changed("radar_to_link", 5, [[1, 2], [2, 1]]), ["radar_to_link[5]", "semi-definite"]),
        (changed("radar_to_link", 5, [[1, 1j], [1j, 1]]), ["radar_to_link[5]", "Hermitian"]),
        (changed("cells", (4, 1), 2), ["cells[4]", "beams 0 to 1"]),
        (changed("filters", 2, 0), ["filters[2]", "zeros"]),
        ({"covariance": -ARRAYS["covariance"]}, ["covariance", "semi-definite"]),
        ({"filters": ARRAYS["filters"].T}, ["filters", "(20 cells, 48 chips)"]),
        ({"cells": ARRAYS["cells"] + 0.5}, ["cells", "whole"]),
        ({"link_noise": -1.0}, ["link_noise", "positive"]),
        ({"radar_power": "high"}, ["radar_power", "numbers"]),
        ({"format_version": 3}, ["format_version", "upgrade"]),
        ({"code": np.array([{}], object)}, ["code", "pickled"]),
        ({"clutter": None, "cluter": ARRAYS["clutter"]}, ["clutter", "missing", "'cluter'"]),
    ],
)
def test_a_wrong_array_is_named(cli, changes, words):
    np.savez("bad.npz", **{key: v for key, v in (ARRAYS | changes).items() if v is not None})
    cli("validate", "bad.npz", "-o", "out").refused("bad.npz", *words)
    assert not Path("out").exists()


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "text"])
def test_a_damaged_file_is_refused(cli, damage):
    data = samples.DESIGN_FILE.read_bytes()
    flipped = data[:9000] + bytes(40) + data[9040:]
    forms = {"empty": b"", "cut": data[:-500], "flipped": flipped, "text": b"hello"}
    Path("bad.npz").write_bytes(forms[damage])
    cli("validate", "bad.npz").refused("bad.npz", "damaged")
