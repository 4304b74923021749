"""Timing, peak memory, and the line that reports a figure."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

SCENES = Path(__file__).parents[1] / "tests" / "scenes"
MISSED: list[str] = []


def best_times(*jobs: Callable[[], object], repeats: int = 3) -> list[float]:
    """The least wall time of each job. They take turns, so a slow spell hits all alike."""
    times = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            started = time.perf_counter()
            job()
            times[index] = min(times[index], time.perf_counter() - started)
    return times


def air_time(scene: Any, pulses: int) -> float:
    """The seconds that so many PRTs of a scene take on the air."""
    return float(pulses * scene.bins / scene.chip_rate)


def command(*arguments: object) -> tuple[dict[str, Any], float]:
    """Run wavesim in a process of its own: its JSON, and its peak memory in MB."""
    line = [sys.executable, "-m", "wavesim", *map(str, arguments), "--json"]
    # A child's peak counts its parent's at the fork, so a small process stands between.
    done = subprocess.run([sys.executable, __file__, *line], stdout=subprocess.PIPE, check=True)
    output, _, peak = done.stdout.strip().rpartition(b"\n")
    return json.loads(output), float(peak)


def show(
    name: str,
    value: float,
    *,
    most: float | None = None,
    least: float | None = None,
    goal: float | None = None,
) -> None:
    """Print a figure beside its limit, and note a miss.

    A `goal` is beyond the limit, and is not always reached. It is only printed.
    """
    target = f"at most {most:g}" if most else f"at least {least:g}" if least else ""
    target += f" (goal {goal:g})" if goal else ""
    missed = (most is not None and value > most) or (least is not None and value < least)
    if missed:
        MISSED.append(name)
    print(f"{name:<66}{value:>9.4g}  {target}{'  MISSED' if missed else ''}", flush=True)


if __name__ == "__main__":
    _, _, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
    print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
