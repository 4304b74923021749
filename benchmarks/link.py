"""The coded link, from its bits to the decoded ones, against the time that they take on the air."""

from functools import partial

import wavesim
from benchmarks.tools import best_times, show

PULSES = 20_000


def main() -> None:
    for name in "paper", "lab":
        design = wavesim.design(name)
        air_time = PULSES * design.scene.bins / design.scene.chip_rate
        [seconds] = best_times(partial(wavesim.link, design, pulses=PULSES), repeats=5)
        show(f"link on {name}, times real time", air_time / seconds, least=1)
