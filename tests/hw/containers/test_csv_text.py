"""Samples as text."""

import numpy as np
import pytest
from array_files import noise, opened

from hw import RecordingError


@pytest.mark.parametrize("seed", range(80))
def test_any_dialect(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("hw.blob.CHUNK_BYTES", 2001)
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    expected = noise(seed, pick(1, 1, 2), int(rng.integers(20, 150)))
    delimiter = pick(",", ", ", ";", "\t", " ", "|")
    literal = pick(None, None, "{:.6f}{:+.6f}i", "({:.6e}{:+.6e}j)", "{:.6f} + {:.6f}i")
    timed = pick(False, True)
    names = ["t"] * timed
    for channel in range(len(expected)):
        names += [f"rx{channel}"] if literal else [f"I{channel}", f"Q{channel}"]
    lines = []
    for index, row in enumerate(expected.T):
        cells = [f"{index / 2e6:.7f}"] * timed
        for x in row:
            cells += (
                [literal.format(x.real, x.imag)] if literal else [f"{x.real:.6f}", f"{x.imag:e}"]
            )
        line = delimiter.join(cells).replace("+ -", "- ")
        lines.append(line.replace(".", ",") if "," not in delimiter and seed % 2 else line)
    above = pick([], ["Mesure à 2 m", ""]) + pick([], [pick("", "# ") + delimiter.join(names)])
    ending = pick("", delimiter) + pick("\n", "\r\n", "\r")
    text = ending.join([*above, *lines, ""])
    recording = opened(tmp_path, text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    np.testing.assert_allclose(recording.read(), expected, atol=1e-6)
    assert (recording.sample_rate, recording.warnings) == (2e6 if timed else None, [])


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("1, -2, \n3, 4, \n\n\n", None),
        ("Q,I\n-2,1\n4,3", None),
        (",I,Q\n0,1,-2\n1,3,4\n", None),
        ('"1,0","−2,0"\n"3,0","4,0"\n', None),
        ("index,label,real,imag,power\n0,a,1,-2,5\n1,b,3,4,25\n", None),
        ("I,Q\n1,-2\n# pause\n,\nI,Q\n3,4\n", None),
        ("Time (µs);I;Q\n0;1;-2\n0,5;3;4\n", 2e6),
        ("Time,A,B\n(ms),(V),(V)\n0,1,-2\n0.5,3,4\n", 2e3),
        ("# fs = 2.4 MHz, fc = 1e9\n1 -2\n3 4\n", 2.4e6),
        ("InputCenter\t0\nXStart\t0\nXDelta\t0.00000100\nY\n1\t-2\t\n3\t4\t\n\n", 1e6),
    ],
)
def test_layouts(tmp_path, text, rate):
    recording = opened(tmp_path, text.encode(), "x.csv")
    assert recording.read().tolist() == [[1 - 2j, 3 + 4j]]
    assert (recording.sample_rate, recording.warnings) == (rate, [])


def test_a_gap_in_time_is_a_break(tmp_path):
    lines = (f"{(n + 7 * (n >= 30)) / 1e3},0.5,{n % 3}\n" for n in range(100))
    recording = opened(tmp_path, "".join(lines).encode())
    assert (recording.sample_rate, recording.runs) == (1e3, [range(30), range(30, 100)])


def test_rounded_times_are_not_gaps(tmp_path):
    lines = (f"{n / 2.4e6:.6f},0.5,{n % 3}\n" for n in range(2000))
    recording = opened(tmp_path, "".join(lines).encode())
    assert (recording.sample_rate, len(recording.runs)) == (pytest.approx(2.4e6, rel=1e-3), 1)


@pytest.mark.parametrize("end", ["5", "End of data\n"])
def test_an_unfinished_line_or_a_footer_gets_a_warning(tmp_path, end):
    recording = opened(tmp_path, ("1,-2\n" * 9 + end).encode())
    assert recording.samples == 9
    assert "line 10" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,-2\n" * 9 + "1,nan\n1,2\n", "line 10, column 2"),
        ("1,-2\n" * 9 + "lost\n1,2\n", "line 10, column 1"),
        ("1,-2\n" * 9 + "1,024,2\n1,2\n", "line 10 has 3 cells"),
        ("about 1,2\n" + "1,-2\n" * 9, "line 1, column 1"),
        ("I,Q\n1,\n2,\n", "'Q' has no numbers"),
        ("1,x\n" + "1,-2\n" * 9, "line 1, column 2"),
        ("1\t-2\n1,024\t5\n", "decimals or thousands"),
        ("-0,25,1,05\n" * 3, "commas seem to mark decimals"),
        ("1,5,3\n" * 3, "time,I,Q"),
        ("Frequency,Level\n1,-80\n2,-81\n", "does not hold I or Q"),
        ("1 V,2\n" * 3, "no unit"),
        ("Dear reader,\nhello\n", "no table"),
        ("1,2," * 20_000, "one sample on each line"),
    ],
    ids=range(13),
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(RecordingError, match=message):
        opened(tmp_path, text.encode(), "x.csv")


@pytest.mark.parametrize("level", [0, 10, 50, 128])
def test_raw_bytes_are_not_taken_for_text(tmp_path, level):
    data = np.random.default_rng(0).normal(level, 3, 4000).astype(int).astype("u1").tobytes()
    assert opened(tmp_path, data, datatype="cu8").samples == 2000


def test_the_numbered_headings_and_rows_of_pandas(tmp_path):
    text = ",0,1\n" + "".join(f"{n},{n % 2},-2\n" for n in range(6))
    assert opened(tmp_path, text.encode()).read().tolist() == [[-2j, 1 - 2j] * 3]


def test_a_title_does_not_turn_the_delimiter_into_a_decimal_comma(tmp_path):
    recording = opened(tmp_path, ("Capture 12 of May\n" + "127,128\n" * 9).encode())
    assert recording.read().tolist() == [[127 + 128j] * 9]
