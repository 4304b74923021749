"""NumPy's .npy and .npz files."""

import gzip

import numpy as np
import pytest
from array_files import noise, opened, saved

from hw import RecordingError
from hw.containers import arrays


@pytest.mark.parametrize("seed", range(60))
def test_any_type_shape_and_order(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(arrays, "_BLOCK_BYTES", 1000)
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(["c8", "c16", "f2", "f4", "f8", "i1", "u1", "i2", "u2", "i4", "i8"]))
    dtype = np.dtype(rng.choice(["<", ">"]) + kind)
    channels = int(rng.choice([1, 3, 4]))
    parts = rng.integers(0, 100, (channels, int(rng.integers(10, 300)), 2))
    expected = parts @ [1, 1j]
    array = (expected if dtype.kind == "c" else parts).astype(dtype)
    array = array.transpose(rng.permutation(array.ndim))
    array = np.array(array.squeeze() if rng.random() < 0.5 else array, order=rng.choice(["C", "F"]))
    if dtype.kind in "iu" and dtype.itemsize < 8:
        half = 2.0 ** (8 * dtype.itemsize - 1)
        expected = (expected - (half + half * 1j) * (dtype.kind == "u")) / half
    data = saved([np.save, np.savez, np.savez_compressed][seed % 3], array)
    recording = opened(tmp_path, gzip.compress(data) if seed % 7 == 0 else data)
    np.testing.assert_allclose(recording.read(), expected, rtol=1e-6)
    assert str(array.shape) in " ".join(recording.inferred)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_interleaved_samples_are_not_copied(tmp_path, monkeypatch, save):
    monkeypatch.delattr(arrays, "spooled")
    samples = noise(0, 50, 2)
    assert np.array_equal(opened(tmp_path, saved(save, samples)).read(), samples.T)


@pytest.mark.parametrize("names", ["i q", "Q I", "re im", "f0 f1", "time imag real"])
def test_records(tmp_path, names):
    array = np.zeros(20, [(name, "<i2") for name in names.split()])
    array[next(name for name in names.split() if name in ("q", "Q", "im", "f1", "imag"))] = 16384
    assert (opened(tmp_path, saved(np.save, array)).read() == 0.5j).all()


def test_a_cut_file_gives_its_whole_samples(tmp_path):
    samples = noise(0, 50, 2)
    recording = opened(tmp_path, saved(np.save, samples)[:-20])
    assert np.array_equal(recording.read(), samples[:48].T)
    assert "cut short" in recording.warnings[0]
    with pytest.raises(RecordingError, match="cut short"):
        opened(tmp_path, saved(np.save, samples.T.copy())[:-20])


def test_arrays_appended_to_one_file_get_a_warning(tmp_path):
    assert "more arrays" in opened(tmp_path, 2 * saved(np.save, noise(0, 50))).warnings[0]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{"fs": 1}]), "Python objects"),
        (np.zeros(0), "empty"),
        (np.zeros((100, 200)), "join its frames"),
        (np.zeros((3, 4, 50), complex), "join its frames"),
    ],
)
def test_refusals(tmp_path, array, message):
    with pytest.raises(RecordingError, match=message):
        opened(tmp_path, saved(np.save, array))


def test_variables_give_the_rate_and_the_frequency(tmp_path):
    data = saved(np.savez, x=noise(0, 50), taps=np.ones(5), fs_MHz=2.4, rx_lo=915_000_000, a={})
    recording = opened(tmp_path, data)
    assert (recording.samples, recording.sample_rate, recording.frequency) == (50, 2.4e6, 915e6)
    assert "'fs_MHz'" in " ".join(recording.inferred)


def test_rates_that_disagree_are_not_used(tmp_path):
    recording = opened(tmp_path, saved(np.savez, x=noise(0, 50), fs=1e6, sample_rate=2e6))
    assert recording.sample_rate is None
    assert "disagree" in recording.warnings[0]


def test_separate_i_q_and_time(tmp_path):
    x = noise(0, 50)
    recording = opened(tmp_path, saved(np.savez, Q=x.imag, I=x.real, t=np.arange(50) / 2e6))
    assert np.array_equal(recording.read()[0], x)
    assert recording.sample_rate == 2e6


def test_the_user_chooses_among_arrays(tmp_path):
    data = saved(np.savez, tx=noise(0, 50), rx=noise(1, 60))
    with pytest.raises(RecordingError, match=r"--stream: 'tx' \(50,\), 'rx' \(60,\)"):
        opened(tmp_path, data)
    with pytest.raises(RecordingError, match="no array 'x'"):
        opened(tmp_path, data, stream="x")
    assert opened(tmp_path, data, stream="rx").samples == 60
