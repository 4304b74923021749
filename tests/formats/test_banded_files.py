from dataclasses import replace

import numpy as np
import pytest

import samples
import wavesim
from wavesim.model.npz import to_arrays


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("sizes", [{}, {"taps": 1, "m": 1}, {"width": 1, "length": 1}])
def test_a_round_trip(tmp_path, suffix, sizes):
    design = samples.random_banded_design(0, **sizes)
    wavesim.save(design, tmp_path / f"d{suffix}")
    stored, own = to_arrays(wavesim.load_design(tmp_path / f"d{suffix}")), to_arrays(design)
    assert (stored["format_version"], "covariance" in stored) == (2, False)
    for name, array in own.items():
        np.testing.assert_array_equal(stored[name], array)
    assert to_arrays(wavesim.load_scene(tmp_path / f"d{suffix}"))["format_version"] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: a.pop("filter_starts"), "filter_starts: this array is missing"),
        (lambda a: a.update(precoder_taps=a["precoder_taps"] + 1), "past the end of the codeword"),
        (lambda a: a.update(precoder_taps=a["precoder_taps"][1:]), "precoder_taps: has shape"),
        (lambda a: a.update(filter_taps=np.ones((4, 61))), "at most N = 60"),
        (lambda a: a.update(filter_taps=0 * a["filter_taps"]), r"filter_taps\[0\]: is all zeros"),
        (lambda a: a.update(format_version=3), "upgrade wavesim"),
    ],
)
def test_a_damaged_design_is_refused(tmp_path, change, message):
    arrays = to_arrays(samples.random_banded_design(0))
    change(arrays)
    np.savez(tmp_path / "d.npz", **arrays)
    with pytest.raises(wavesim.InputError, match=message):
        wavesim.load_design(tmp_path / "d.npz")


def test_the_dense_arrays_follow_the_documented_layout():
    design = samples.random_banded_design(1, n=10, taps=3, width=5)
    precoder = np.zeros((2, 13, 10, 2), complex)
    for t, lag in np.ndindex(10, 3):
        precoder[:, t + lag, t] = design.precoder_taps[t, lag]
    precoder = precoder[:, :10].reshape(20, 20)
    np.testing.assert_allclose(design.covariance, precoder @ precoder.conj().T, atol=1e-14)
    for w, taps, start in zip(
        design.filters, design.filter_taps, design.filter_starts, strict=True
    ):
        np.testing.assert_array_equal(w, np.roll(np.pad(taps, (0, 5)), start))
    louder = replace(design, covariance=2 * design.covariance)
    assert (type(louder), louder.link_power) == (
        wavesim.Design,
        pytest.approx(2 * design.link_power),
    )
