"""Sound the room, design for it, and put a design on the air."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hw.errors import RadioError
from wavesim.experiments.live.stations import PULSE, Stations
from wavesim.experiments.measure.air import assess_air
from wavesim.experiments.measure.air_loops import buffer_pulses, link_loop, radar_loop
from wavesim.experiments.measure.air_radar import fewest_radar_pulses
from wavesim.experiments.output import command_line
from wavesim.experiments.recordings.air import AirExperiment, write_loops
from wavesim.experiments.recordings.sounding import transmit_streams
from wavesim.experiments.recordings.streams import StoredStreams, open_library
from wavesim.model.design import Design
from wavesim.model.scene import Scene
from wavesim.model.sounding import PHASES
from wavesim.model.target_cycle import STRONGEST_COPY, TargetCycle, direct_gains
from wavesim.model.units import db
from wavesim.optimize.methods import optimise
from wavesim.optimize.request import Request
from wavesim.results.validation import Validation
from wavesim.scenario.bench import SYSTEMS, Bench

SOUNDING_PULSES = 2000
_SPARE_SOUNDING = 1.15
"""A capture starts anywhere in the sounding loop, so it must be a little longer than its phase."""
_RUN_PULSES = 4000
_LONG_RUN_PULSES = 12_000
"""The link's receiver learns drifting echoes better from more pilots, so its capture is longer."""
_LOADING_MARGIN_DB = 0.0
"""The room has just been sounded. The loading already allows for the radios' own noise."""


def capture_campaign(stations: Stations, scene: Scene, folder: Path) -> None:
    """Play the sounding loops in `folder`, and add what both receivers get in each phase."""
    library = open_library(folder)
    chips = round(_SPARE_SOUNDING * SOUNDING_PULSES) * scene.bins
    sent = transmit_streams(scene)
    for phase in PHASES:
        loops = {
            system: StoredStreams(library, sent[system], False).read_whole(sent[system])
            for system in SYSTEMS
            if system == phase
        }
        with stations.playing(loops):
            for receiver in SYSTEMS:
                stations.record(receiver, folder, chips, f"{phase}-")


def with_targets(stations: Stations, scene: Scene, snr_db: float) -> Scene:
    """The scene with targets of this SNR after the matched filter: P_r,max σ²_g N / P_u."""
    target = 10 ** (snr_db / 10) * scene.radar_noise / (scene.radar_max_power * scene.bins)
    strongest = STRONGEST_COPY * direct_gains(scene)[scene.cells[:, 1]].min()
    if target > strongest:
        raise RadioError(
            f"{stations['radar-rx']} hears the direct pulse too weakly for test targets of "
            f"{snr_db:g} dB. Raise the max_tx_gain of {stations['radar-tx']} by "
            f"{np.ceil(db(target / max(strongest, 1e-3 * target))):g} dB, or lower target_snr"
        )
    return replace(scene, target=np.full(len(scene.cells), target))


def free_running_design(scene: Scene, method: str, tolerance: float, margin_db: float) -> Design:
    """A design for every timing offset. It is made with a margin, and is judged without it."""
    careful = replace(scene, min_sdr=scene.min_sdr * 10 ** (margin_db / 10))
    design = optimise(careful, Request(method, PULSE.shape, True, tolerance))
    return replace(design, scene=scene)


def run_design(
    stations: Stations, bench: Bench, design: Design, folder: Path, threads: int | None
) -> tuple[AirExperiment, Validation]:
    """Play both systems' loops, capture at both receivers, and measure the folder."""
    started = time.perf_counter()
    radar = radar_loop(design, PULSE)
    link, coding = link_loop(design, PULSE, bench.seed, _LOADING_MARGIN_DB)
    write_loops(folder, design, PULSE, radar, link, coding)
    pulses = {
        "radar": max(_RUN_PULSES, fewest_radar_pulses(TargetCycle.of(design)) + 1),
        "link": _link_pulses(design.scene),
    }
    with stations.playing({"radar": radar, "link": link}):
        for receiver in SYSTEMS:
            stations.record(receiver, folder, pulses[receiver] * design.scene.bins)
    with stations.blamed():
        air = AirExperiment(open_library(folder), False)
        settings = {"recording": str(folder)}
        command = command_line("replay", folder)
        result = assess_air(air, None, threads, started=started, settings=settings, command=command)
    return air, result


def _link_pulses(scene: Scene) -> int:
    """The PRTs of the link's capture. It is made longer only as far as one buffer holds it."""
    most = buffer_pulses(scene.rx_antennas, scene.bins, PULSE)
    return max(_RUN_PULSES, min(_LONG_RUN_PULSES, most))
