"""Estimating a scene against simulating its campaign."""

import tempfile
from functools import partial

import wavesim
from benchmarks.tools import SCENES, best_times, command, show


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        record = partial(wavesim.record_sounding, SCENES / "strong-medium.npz", folder, force=True)
        simulating, estimating = best_times(record, partial(wavesim.sound, folder), repeats=2)
        show("time to estimate, over that to simulate", estimating / simulating, most=3)
        show("peak MB to estimate", command("sound", folder)[1], most=600)
