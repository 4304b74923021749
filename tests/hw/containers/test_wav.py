import gzip

import numpy as np
import pytest

import hw
from hw.errors import RecordingError
from iq_files import WAV_KINDS, auxi, chunk, ds64, fmt, paired, random_values, wav

DATA, VALUES = random_values(np.random.default_rng(0), "i2", 2000)
SAMPLES = paired(VALUES)


@pytest.fixture
def opened(tmp_path):
    def write_and_open(content, name="x.wav"):
        (tmp_path / name).write_bytes(content)
        return hw.open_recording(tmp_path / name)

    return write_and_open


@pytest.mark.parametrize("kind", WAV_KINDS)
@pytest.mark.parametrize("magic", [b"RIFF", b"RIFX", b"RF64", b"BW64"])
def test_random_layouts_give_back_the_samples(opened, kind, magic):
    rng = np.random.default_rng([*magic, *kind.encode()])
    order = ">" if magic == b"RIFX" else "<"
    for _ in range(12):
        channels = int(rng.integers(1, 5))
        rate = int(rng.integers(1, 2**32))
        frames = int(rng.integers(1, 300))
        pad = rng.random() < 0.7
        data, values = random_values(rng, kind, frames * channels, order)
        chunks = [fmt(kind, channels, rate, order=order, extensible=rng.random() < 0.5)]
        if magic in (b"RF64", b"BW64"):
            chunks = [ds64(len(data)), *chunks, chunk(b"data", data, size=2**32 - 1, pad=pad)]
        else:
            unit = len(data) // frames if rng.random() < 0.7 else 1
            cuts = sorted(unit * rng.integers(0, len(data) // unit, rng.integers(4)))
            for start, stop in zip([0, *cuts], [*cuts, len(data)], strict=True):
                chunks.append(chunk(b"data", data[start:stop], order=order, pad=pad))
        for name in (b"LIST", b"bext", b"cue ")[: rng.integers(4)]:
            extra = chunk(name, rng.bytes(rng.integers(40)), order=order, pad=pad)
            chunks.insert(rng.integers(1, len(chunks) + 1), extra)
        recording = opened(wav(*chunks, magic=magic))
        expected = (
            values.reshape(frames, -1) if channels % 2 else paired(values).reshape(frames, -1)
        )
        np.testing.assert_allclose(recording.read(), expected.T, atol=1e-7)
        assert recording.sample_rate == rate
        assert recording.runs == [range(frames)]
        assert not recording.warnings


@pytest.mark.parametrize("count", [1, 3, 10_050])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_kiwi_chunks_are_one_run(opened, count, pack):
    block = chunk(b"kiwi", bytes(10)) + chunk(b"data", DATA[:16])
    recording = opened(pack(wav(fmt(), block * count)))
    np.testing.assert_array_equal(recording.read()[0], np.tile(SAMPLES[:4], count))
    assert len(recording.runs) == 1


@pytest.mark.parametrize(
    ("chunks", "warning"),
    [
        ([chunk(b"data", DATA, size=0)], "never wrote"),
        ([chunk(b"data", DATA, size=2**32 - 1)], "never wrote"),
        ([ds64(0), chunk(b"data", DATA, size=2**32 - 1)], "never wrote"),
        ([ds64(2**62), chunk(b"data", DATA, size=2**32 - 1)], "cut short"),
        ([chunk(b"data", DATA, size=10**9)], "cut short"),
        ([chunk(b"data", DATA, size=400)], "3,600 more bytes"),
        ([chunk(b"data", DATA), b"TAG" + bytes(125)], "last 128 bytes"),
        ([chunk(b"data", DATA), b"ID3\3" + bytes(5000)], "last 5,004 bytes"),
        ([chunk(b"data", DATA[:40]), chunk(b"data", DATA[40:]), bytes(5000)], "last 5,000 bytes"),
        ([chunk(b"data", DATA), chunk(b"kiwi", bytes(50), size=9)], "last 58 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_lengths_give_the_samples_and_one_warning(opened, chunks, warning):
    recording = opened(wav(fmt(), *chunks))
    np.testing.assert_array_equal(recording.read()[0], SAMPLES)
    (given,) = recording.warnings
    assert warning in given


def test_samples_that_look_like_a_chunk_name_are_samples(opened):
    assert opened(wav(fmt(), chunk(b"data", b"abcd\4\0\0\0" + bytes(400), size=0))).samples == 102


@pytest.mark.parametrize("long_header", [False, True])
def test_more_than_4_gb_is_read_in_place(tmp_path, long_header):
    size = 2**32 + len(DATA)
    data = chunk(b"data", b"", size=2**32 - 1 if long_header else len(DATA))
    head = wav(ds64(size), fmt(), data, magic=b"RF64") if long_header else wav(fmt(), data)
    path = tmp_path / "sparse.wav"
    with path.open("wb") as out:
        out.write(head)
        out.seek(len(head) + 2**32)
        out.write(DATA + auxi(7_100_000))
    recording = hw.open_recording(path)
    np.testing.assert_array_equal(recording.read(2**30)[0], SAMPLES)
    assert recording.frequency == 7.1e6
    assert ["4 GB" in text for text in recording.warnings] == [True] * (not long_header)
    path.unlink()


XML = (
    '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5600000000" '
    'UTCSeconds="1704110400"/></SDR-XML-Root>'
)


@pytest.mark.parametrize(
    ("extra", "frequency", "date"),
    [
        (auxi(3_000_000_000), 3e9, "2024-02-29T12:34:56.789"),
        (auxi(7_100_000, month=13), 7.1e6, "2020-01-02T03:04:05"),
        (auxi(0), 144e6, "2024-02-29T12:34:56.789"),
        (chunk(b"auxi", XML.encode("utf-16-le")), 5.6e9, "2024-01-01T12:00:00"),
        (chunk(b"auxi", XML.encode()), 5.6e9, "2024-01-01T12:00:00"),
        (chunk(b"auxi", b"short"), 144e6, "2020-01-02T03:04:05"),
    ],
    ids=["binary", "no date", "no frequency", "UTF-16", "UTF-8", "short"],
)
def test_auxi_comes_before_the_name(opened, extra, frequency, date):
    name = "SDRSharp_20200102_030405Z_144000000Hz_IQ.wav"
    recording = opened(wav(fmt(), extra, chunk(b"data", DATA)), name)
    assert recording.frequency == frequency
    assert recording.date.startswith(date)


@pytest.mark.parametrize(
    ("chunks", "words"),
    [
        ([chunk(b"data", DATA)], "no fmt chunk"),
        ([fmt()], "no samples"),
        ([fmt(), chunk(b"data", b"")], "no samples"),
        ([chunk(b"fmt ", bytes(8)), chunk(b"data", DATA)], "only 8 bytes"),
        ([fmt(channels=0), chunk(b"data", DATA)], "0 channels"),
        ([fmt(code=7), chunk(b"data", DATA)], "save it as PCM"),
        ([fmt(), chunk(b"data", DATA), fmt(rate=5), chunk(b"data", DATA)], "changes its rate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(opened, chunks, words):
    with pytest.raises(RecordingError, match=words):
        opened(wav(*chunks))
