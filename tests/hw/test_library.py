"""How a path leads to a container, compressed or not, alone or in a folder."""

import bz2
import gzip
import lzma
import shutil
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hw
from samples import write_sigmf

pytestmark = pytest.mark.usefixtures("cli")
COUNTS = np.random.default_rng(0).integers(-900, 900, (5000, 2)).astype("<i2")
IQ = COUNTS @ [1, 1j] / 2**15
COMPRESS = {".gz": gzip.compress, ".xz": lzma.compress, ".bz2": bz2.compress}


def write_wav(name):
    with wave.open(str(name), "wb") as out:
        out.setparams((2, 2, 48000, 0, "NONE", ""))
        out.writeframes(COUNTS.tobytes())
    return Path(name)


@pytest.mark.parametrize("compress", [bytes, *COMPRESS.values()])
def test_a_container_is_told_by_content_and_never_read_as_raw(compress):
    Path("x.cu8").write_bytes(compress(write_wav("made").read_bytes()))
    recording = hw.open_recording("x.cu8", datatype="cf32")
    np.testing.assert_array_equal(recording.read()[0], IQ)
    assert recording.sample_rate == 48000
    assert "--datatype is not used" in recording.warnings[0]


def test_raw_iq_by_its_name_or_by_options(cli):
    Path("g001_433.92M_250k.cs16.gz").write_bytes(gzip.compress(COUNTS.tobytes()))
    recording = hw.open_recording("g001_433.92M_250k.cs16.gz")
    np.testing.assert_array_equal(recording.read()[0], IQ)
    assert (recording.sample_rate, recording.frequency) == (250e3, 433.92e6)
    assert all("name" in phrase or "extension" in phrase for phrase in recording.inferred)
    other = hw.open_recording("g001_433.92M_250k.cs16.gz", datatype="cs8", sample_rate=1e6)
    assert (other.datatype, other.sample_rate) == ("ci8", 1e6)
    assert "250" not in "".join(other.inferred)
    COUNTS.tofile("x.cs16")
    cli("convert", "x.cs16").refused("--sample-rate")


def test_an_unknown_header_is_warned_of_and_a_known_format_is_refused(cli):
    Path("x.cs16").write_bytes(b"ACME recorder, version 3.1      " + COUNTS.tobytes())
    assert "ACME recorder" in hw.open_recording("x.cs16").warnings[0]
    Path("y.cs16").write_bytes(b"fLaC\0\0\0\x22" + COUNTS.tobytes())
    cli("inspect", "y.cs16").refused("FLAC")


def test_the_one_recording_of_a_folder_or_a_zip(cli):
    Path("in").mkdir()
    Path("in/notes.md").write_text("The roof antenna.")
    with zipfile.ZipFile("x.zip", "w") as archive:
        archive.write(write_wav("in/a.wav"))
    for path in "in", "x.zip":
        np.testing.assert_array_equal(hw.open_recording(path).read()[0], IQ)
    write_wav("in/b.wav")
    cli("inspect", "in").refused("a.wav, b.wav")


@pytest.mark.parametrize("kind", ["tar", "gztar", "zip"])
@pytest.mark.parametrize("extension", ["npz", "packed.npz", "cs16.gz", "cs16.xz", "cs16.bz2"])
def test_a_member_of_an_archive_is_read_without_its_neighbours(kind, extension):
    Path("in").mkdir()
    for name, sign in ("a", 1), ("b", -1):
        path = Path(f"in/{name}.{extension}")
        if path.suffix == ".npz":
            (np.savez if extension == "npz" else np.savez_compressed)(path, x=sign * COUNTS)
        else:
            path.write_bytes(COMPRESS[path.suffix]((sign * COUNTS).tobytes()))
    archive = shutil.make_archive("x", kind, base_dir="in")
    for name, sign in ("a", 1), ("b", -1):
        recording = hw.open_recording(archive, stream=f"{name}.{extension}")
        np.testing.assert_array_equal(recording.read()[0], sign * IQ)


@pytest.mark.parametrize("suffix", [".gz", ".xz", ".bz2", ".GZ"])
def test_the_name_of_a_compressed_file_still_gives_its_datatype(suffix):
    Path(f"x.cs16{suffix}").write_bytes(COMPRESS[suffix.lower()](COUNTS.tobytes()))
    np.testing.assert_array_equal(hw.open_recording(f"x.cs16{suffix}").read()[0], IQ)


def test_a_datatype_pairs_or_parts_the_channels_of_a_container():
    parted = hw.open_recording(write_wav("x.wav"), datatype="ri16_le")
    np.testing.assert_array_equal(parted.read(), COUNTS.T / 2**15)
    np.save("four.npy", np.hstack([COUNTS, -COUNTS]))
    np.testing.assert_array_equal(hw.open_recording("four.npy", datatype="cs16").read(), [IQ, -IQ])
    np.save("three.npy", COUNTS[:, [0, 1, 0]])
    odd = hw.open_recording("three.npy", datatype="cs16")
    assert (odd.channels, odd.datatype) == (3, "ri16_le")
    assert "--datatype is not used" in odd.warnings[0]


def test_a_stream_may_be_in_any_container(cli):
    write_sigmf("tx", IQ)
    write_wav("rx-1_2800000000Hz.wav")
    write_wav("rx-10.wav")
    assert hw.open_recording(".", stream="rx-1").frequency == 2.8e9
    COUNTS.tofile("rx-1.cs16")
    cli("inspect", ".", "--stream", "rx-1").refused("rx-1.cs16", "move one away")
