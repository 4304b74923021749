"""The joint design's time, in single-threaded eigendecompositions of a 200 × 200 matrix."""

from functools import partial

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import wavesim
from benchmarks.tools import SCENES, best_times, show

CALLS = 50


def yardstick() -> None:
    """`CALLS` eigendecompositions."""
    root = np.random.default_rng(0).standard_normal((200, 200, 2)) @ [1, 1j]
    matrix = root @ root.conj().T
    with threadpool_limits(1):
        for _ in range(CALLS):
            linalg.eigh(matrix)


def eigh_seconds() -> float:
    """The time of one eigendecomposition."""
    return best_times(yardstick)[0] / CALLS


def main() -> None:
    for path in sorted(SCENES.glob("*.npz")):
        scene = wavesim.load_scene(path)
        if scene.bins == 100:
            joint, calls = best_times(partial(wavesim.design, scene), yardstick, repeats=2)
            name = f"joint on {path.stem} ({joint:.1f} s), in calls"
            show(name, CALLS * joint / calls, most=450, goal=150)
            for limit in (-14, -20):
                limited = partial(wavesim.design, scene, max_sidelobe=limit)
                with_limit, without = best_times(limited, partial(wavesim.design, scene), repeats=2)
                name = f"  with side lobes under {limit} dB, times as long"
                show(name, with_limit / without, most=4, goal=3)
