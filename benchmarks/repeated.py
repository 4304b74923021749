"""The banded rate on each reference scene, repeated 10 and 40 times. This takes several minutes."""

from dataclasses import replace

import numpy as np

import wavesim
from benchmarks.tools import SCENES, show


def repeated_scene(scene: wavesim.Scene, times: int) -> wavesim.Scene:
    """A scene whose PRT is that of `scene` so many times over, and which has about its rate."""
    shifts = np.arange(times).repeat(len(scene.cells)) * scene.bins
    return replace(
        scene,
        radar_to_link=np.tile(scene.radar_to_link, (times, 1, 1)),
        link_to_radar=np.tile(scene.link_to_radar, (1, times, 1, 1)) / times,
        clutter=np.tile(scene.clutter, times),
        cells=np.tile(scene.cells, (times, 1)) + shifts[:, None] * [1, 0],
        target=np.tile(scene.target, times),
        min_sdr=np.tile(scene.min_sdr, times),
        radar_max_power=scene.radar_max_power / times,
    )


def main() -> None:
    for path in sorted(set(SCENES.glob("*.npz")) - {SCENES / "correlated-design.npz"}):
        small = wavesim.load_scene(path)
        dense = wavesim.predict(wavesim.design(small, codebook="dense")).rate
        for times in 10, 40:
            design = wavesim.design(repeated_scene(small, times))
            result = wavesim.validate(design, samples_per_chip=1)
            name = f"{path.stem}, {times} times"
            show(f"{name}: measured rate over the dense", result.rate.measured / dense, least=0.96)
            show(f"{name}: agrees and is protected", result.passed, least=1)
