"""Inspect 4 GB of samples as RF64 WAV and as SigMF. It needs 9 GB of free disk."""

import json
import struct
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.tools import best_times, command, show

RATE = 10_000_000
BLOCK_SAMPLES = 10_000_000
BLOCKS = 108
"""The samples are a little more than 2^32 bytes, which only RF64 can count."""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        wav = Path(folder, "noise.wav")
        meta = Path(folder, "noise.sigmf-meta")
        write_both(wav, meta)
        peaks = {}

        def inspect(path: Path) -> None:
            report, peaks[path] = command("inspect", path)
            assert report["samples"] == BLOCKS * BLOCK_SAMPLES

        as_wav, as_sigmf = best_times(partial(inspect, wav), partial(inspect, meta), repeats=2)
        show("inspect on a 4 GB WAV: seconds", as_wav)
        show("inspect on a 4 GB WAV: time relative to SigMF", as_wav / as_sigmf, most=1.2)
        show("inspect on a 4 GB WAV: peak MB", peaks[wav], most=600)
        show("inspect on the same samples in SigMF: peak MB", peaks[meta])


def write_both(wav: Path, meta: Path) -> None:
    """Write the same 16-bit noise in both forms. The SigMF has no hash, because a WAV has none."""
    block = np.random.default_rng(0).integers(-2048, 2048, 2 * BLOCK_SAMPLES, dtype="<i2")
    size = BLOCKS * block.nbytes
    fields = {"core:datatype": "ci16_le", "core:sample_rate": RATE, "core:version": "1.2.0"}
    meta.write_text(json.dumps({"global": fields, "captures": [], "annotations": []}))
    with wav.open("wb") as as_wav, meta.with_suffix(".sigmf-data").open("wb") as as_sigmf:
        as_wav.write(struct.pack("<4si4s", b"RF64", -1, b"WAVE"))
        as_wav.write(struct.pack("<4sIQQQI", b"ds64", 28, size + 72, size, size // 4, 0))
        as_wav.write(struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, RATE, 4 * RATE, 4, 16))
        as_wav.write(struct.pack("<4si", b"data", -1))
        for _ in range(BLOCKS):
            as_wav.write(block.data)
            as_sigmf.write(block.data)
