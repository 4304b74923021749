"""The physical channel with the trained receiver, against the model channel with the ideal one."""

import tempfile
from functools import partial
from pathlib import Path

import wavesim
from benchmarks.tools import SCENES, air_time, best_times, command, show

PULSES = 20_000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.npz")
        for name, scene in {"lab": "lab", "strong-dense": SCENES / "strong-dense.npz"}.items():
            design = wavesim.design(scene, path, force=True)
            model = partial(wavesim.validate, design)
            physical = partial(model, channel="physical")
            ideal, trained = best_times(model, physical, repeats=5)
            [drifting] = best_times(partial(physical, ppm=50), repeats=1)
            ratio = trained / ideal
            show(f"{name}: physical and trained, over model and ideal", ratio, most=6, goal=4)
            on_air = air_time(design.scene, PULSES)
            show(f"{name}: physical and trained, times real time", on_air / trained, least=1)
            show(f"{name}: the same with the clocks 50 ppm apart", drifting / ideal)
        (short, default), (_, several), (long, large) = (
            command("validate", path, "--channel", "physical", "--pulses", factor * PULSES)
            for factor in (1, 4, 10)
        )
        show("peak MB at 20,000 PRTs, which are one segment", default, most=600)
        show("peak MB at 200,000 PRTs", large, most=600)
        show("memory at ten segments, over that at one", large / default)
        show("memory at ten segments, over that at four", large / several, most=1.1)
        show("time at ten times the PRTs", long["elapsed"] / short["elapsed"], most=11)
