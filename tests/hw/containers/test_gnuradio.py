"""The files of GNU Radio's File Meta Sink."""

import itertools

import numpy as np
import pytest
from array_files import gnuradio_header, noise, opened

from hw import RecordingError, open_recording

BODY = noise(0, 100).tobytes()


@pytest.mark.parametrize("seed", range(30))
def test_any_segments(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kind, component = [(0, "i1"), (1, "<i2"), (2, "<i4"), (5, "<f4"), (6, "<f8")][seed % 5]
    fixed = {"kind": kind, "item": 2 * np.dtype(component).itemsize, "seconds": 1_704_110_400}
    fixed |= {"link": b"\x07" if seed % 3 else b"\x09", "user": {"a": (1, "b"), "c": bytes(600)}}
    edges = [0, *sorted(rng.choice(np.arange(1, 500), rng.integers(8), replace=False)), 500]
    parts = rng.integers(-100, 100, (500, 2)).astype(component)
    frequency = 1e9
    lost = 0
    breaks = [0]
    segments = []
    for start, stop in itertools.pairwise(edges):
        event = rng.choice(["none", "retune", "gap"]) if start else "none"
        frequency += 1e6 * (event == "retune")
        lost += int(event == "gap")
        breaks += [start] * (event != "none")
        body = parts[start:stop].tobytes()
        time = 0.25 + (start + lost) / 1e6
        segments.append((gnuradio_header(len(body), time, rx_freq=frequency, **fixed), body))
    segments.append((gnuradio_header(0, **fixed), b""))
    if seed % 2:
        (tmp_path / "capture.bin.hdr").write_bytes(b"".join(header for header, _ in segments))
        segments = [(b"", body) for _, body in segments]
    recording = opened(tmp_path, b"".join(map(b"".join, segments)), full_scale=1)
    assert np.array_equal(recording.read()[0], parts @ [1, 1j])
    assert [run.start for run in recording.runs] == breaks
    assert (recording.sample_rate, recording.frequency, recording.warnings) == (1e6, 1e9, [])
    assert recording.date.startswith("2024-01-01T12:00:00.25")


def test_a_time_that_another_tag_repeated_is_no_gap(tmp_path):
    data = b"".join(gnuradio_header(800, time) + BODY for time in (0.0, 0.0, 1e-4, 3e-4))
    assert opened(tmp_path, data).runs == [range(400)]


@pytest.mark.parametrize(
    ("end", "samples", "warning"),
    [
        (gnuradio_header(0, 1e-4) + BODY, 200, "never finished"),
        (gnuradio_header(2**60, 1e-4) + BODY, 200, "cut short"),
        (gnuradio_header(800, 1e-4)[:70], 100, "damaged"),
        (gnuradio_header(800, rate=2e6) + BODY, 100, "changes at sample 100"),
    ],
    ids=["unfinished", "cut", "half a header", "new rate"],
)
def test_a_faulty_end(tmp_path, end, samples, warning):
    recording = opened(tmp_path, gnuradio_header(800) + BODY + end)
    assert recording.samples == samples
    assert warning in recording.warnings[0]


def test_opening_the_detached_header(tmp_path):
    with pytest.raises(RecordingError, match=r"put the samples, 'x\.dat', beside it"):
        opened(tmp_path, gnuradio_header(0), "x.dat.hdr")
    (tmp_path / "x.dat").write_bytes(BODY)
    assert open_recording(tmp_path / "x.dat.hdr").read().tobytes() == BODY
