"""MATLAB files, written by SciPy or element by element."""

import struct

import numpy as np
import pytest
from array_files import mat, noise, opened

from hw import RecordingError


@pytest.mark.parametrize("seed", range(30))
def test_any_version_and_shape(tmp_path, seed):
    rng = np.random.default_rng(seed)
    expected = noise(seed, int(rng.integers(1, 4)), int(rng.integers(5, 400)))
    array = expected.astype(rng.choice(["c8", "c16"]))
    variables = {
        "note": "text",
        "rx": array.T if rng.random() < 0.5 else array,
        "Fs": 2e6,
        "fc": 1e9,
    }
    options = [{"format": "4"}, {}, {"do_compression": True}][seed % 3]
    if seed % 3 and rng.random() < 0.5:
        variables = {"run": {"cell": np.array([1, "a"], object), "capture": variables}}
    recording = opened(tmp_path, mat(variables, **options))
    assert np.array_equal(recording.read(), expected)
    assert (recording.sample_rate, recording.frequency, recording.warnings) == (2e6, 1e9, [])


@pytest.mark.parametrize("order", "<>")
def test_doubles_stored_as_narrow_integers(tmp_path, order):
    def element(kind, body):
        return struct.pack(f"{order}II", kind, len(body)) + body + bytes(-len(body) % 8)

    body = element(6, struct.pack(f"{order}II", 0x806, 0))
    body += element(5, struct.pack(f"{order}II", 3, 1)) + element(1, b"x")
    body += element(2, bytes([1, 2, 200])) + element(3, struct.pack(f"{order}3h", -300, 0, 5))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(f"{order}HH", 0x100, 0x4D49)
    recording = opened(tmp_path, header + element(14, body))
    assert recording.read().tolist() == [[1 - 300j, 2, 200 + 5j]]


def test_each_struct_has_its_own_rate(tmp_path):
    data = mat({"a": {"x": noise(0, 9), "fs": 1e6}, "b": {"y": noise(0, 8), "fs": 2e6}, "fc": 5e9})
    for stream, rate in ("a.x", 1e6), ("y", 2e6):
        recording = opened(tmp_path, data, stream=stream)
        assert (recording.sample_rate, recording.frequency, recording.warnings) == (rate, 5e9, [])


def test_iio_oscilloscope_saves_i_and_q_apart(tmp_path):
    x = noise(0, 20)
    data = mat({"cf_ad9361_lpc_voltage0": x.real, "cf_ad9361_lpc_voltage1": x.imag})
    assert np.array_equal(opened(tmp_path, data).read()[0], x)


def test_a_large_compressed_array(tmp_path):
    x = np.tile(noise(0, 100), 4000)
    assert np.array_equal(opened(tmp_path, mat({"x": x}, do_compression=True)).read()[0], x)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "'-v7'"),
        (b"# Created by Octave 9\n# name: x\n1\n2\n3\n4\n", "Octave's text"),
        (mat({"fs": 1e6}), "no array of numbers"),
        (mat({"x": noise(0, 50)})[:-9], "cut short"),
        (mat({"x": noise(0, 50)}, do_compression=True)[:-4] + bytes(4), "damaged"),
    ],
    ids=["7.3", "octave", "scalars", "cut", "checksum"],
)
def test_refusals(tmp_path, data, message):
    with pytest.raises(RecordingError, match=message):
        opened(tmp_path, data)
