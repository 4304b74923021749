"""The time of a warm `wavesim run` beside its design and simulation, in calls of `eigh`."""

import compileall
import subprocess
import sys
import tempfile
import time

import numpy as np

import hw
import wavesim
from benchmarks.optimiser import eigh_seconds
from benchmarks.tools import best_times, command, show

LIBRARIES = "numpy, scipy.linalg, scipy.optimize, numba, matplotlib.figure"


def overhead(folder: str) -> float:
    """The seconds of one run that its result does not count as `elapsed`."""
    started = time.perf_counter()
    result, _ = command("run", "--max-sidelobe", -14, "-o", folder, "--force")
    return float(time.perf_counter() - started - result["elapsed"])


def main() -> None:
    for package in wavesim, hw:  # As pip does, even where Python is told to write no bytecode.
        compileall.compile_dir(package.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        seconds, unit = np.min([(overhead(folder), eigh_seconds()) for _ in range(4)], axis=0)
    line = [sys.executable, "-c", f"import os, {LIBRARIES}; os._exit(0)"]
    [imports] = best_times(lambda: subprocess.run(line, check=True))
    show(f"start-up and report ({seconds:.1f} s), in calls", seconds / unit, goal=120)
    show("importing NumPy, SciPy, Numba and Matplotlib alone, in calls", imports / unit)
