"""Measure the link's interference over the radar's noise (I/N), after the matched filter."""

from dataclasses import replace

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import PART_CHIPS
from wavesim.experiments.measure.conditions import Conditions
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Real, squared
from wavesim.model.design import Design
from wavesim.model.streams import Source
from wavesim.receive.inr import InrEstimate
from wavesim.receive.radar import RadarReceiver
from wavesim.receive.scoring import DB_PER_NEPER, Measurement
from wavesim.receive.statistics import Groups, deviations
from wavesim.theory.detuning import NO_DETUNING
from wavesim.theory.floor import FloorPrediction
from wavesim.theory.outputs import filter_outputs


def simulated_inr(
    design: Design, source: Simulation, size: int, groups: int, threads: int | None
) -> InrEstimate:
    """From the link's own part of the radar's samples, in blocks of `size` PRTs."""
    scene = source.scene
    bank = replace(design, scene=scene).matched_bank
    bank = bank.scaled(1 / (bank.norms * np.sqrt(scene.radar_noise)))
    receiver = RadarReceiver(bank, source.pulse, scene.bins)
    runs = Groups(source.pulses, groups)
    part = max(PART_CHIPS // scene.bins, 1)

    def work(first: int, count: int) -> list[tuple[slice, Real]]:
        stop = first + count
        return [
            runs.sums(at, squared(receiver(source.link_at_radar(at, min(part, stop - at)))))
            for at in range(first, stop, part)
        ]

    sums = np.zeros((len(runs), len(scene.cells)))
    for parts in map_blocks(work, runs.pulses, size, threads):
        for rows, power in parts:
            sums[rows] += power
    stderr = np.linalg.norm(deviations(sums, runs.counts), axis=0)
    return InrEstimate(sums.sum(axis=0) / runs.pulses, stderr, len(runs), runs.pulses)


def recorded_inr(
    design: Design,
    source: Source,
    found: Measurement,
    conditions: Conditions | None = None,
    floor: FloorPrediction | None = None,
) -> InrEstimate:
    """From the whole disturbance, less the noise and the clutter that the scene states.

    A radio's own `floor` is subtracted too. It is known only after the design's filters, so it may
    be wrong by its own size after the matched filter.
    """
    scene = source.scene
    scene, fading = conditions.real_paths(scene) if conditions else (scene, NO_DETUNING)
    own, matched = filter_outputs(replace(design, scene=scene), source.pulse.shape, fading)
    added: Real | float = 0.0
    if floor:
        with_floor = own.target * 10 ** (-floor.sdr_db / 10)
        added = np.maximum(with_floor - own.disturbance, 0) / own.noise
    power = found.matched_sdr.disturbance * design.scene.radar_noise / scene.radar_noise
    return InrEstimate(
        power=power,
        stderr=power * found.matched_sdr.disturbance_stderr / DB_PER_NEPER,
        groups=found.groups,
        pulses=found.pulses,
        background=1 + matched.clutter / matched.noise + added,
        background_error=added,
    )
