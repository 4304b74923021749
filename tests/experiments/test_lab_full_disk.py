"""A capture keeps a valid recording of what fitted on a disk that fills."""

import errno
import hashlib
import io
import json
from pathlib import Path

import numpy as np
import pytest

import hw
import samples
import wavesim
from wavesim.experiments.radio.receiver import capture_to

CAPTURE = ["capture", "--uri", "sim:ad9361", "--frequency", "2.4GHz", "--sample-rate", "1MHz"]


@pytest.fixture
def small_disk(monkeypatch, tmp_path):
    """Return a function that limits the size of all files that `Path.open` writes in the folder."""
    real_open = Path.open

    def limit(capacity):
        class File(io.FileIO):
            def write(self, data):
                data = bytes(data)
                used = sum(path.stat().st_size for path in tmp_path.rglob("*.sigmf-*"))
                written = super().write(data[: max(capacity - used, 0)])
                if written < len(data):
                    raise OSError(errno.ENOSPC, "No space left on device")
                return written

        def limited_open(path, mode="r", *args, **options):
            if mode in ("ab", "wb") and path.suffix.startswith(".sigmf-"):
                return File(path, mode)
            return real_open(path, mode, *args, **options)

        monkeypatch.setattr(Path, "open", limited_open)

    return limit


def valid_samples(meta):
    """Return a pair's samples, after checking its hash and its annotations."""
    document = json.loads(meta.read_text())
    data = meta.with_suffix(".sigmf-data").read_bytes()
    assert document["global"]["core:sha512"] == hashlib.sha512(data).hexdigest()
    recording = hw.open_recording(meta)
    for item in document["annotations"]:
        assert item["core:sample_start"] + item["core:sample_count"] <= recording.samples
    return recording.read(0, recording.samples)


# The disk fills in a block, exactly at a block's end, and when only the metadata is left to write.
@pytest.mark.parametrize("capacity", [3_000_001, 16 << 18, 16 * 600_000 + 100])
def test_capture_keeps_what_fitted(cli, small_disk, capacity):
    command = [*CAPTURE, "--channels", 2, "--samples", 600_000]
    assert cli(*command, "-o", "whole").code == 0
    whole = [valid_samples(Path(f"whole-{channel}.sigmf-meta")) for channel in (0, 1)]
    for path in Path().iterdir():
        path.unlink()
    small_disk(capacity)
    outcome = cli(*command, "-o", "x")
    kept = [valid_samples(Path(f"x-{channel}.sigmf-meta")) for channel in (0, 1)]
    count = kept[0].shape[-1]
    outcome.refused("the disk is full", f"{count:,} samples", "x.sigmf-collection", code=3)
    assert capacity - 300_000 < 16 * count < capacity
    np.testing.assert_array_equal(kept, np.array(whole)[..., :count])
    assert len(list(Path().iterdir())) == 5


def test_marks_of_lost_samples_end_with_the_recording(cli, small_disk):
    small_disk(1_000_000)
    command = [*CAPTURE, "--uri", "sim:fault=overflow", "-o", "x"]
    cli(*command).refused("the disk is full", code=3)
    assert valid_samples(Path("x.sigmf-meta")).size
    assert [item.label for item in hw.open_recording("x").annotations] == ["samples lost"]


def test_a_disk_with_no_room_at_all_is_left_clean(cli, small_disk):
    small_disk(10)
    cli(*CAPTURE, "--channels", 2, "-o", "new/x").refused("disk is full", "No samples", code=3)
    assert not list(Path().iterdir())


@pytest.mark.filterwarnings("ignore:.*dynamic range")
def test_lab_keeps_what_fitted(tmp_path, small_disk):
    small_disk(400_000)
    with pytest.raises(OSError, match=r"disk is full.*What was captured is in"):
        wavesim.lab(samples.DESIGN_FILE, tmp_path, uri="sim:", pulses=500)
    (meta,) = tmp_path.glob("incomplete-*/*.sigmf-meta")
    assert valid_samples(meta).size > 30_000


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_any_failure_keeps_what_arrived(tmp_path, error):
    def fail(_):
        raise error

    with hw.open_radio("sim:") as radio:
        radio.configure(hw.Settings(2e9, 1e6, rx_gain=20))
        with pytest.raises(error):
            capture_to(radio, tmp_path, ["x"], 10**6, fail)
    assert valid_samples(tmp_path / "x.sigmf-meta").size == 1 << 18
