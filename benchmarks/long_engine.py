"""The cost of `validate` for each sample at N = 4,000, over that at N = 100."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import wavesim
from benchmarks.repeated import repeated_scene
from benchmarks.tools import SCENES, best_times, command, show
from wavesim.formats.npz import npz_bytes
from wavesim.model.banded_design import BandedDesign
from wavesim.model.streams import run_length

TIMES = 40


def repeated(small: BandedDesign, times: int) -> BandedDesign:
    """The scene and its design, so many times over in one PRT."""
    long = repeated_scene(small.scene, times)
    return BandedDesign(
        scene=long,
        precoder_taps=np.tile(small.precoder_taps, (times, 1, 1, 1)),
        filter_taps=np.tile(small.filter_taps, (times, 1)),
        filter_starts=np.tile(_leads(small), times) + long.cells[:, 0],
        radar_power=small.radar_power / times,
    )


def with_every_cell(design: BandedDesign) -> BandedDesign:
    """The first cell's filter in every cell. Only the time matters, so little SDR is required."""
    scene = design.scene
    cells = np.argwhere(np.ones((scene.bins - len(scene.code) + 1, scene.beams)))
    ones = np.ones(len(cells))
    return replace(
        design,
        scene=replace(scene, cells=cells, target=scene.target[0] * ones, min_sdr=1e-6 * ones),
        filter_taps=np.tile(design.filter_taps[0], (len(cells), 1)),
        filter_starts=cells[:, 0] + _leads(design)[0],
    )


def _leads(design: BandedDesign) -> np.ndarray:
    """Each filter's start, counted from its cell. It is zero or negative."""
    return -((design.scene.cells[:, 0] - design.filter_starts) % design.scene.bins)


def main() -> None:
    dense = wavesim.design(SCENES / "strong-dense.npz", codebook="dense")
    small = wavesim.design(SCENES / "strong-dense.npz", codebook="banded")
    assert isinstance(small, BandedDesign)
    long = repeated(small, TIMES)
    designs = {"the scene's cells": long, "every cell": with_every_cell(long)}
    runs = [dense, *designs.values()]
    times = best_times(*(partial(wavesim.validate, design) for design in runs))
    chips = [design.scene.bins * run_length(None, design.scene.bins) for design in runs]
    usual, *costs = np.array(times) / chips
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.npz")
        for (name, design), cost, seconds in zip(designs.items(), costs, times[1:], strict=True):
            path.write_bytes(npz_bytes(design))
            ratio = cost / usual
            show(f"N = 4,000, {name}: time for each sample, over N = 100", ratio, most=3, goal=2)
            show(f"N = 4,000, {name}: seconds", seconds)
            show(f"N = 4,000, {name}: peak MB", command("validate", path)[1], most=1000)
