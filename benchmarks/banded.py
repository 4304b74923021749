"""Banded designs of real size, in the units of `optimiser`."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import wavesim
from benchmarks.optimiser import eigh_seconds
from benchmarks.tools import SCENES, command, show


def large_scene(bins: int, antennas: int = 2, chips: int | None = None) -> wavesim.Scene:
    """`strong-medium`, repeated to so many bins, with every cell of its three beams protected."""
    small = wavesim.load_scene(SCENES / "strong-medium.npz")
    times = bins // small.bins
    code = small.code
    if chips:
        code = np.exp(1j * np.pi * (np.arange(chips) - chips / 2) ** 2 / chips)
    cells = np.array([(n, j) for j in range(small.beams) for n in range(bins - len(code) + 1)])
    rich = np.eye(antennas)
    gains = np.random.default_rng(0).standard_normal((antennas, antennas, 2)) @ [1, 1j]
    return replace(
        small,
        code=code,
        channel=small.channel if antennas == 2 else gains * small.channel.std() / np.sqrt(2),
        radar_to_link=np.tile(small.radar_to_link[:, :1, :1] * rich, (times, 1, 1)),
        link_to_radar=np.tile(small.link_to_radar[..., :1, :1] * rich, (1, times, 1, 1)) / times,
        clutter=np.tile(small.clutter, times),
        cells=cells,
        target=np.full(len(cells), small.target[0]),
        min_sdr=np.full(len(cells), small.min_sdr[0]),
        radar_max_power=small.radar_max_power / times,
    )


def designed(scene: wavesim.Scene) -> tuple[float, float]:
    """The seconds and the peak MB of `joint`, in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        wavesim.save(scene, Path(folder, "scene.npz"))
        result, peak = command("design", Path(folder, "scene.npz"))
    assert result["meets_requirement"]
    return result["elapsed"], peak


def main() -> None:
    wavesim.design("lab", codebook="banded")  # This compiles the kernels.
    small, _ = designed(large_scene(1000))
    show(f"joint at N = 1,000 ({small:.0f} s), in calls", small / eigh_seconds(), most=5000)
    large, peak = designed(large_scene(10_000))
    show(f"joint at N = 10,000 ({large:.0f} s), times as long", large / small, most=12)
    show("  its peak memory in MB", peak, most=2000)
    show("joint for 4 × 4 at N = 1,000, in s", designed(large_scene(1000, 4))[0], most=600)
    chirp, _ = designed(large_scene(1300, chips=117))
    show("joint for a chirp of 117 chips at N = 1,300, in s", chirp, most=600)
