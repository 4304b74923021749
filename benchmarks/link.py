"""The coded link, from its bits to the decoded ones, against the time that they take on the air."""

from functools import partial

import wavesim
from benchmarks.tools import air_time, best_times, show

PULSES = 20_000


def main() -> None:
    for name in "paper", "lab":
        design = wavesim.design(name)
        on_air = air_time(design.scene, PULSES)
        [seconds] = best_times(partial(wavesim.link, design, pulses=PULSES), repeats=5)
        show(f"link on {name}, times real time", on_air / seconds, least=1)
