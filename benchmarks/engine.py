"""Synthesis plus reception against drawing the thermal noise alone, and their growth with PRTs."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import wavesim
from benchmarks.tools import SCENES, air_time, best_times, command, show
from wavesim.kernels.parallel import cores

PULSES = 20_000
SAMPLES_PER_CHIP = 4
TARGETS = {"rect": 0.35, "rrc": 0.45}


def draw_noise(scene: wavesim.Scene) -> None:
    """Draw both parts of every noise sample with NumPy, into a buffer that stays in cache."""
    rng = np.random.default_rng()
    streams = scene.beams + scene.rx_antennas
    buffer = np.empty(20 * streams * scene.bins * SAMPLES_PER_CHIP * 2, np.float32)
    for _ in range(PULSES // 20):
        rng.standard_normal(dtype=np.float32, out=buffer)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.npz")
        design = wavesim.design(SCENES / "strong-dense.npz", path)
        on_air = air_time(design.scene, PULSES)
        for pulse, target in TARGETS.items():
            simulate = partial(wavesim.validate, design, pulse=pulse)
            simulated, alone, noise = best_times(
                simulate,
                partial(simulate, threads=1),
                partial(draw_noise, design.scene),
                repeats=5,
            )
            show(f"noise ratio, {pulse}, all {cores()} cores", simulated / noise, most=target)
            show(f"noise ratio, {pulse}, one thread", alone / noise)
            show(f"gain of the other cores, {pulse}", alone / simulated, least=1.5, goal=1.7)
            show(f"times real time, {pulse}", on_air / simulated)
        (short, small), (long, large) = (
            min(
                (command("validate", path, "--pulses", pulses) for _ in range(3)),
                key=lambda run: run[0]["elapsed"],
            )
            for pulses in (PULSES, 10 * PULSES)
        )
        show("peak MB at 20,000 PRTs", small, most=600)
        show("peak MB at 200,000 PRTs", large, most=600)
        show("memory at ten times the PRTs, over the default", large / small, most=1.1)
        show(
            "time at ten times the PRTs, over the default",
            long["elapsed"] / short["elapsed"],
            most=11,
        )
