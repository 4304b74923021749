"""What SigMF's optional fields mean, and samples that are not what their metadata says."""

import hashlib
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import hw
import wavesim
from hw.sigmf.datatypes import Datatype
from hw.sigmf.plausibility import doubt
from samples import gaussian, write_sigmf

pytestmark = pytest.mark.usefixtures("cli")
IQ = (0.1 * gaussian(np.random.default_rng(0), 1000)).astype(np.complex64)


def at(sample, **fields):
    return {"core:sample_start": sample} | {f"core:{key}": value for key, value in fields.items()}


def opened(fields=None, data=IQ, **sections):
    return hw.open_recording(write_sigmf("x", data, fields, **sections))


@pytest.mark.parametrize(
    ("first", "second", "edges"),
    [
        ({}, {"global_index": 500}, [0]),
        ({"global_index": 0}, {}, [0]),
        ({"global_index": 70}, {}, [0, 500]),
        ({}, {"global_index": 570}, [0, 500]),
    ],
)
def test_an_omitted_global_index_is_the_sample_start(first, second, edges):
    runs = opened(captures=[at(0, **first), at(500, **second)]).runs
    assert [run.start for run in runs] == edges


@pytest.mark.parametrize(
    ("first", "second", "edges"),
    [
        ("00.000000Z", "00.000500Z", [0]),
        ("00.000000Z", "00.000501Z", [0]),
        ("00.000000Z", "00.000540Z", [0, 500]),
        ("00.000000Z", "00.000000Z", [0]),
        ("00.999Z", "01.000Z", [0]),
        ("00Z", "01Z", [0]),
        ("00Z", "09Z", [0, 500]),
        ("00Z", "late", [0]),
    ],
)
def test_dates_show_a_gap_only_beyond_their_resolution(first, second, edges):
    dates = [f"2024-01-01T12:00:{seconds}" for seconds in (first, second)]
    recording = opened(captures=[at(0, datetime=dates[0]), at(500, datetime=dates[1])])
    assert ([run.start for run in recording.runs], recording.date) == (edges, dates[0])


def test_a_capture_past_the_end_gives_no_frequency():
    recording = opened(captures=[at(1000, frequency=1e9)])
    assert (recording.frequency, recording.runs) == (None, [range(1000)])


@pytest.mark.parametrize(
    ("capture", "marks", "expected"),
    [(0, [10, 410, 610], [10, 410, 610]), (500, [510, 910], [10, 410]), (0, [510], [10])],
)
def test_indices_are_all_relative_or_all_absolute(capture, marks, expected):
    sections = {"captures": [at(capture)], "annotations": [at(mark) for mark in marks]}
    recording = opened({"core:offset": 500}, **sections)
    assert [item.start for item in recording.annotations] == expected
    assert len(recording.warnings) == (marks == expected)


def test_a_dataset_overrules_metadata_only():
    IQ.tofile("x.dat")
    recording = opened({"core:metadata_only": True, "core:dataset": "x.dat"}, None)
    np.testing.assert_array_equal(recording.read()[0], IQ)


def test_a_required_extension_is_named():
    declared = [{"name": "packed", "optional": False}, {"name": "antenna", "optional": True}]
    (warning,) = opened({"core:extensions": declared}).warnings
    assert "'packed'" in warning


def test_sdrangel_declares_its_24_bits():
    data = np.array([2**22, -(2**23)], "<i4").tobytes()
    recording = opened({"sdrangel:rx_bits": 24}, data, datatype="ci32_le")
    assert recording.read()[0, 0] == 0.5 - 1j
    assert "sdrangel:rx_bits" in recording.inferred[0]


def test_two_real_channels_as_i_and_q():
    fields = {"core:num_channels": 2, "core:recorder": "Official SigMF WAV converter"}
    assert "--datatype cf32_le" in opened(fields, datatype="rf32_le").warnings[0]
    np.testing.assert_array_equal(hw.open_recording("x", datatype="cf32_le").read(), [IQ])


