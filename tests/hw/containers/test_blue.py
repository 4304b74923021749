import numpy as np
import pytest

import hw
from hw.errors import RecordingError
from iq_files import BLUE_KINDS, blue, keyword, paired, random_values

DATA, VALUES = random_values(np.random.default_rng(0), "i2", 512)


@pytest.fixture
def opened(tmp_path):
    def write_and_open(content):
        (tmp_path / "x.tmp").write_bytes(content)
        return hw.open_recording(tmp_path / "x.tmp")

    return write_and_open


@pytest.mark.parametrize("letter", BLUE_KINDS)
@pytest.mark.parametrize("mode", "CS")
def test_random_files_give_back_the_samples(opened, mode, letter):
    rng = np.random.default_rng([ord(mode), ord(letter)])
    for _ in range(8):
        order, data_order = rng.choice(["<", ">"], 2)
        rate = int(rng.integers(1, 10**9))
        frequency = float(rng.integers(1, 10**11))
        data, values = random_values(rng, BLUE_KINDS[letter], 2 * rng.integers(1, 300), data_order)
        name = rng.choice(["RF_FREQ", "CHAN_RF", "COL_RF"])
        value = str(frequency) if rng.random() < 0.5 else frequency
        extended = keyword("NOTE", "x" * rng.integers(20), order) + keyword(name, value, order)
        code = (mode + letter).encode()
        recording = opened(
            blue(
                data,
                order=order,
                data_order=data_order,
                extended=extended,
                format=code,
                xdelta=1 / rate,
            )
        )
        expected = paired(values) if mode == "C" else values
        np.testing.assert_allclose(recording.read()[0], expected, atol=1e-7)
        assert (recording.sample_rate, recording.frequency) == (rate, frequency)
        assert not recording.warnings


def test_date_counts_from_1950(opened):
    recording = opened(blue(DATA, timecode=2_335_262_400, xstart=1.5, keywords=b"TC_PREC=0.25"))
    assert recording.date.startswith("2024-01-01T12:00:01.75")
    assert opened(blue(DATA)).date is None


def test_a_step_of_one_with_no_unit_is_no_rate(opened):
    assert opened(blue(DATA, xdelta=1, xunits=0)).sample_rate is None
    assert opened(blue(DATA, xdelta=0, extended=keyword("SAMPLE_RATE", 5e6))).sample_rate == 5e6


@pytest.mark.parametrize(("ydelta", "runs"), [(64e-6, 1), (1e-3, 4)])
def test_frames_with_gaps_are_separate_runs(opened, ydelta, runs):
    recording = opened(blue(DATA, type=2000, subsize=64, ydelta=ydelta, yunits=1))
    assert [len(run) for run in recording.runs] == [256 // runs] * runs


@pytest.mark.parametrize("size", [0, -1, 1e300, np.nan, np.inf])
def test_a_wrong_size_stops_at_the_keywords(opened, size):
    recording = opened(blue(DATA, data_size=size, extended=keyword("RF_FREQ", 1e9)))
    assert recording.samples == 256
    assert "the file has 1,024" in recording.warnings[0]


def test_detached_samples(opened, tmp_path):
    header = blue(b"", detached=1, data_start=0, data_size=len(DATA))
    with pytest.raises(RecordingError, match=r"x\.det is missing"):
        opened(header)
    (tmp_path / "x.det").write_bytes(DATA)
    np.testing.assert_array_equal(opened(header).read()[0], paired(VALUES))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (blue(DATA)[:300], "only 300 bytes"),
        (blue(DATA).replace(b"EEEI", b"VAX "), "save it as IEEE"),
        (blue(DATA, type=3000), "type 3000"),
        (blue(DATA, format=b"SP"), "format 'SP'"),
        (blue(DATA, xunits=3), "spectra"),
        (blue(DATA, data_start=1e18), "no samples at byte"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(opened, content, words):
    with pytest.raises(RecordingError, match=words):
        opened(content)
