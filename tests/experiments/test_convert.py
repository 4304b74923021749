"""`convert` writes strict SigMF that keeps what a recording says."""

import bz2
import gzip
import json
import lzma
from pathlib import Path

import numpy as np
import pytest
import sigmf

import hw
import samples
import wavesim
from samples import gaussian, write_sigmf

pytestmark = pytest.mark.usefixtures("cli")
IQ = (3 * gaussian(np.random.default_rng(0), 4000)).astype(np.complex64)


def test_raw_iq_becomes_a_pair_that_the_sigmf_package_opens(cli):
    IQ.tofile("gqrx_20240102_030405_1300000000_1000000_fc.raw")
    outcome = cli("convert", "gqrx_20240102_030405_1300000000_1000000_fc.raw", "--json")
    assert "name" in outcome.err
    theirs = sigmf.fromfile(outcome.json["output"])
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), IQ)
    assert theirs.get_global_field("core:sample_rate") == 1e6
    (capture,) = theirs.get_captures()
    assert (capture["core:frequency"], capture["core:datetime"]) == (1.3e9, "2024-01-02T03:04:05Z")


@pytest.mark.parametrize(("ending", "packer"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_the_copy_of_a_compressed_file_loses_both_extensions(ending, packer):
    source = Path(f"x.cf32.{ending}")
    source.write_bytes(packer.compress(IQ.tobytes()))
    Path("out").mkdir()
    assert wavesim.convert(source, sample_rate=1e6) == Path("x.sigmf-meta").absolute()
    assert wavesim.convert(source, "out", sample_rate=1e6) == Path("out/x.sigmf-meta")
    np.testing.assert_array_equal(hw.open_recording("x").read()[0], IQ)


def test_a_copy_into_a_folder_keeps_a_dot_in_the_name():
    source = wavesim.convert(IQ, "at_2.4GHz", sample_rate=1e6)
    Path("out").mkdir()
    assert wavesim.convert(source, "out") == Path("out/at_2.4GHz.sigmf-meta")


def test_breaks_and_annotations_are_kept_and_made_strict():
    captures = [
        {"core:sample_start": 100, "core:frequency": "1e9", "core:datetime": 17},
        {"core:sample_start": 2100, "core:frequency": 2e9},
    ]
    marks = [{"core:sample_start": 110.0, "core:label": 7, "core:freq_lower_edge": "low"}]
    fields = {"core:offset": 100, "core:author": "A. Lab", "wavesim:scale": 4}
    source = write_sigmf("x", IQ, fields, captures=captures, annotations=marks)
    written = wavesim.convert(source, "copy")
    document = json.loads(written.read_text())
    assert [item["core:frequency"] for item in document["captures"]] == [1e9, 2e9]
    assert document["annotations"] == [{"core:sample_start": 10, "core:label": "7"}]
    copy = hw.open_recording(written)
    assert copy.runs == [range(2000), range(2000, 4000)]
    assert (copy.fields["core:author"], copy.fields["wavesim:scale"]) == ("A. Lab", 4)


def test_channels_become_a_collection_at_the_given_full_scale():
    counts = np.random.default_rng(1).integers(-2048, 2048, (2, 3000)).astype(np.int16)
    options = {"sample_rate": "2 MHz", "full_scale": 2048, "frequency": "2.8 GHz"}
    written = wavesim.convert(counts, "out/two", **options)
    second = hw.open_recording(written, stream="two-1")
    assert (second.datatype, second.frequency) == ("rf32_le", 2.8e9)
    np.testing.assert_array_equal(second.read()[0], counts[1] / 2048)


def test_pulses_become_annotations_once():
    wave = IQ / 300
    starts = [100, 1000, 2100, 3000]
    wave[np.add.outer(starts, np.arange(20))] += 0.5 * np.exp(0.1j * np.pi * np.arange(20))
    again = wavesim.convert(wavesim.convert(wave, "once", sample_rate=1e6), "twice")
    marks = hw.open_recording(again).annotations
    assert [(item.start, item.count) for item in marks] == [(start, 20) for start in starts]
    assert marks[0].fields["wavesim:level_dbfs"] == pytest.approx(-6.02, abs=0.2)
    assert marks[0].fields["wavesim:frequency_offset"] == pytest.approx(50e3, abs=1e3)
    assert not hw.open_recording(
        wavesim.convert(wave, "no", sample_rate=1, pulses=False)
    ).annotations


def test_a_numpy_file_of_samples_can_be_transmitted(cli):
    np.savez("x.npz", iq=IQ, fs=3e6, fc=2.4e9)
    outcome = cli("transmit", "x.npz", "--uri", "sim:", "--duration", 0.01)
    assert outcome.code == 0
    assert "variable 'fs'" in outcome.err


def test_a_design_is_transmitted_only_with_a_system(cli):
    cli("transmit", samples.DESIGN_FILE, "--uri", "sim:").refused("--system radar")
    np.savez("x.npz", iq=IQ, fs=3e6, fc=2.4e9)
    cli("transmit", "x.npz", "--system", "radar", "--uri", "sim:", "--duration", 0.01).refused(
        "x.npz"
    )


def test_nothing_is_replaced_or_left_half_written(cli):
    write_sigmf("x", IQ)
    write_sigmf("bad", np.append(IQ, np.nan))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    cli("convert", "x.sigmf-meta").refused("already exists")
    cli("convert", "bad", "-o", "x", "--force").refused("NaN")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    with pytest.raises(wavesim.InputError, match="an array has no name"):
        wavesim.convert(IQ, sample_rate=1e6)
