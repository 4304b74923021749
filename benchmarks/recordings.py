"""Decoding against the sigmf package, and peak memory on 4 GB. It needs that much free disk."""

import json
import tempfile
from pathlib import Path

import numpy as np
import sigmf

import hw
import wavesim
from benchmarks.tools import SCENES, best_times, command, show

SAMPLES = 20_000_000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        meta = Path(folder, "noise.sigmf-meta")
        fields = {"core:datatype": "ci16_le", "core:sample_rate": 1e7, "core:version": "1.2.0"}
        meta.write_text(json.dumps({"global": fields, "captures": [], "annotations": []}))
        raw = np.random.default_rng(0).integers(-2048, 2048, 2 * SAMPLES, dtype="<i2")
        raw.tofile(meta.with_suffix(".sigmf-data"))
        ours = hw.open_recording(meta)
        theirs = sigmf.fromfile(str(meta), skip_checksum=True)
        np.testing.assert_array_equal(ours.read()[0], theirs.read_samples())
        whole, streamed, converted, slow, floor = best_times(
            ours.read,
            lambda: [ours.read(at, SAMPLES // 20).size for at in range(0, SAMPLES, SAMPLES // 20)],
            lambda: [part.astype(np.float32).size for part in np.split(raw, 20)],
            theirs.read_samples,
            lambda: np.ones(SAMPLES, np.complex64),
            repeats=7,
        )
        show("ci16_le into one array, times as fast as read_samples", slow / whole)
        show("ci16_le in blocks, times as fast as read_samples", slow / streamed, least=2, goal=5)
        show("only converting those blocks, times as fast as read_samples", slow / converted)
        show("numpy.ones of that size, times as fast as read_samples", slow / floor)
        with meta.with_suffix(".sigmf-data").open("ab") as stream:
            for _ in range(49):
                stream.write(raw.data)
        show("inspect on 4 GB: peak MB", command("inspect", meta)[1], most=600)
    with tempfile.TemporaryDirectory() as folder:
        design = wavesim.design(SCENES / "strong-dense.npz", method="link-only")
        wavesim.record(design, folder, pulses=160_000)
        show("replay on 4 GB: peak MB", command("replay", folder)[1], most=600)