def test_a_collection_checks_the_hashes_of_its_streams(cli):
    digest = hashlib.sha512(write_sigmf("good", IQ).read_bytes()).hexdigest()
    write_sigmf("changed", IQ, rate=2e6)
    streams = [{"name": "changed", "hash": digest}, ["good", digest.upper()]]
    Path("c.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    for path in "c.sigmf-collection", ".":
        cli("inspect", path, "--stream", "changed").refused("changed.sigmf-meta", "hash")
        assert hw.open_recording(path, stream="good").sample_rate == 1e6
    assert hw.open_recording("c", stream="changed", verify=False).sample_rate == 2e6


def test_an_archive_has_its_collection_at_the_top():
    wavesim.convert([IQ, -IQ], "two.sigmf", sample_rate=1e6, pulses=False)
    with tarfile.open("two.sigmf") as archive:
        assert [name for name in archive.getnames() if "/" not in name] == ["two.sigmf-collection"]
        archive.extractall("out", filter="data")
    for path in "two.sigmf", "out/two.sigmf-collection":
        np.testing.assert_array_equal(hw.open_recording(path, stream="two-1").read()[0], -IQ)


def test_control_characters_do_not_reach_the_terminal(cli):
    text = "a\x1b[2J\x9b0m\x07\x08"
    fields = {"core:description": text, "core:extensions": [{"name": text, "optional": False}]}
    write_sigmf("x", IQ, fields, annotations=[at(0, label=text)])
    write_sigmf("y", None, {"core:dataset": text})
    for words in ["inspect", "x"], ["inspect", "x", "--json"], ["inspect", "y"], ["convert", "x"]:
        outcome = cli(*words)
        assert not set(outcome.out + outcome.err) & set("\x1b\x9b\x07\x08")


def stored(name, parts):
    datatype = Datatype.named(name)
    values = parts * datatype.full_scale
    if datatype.component.kind != "f":
        values = np.rint(values).clip(-datatype.full_scale, datatype.full_scale - 1)
    middle = datatype.full_scale * (datatype.component.kind == "u")
    return (values + middle).astype(datatype.component).tobytes()


@pytest.mark.parametrize(
    ("true", "stated"),
    [
        ("ci8", "cu8"),
        ("cu8", "ci8"),
        ("cf64_le", "cf32_le"),
        ("cf32_le", "cf64_le"),
        ("cf32_le", "ci16_le"),
        ("ci16_le", "cf32_le"),
        ("ci16_le", "cu8"),
        ("ci16_le", "cu16_le"),
        ("ci16_be", "ci16_le"),
    ],
)
def test_a_wrong_datatype_names_the_likely_one(true, stated):
    data = stored(true, 0.02 * np.random.default_rng(1).standard_normal(4000))
    assert f"--datatype {true}" in doubt(data, Datatype.named(stated))


def test_pulses_in_noise_under_one_step_show_a_wrong_sign():
    parts = 0.002 * np.random.default_rng(3).standard_normal(4000)
    parts[:200] += 0.25 * np.cos(0.3 * np.arange(200))
    assert "--datatype ci8" in doubt(stored("ci8", parts), Datatype.named("cu8"))


@pytest.mark.parametrize("name", ["ci8", "cu8", "ci16_le", "ci32_le", "cf32_le", "cf64_le"])
def test_a_right_datatype_is_not_doubted(name):
    rng = np.random.default_rng(2)
    noise = rng.standard_normal(4000)
    tone = np.exp(0.123j * np.arange(2000)).view(float)
    signals = [level * signal for level in (0.003, 0.3, 0.99, 3) for signal in (noise, tone)]
    for parts in [*signals, np.sign(noise), rng.uniform(-1, 1, 4000), 0.6 + 0.02 * noise]:
        assert doubt(stored(name, parts), Datatype.named(name)) is None
