"""A damaged WAV, BLUE or sdriq file either opens or is refused with a remedy."""

import struct
import tracemalloc

import numpy as np
import pytest

import hw
from hw.errors import RecordingError
from iq_files import auxi, blue, chunk, ds64, fmt, keyword, sdriq, wav

DATA = np.random.default_rng(0).normal(0, 0.1, 60).astype("<f4").tobytes()
XML = b'<?xml?><SDR-XML-Root RadioCenterFreq="5600000000" UTCSeconds="1704110400"/>'
KEYWORDS = keyword("RF_FREQ", 1e9) + keyword("TC_PREC", "1e-7") + keyword("SAMPLE_RATE", 1e6)
FILES = {
    "auxi.wav": wav(fmt(), auxi(10**9), chunk(b"data", DATA), chunk(b"LIST", b"odd")),
    "xml.wav": wav(fmt("f4", extensible=True), chunk(b"auxi", XML), chunk(b"data", DATA)),
    "kiwi.wav": wav(fmt(), (chunk(b"kiwi", bytes(10)) + chunk(b"data", DATA[:40])) * 5),
    "long.wav": wav(ds64(240), fmt("i3"), chunk(b"data", DATA, size=2**32 - 1), magic=b"RF64"),
    "series.tmp": blue(DATA, format=b"CF", timecode=2.3e9, extended=KEYWORDS),
    "frames.tmp": blue(DATA, type=2000, subsize=6, ydelta=1e-3, yunits=1),
    "x.sdriq": sdriq(DATA, 24),
}
EXTREMES = [
    *(struct.pack("<I", value) for value in (0, 1, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1)),
    *(struct.pack("<Q", value) for value in (0, 2**40, 2**63, 2**64 - 1)),
    *(struct.pack("<d", value) for value in (np.nan, np.inf, -1, 1e308, 5e-324, 0.5)),
]


def damaged(content, rng):
    """Cut the file, flip some bits, or write extreme numbers into its fields."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(content), rng.choice([64, 304, 2000]))))
        match rng.integers(6):
            case 0:
                del content[at + 1 :]
            case 1 | 2:
                content[at] ^= 1 << rng.integers(8)
            case _:
                value = EXTREMES[rng.integers(len(EXTREMES))]
                at -= at % len(value)
                content[at : at + len(value)] = value
    return content


def check(path):
    try:
        recording = hw.open_recording(path)
        assert recording.read().size <= path.stat().st_size
        messages = recording.warnings
    except RecordingError as error:
        messages = [str(error)]
    for message in messages:
        assert message.isprintable()
        assert len(message) < 400 + len(str(path))


@pytest.mark.parametrize("name", FILES)
def test_damage_raises_only_recording_errors_and_takes_little_memory(tmp_path, name):
    rng = np.random.default_rng(list(name.encode()))
    path = tmp_path / name
    path.write_bytes(FILES[name])
    assert not hw.open_recording(path).warnings
    tracemalloc.start()
    try:
        for _ in range(150):
            path.write_bytes(damaged(FILES[name], rng))
            check(path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
