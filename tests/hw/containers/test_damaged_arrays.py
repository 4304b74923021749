"""Damaged NumPy, MATLAB, CSV and GNU Radio files give samples, or a message with a remedy."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from array_files import gnuradio_header, mat, noise, opened, saved

from hw import RecordingError

X = noise(0, 12, 2)
TIMED = np.column_stack([np.arange(12) / 1e3, X.view("f4")])
FILES = {
    "npy": saved(np.save, X.T.copy()),
    "records": saved(np.save, np.ones(9, [("i", "<i2"), ("q", "<i2")])),
    "npz": saved(np.savez, x=X, fs=1e6),
    "packed npz": saved(np.savez_compressed, x=X, t=TIMED[:, 0]),
    "mat4": mat({"x": X, "fs": 1e6}, format="4"),
    "mat6": mat({"s": {"x": X, "fs": 1e6}, "fc": 1e9}),
    "mat7": mat({"x": X, "s": {"fs": 1e6}}, do_compression=True),
    "csv": saved(np.savetxt, TIMED, "%.3f", ",", header="fs=1e3\nt,I0,Q0,I1,Q1"),
    "literals": saved(np.savetxt, X, "%.2e").decode().encode("utf-16"),
    "gnuradio": 2 * (gnuradio_header(X.nbytes, rx_freq=1e9, a=(b"bc", {"d": 1})) + X.tobytes()),
}
EXTREMES = [b"\xff" * 8, b"\xff\xff\xff\x7f", bytes(4), b"9" * 12, b"e999", b"\n", b'"', b",", b"-"]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(data) + 1)
        extreme = EXTREMES[rng.integers(len(EXTREMES))]
        match rng.integers(8):
            case 0:
                del data[at:]
            case 1:
                data[at : at + rng.integers(9)] = extreme
            case 2 | 3:
                data[at : at + len(extreme)] = extreme
            case _:
                data[at : at + 1] = bytes([rng.integers(rng.choice([16, 256]))])
    return bytes(data)


def refusal(folder, data):
    try:
        opened(folder, data).read()
    except RecordingError as error:
        return str(error)
    return None


@pytest.mark.parametrize("kind", FILES)
def test_random_damage(tmp_path, kind):
    assert refusal(tmp_path, FILES[kind]) is None
    for seed in range(80):
        message = refusal(tmp_path, damaged(FILES[kind], np.random.default_rng(seed)))
        assert message is None or ("; " in message and message.isprintable()), seed


def huge_matrix():
    matrix = bytearray(mat({"x": X})[128:])
    struct.pack_into("<I", matrix, 4, 2**32 - 8)
    struct.pack_into("<I", matrix, 32, 2**27)
    packed = zlib.compress(matrix)
    return mat({}) + struct.pack("<II", 15, len(packed)) + packed


def huge_shape(data):
    return data.replace(b"(12, 2), }" + b" " * 12, b"(2, 12000000000000), }")


@pytest.mark.parametrize(
    "data",
    [
        huge_shape(saved(np.save, X)),
        huge_shape(FILES["npz"]),
        huge_matrix(),
        FILES["mat4"][:4] + b"\xff\xff\xff\x7f" + FILES["mat4"][8:],
        b"\x09\x07\x02\x00\x04strt\x0c\xff\xff\xff\xff" + bytes(99),
    ],
    ids=["npy", "npz", "mat7", "mat4", "gnuradio"],
)
def test_a_huge_claim_costs_no_memory(tmp_path, data):
    refusal(tmp_path, data)
    tracemalloc.start()
    try:
        assert refusal(tmp_path, data)
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()


def test_bombs_are_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("hw.packing._MIN_UNPACK_LIMIT", 100_000)
    zeros = np.zeros(100_000)
    for data in saved(np.savez_compressed, zeros), mat({"x": zeros}, do_compression=True):
        assert "over the limit" in refusal(tmp_path, data)
