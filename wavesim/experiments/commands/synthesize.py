"""The sample streams of a design, as arrays."""

import os
from collections.abc import Sequence

import numpy as np

from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.measure.chain import block_size
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.measure.interference import Interference, add_interference, interferers
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex
from wavesim.model.design import Design, at_offset
from wavesim.model.errors import InputError
from wavesim.model.limits import MEMORY_LIMIT
from wavesim.model.pulses import ChipPulse
from wavesim.model.samples import Samples
from wavesim.model.streams import run_length, trim_overlap
from wavesim.scenario.targets import TargetSpec, read_targets


def synthesize(
    design: PathLike | Design,
    *,
    pulses: int | None = None,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    targets: str | Sequence[TargetSpec] = (),
    timing_offset: float | None = None,
    clutter_spread: float | str | None = None,
    interference: Interference = None,
    channel: str = "model",
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    threads: int | None = None,
) -> Samples:
    """Make what both systems send and receive, with clutter, interference and noise.

    With the same arguments, these are the samples that `validate` measures and `record` writes.

    Args:
        design: a `Design`, or its file.
        pulses: the number of PRTs. The default is a twentieth of `validate`'s: 1,000 up to 400
            range bins, and 100 from 4,000 bins on.
        targets: steady targets to add to `radar_rx`, at the scene's target strength. Each is
            (range in m, speed in m/s), with a beam as an optional third value; or text such as
            "3 km,-120 m/s". A positive speed moves away.

    The other arguments are those of `validate`.

    Raises:
        InputError: if the samples would not fit in memory. `record` writes any number to disk.
    """
    made = at_offset(load_design(design), timing_offset)
    scene = made.scene
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    if pulses is None:
        pulses = run_length(None, scene.bins) // 20
    if not (
        isinstance(pulses, int | float | np.number) and 1 <= pulses < np.inf and pulses % 1 == 0
    ):
        raise InputError(f"pulses: is {pulses}; give a whole number of 1 or more")
    movers = read_targets(targets, scene)
    counts = [1, scene.tx_antennas, scene.beams, scene.rx_antennas]
    period = scene.bins * chips.samples_per_chip
    streams = _allocate(sum(counts), int(pulses), period, chips.margin)
    conditions = read_conditions(
        scene,
        pulses,
        seed,
        receiver="ideal",
        clutter_spread=clutter_spread,
        channel=channel,
        doppler_spread=doppler_spread,
        ppm=ppm,
    )
    source = conditions.simulation(made, scene, chips)
    source, _ = add_interference(source, interferers(interference))

    def work(first: int, count: int) -> Complex:
        block = source.block(first, count)
        echoes = source.moving_echoes(movers, first, count) if movers else 0
        rows = *source.transmitted(first, count), block.radar_rx + echoes, block.link_rx
        return trim_overlap(np.concatenate(rows), first, chips)

    filled = 0
    for rows in map_blocks(work, source.pulses, block_size(scene, chips), threads):
        streams[:, filled : filled + rows.shape[1]] = rows
        filled += rows.shape[1]
    radar_tx, link_tx, radar_rx, link_rx = np.split(streams, np.cumsum(counts[:-1]))
    return Samples(
        radar_tx=radar_tx,
        link_tx=link_tx,
        radar_rx=radar_rx,
        link_rx=link_rx,
        sample_rate=scene.chip_rate * chips.samples_per_chip,
        samples_per_chip=chips.samples_per_chip,
        pulse=chips.shape,
    )


def _allocate(streams: int, pulses: int, period: int, margin: int) -> Complex:
    """Room for the streams. They may take half of the machine's memory, up to `MEMORY_LIMIT`."""
    limit = MEMORY_LIMIT
    if hasattr(os, "sysconf"):
        limit = min(limit, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2)
    per_pulse = streams * period * np.dtype(np.complex64).itemsize
    problem = f"pulses: {pulses:,} PRTs would need {pulses * per_pulse / 1e9:,.1f} GB of memory"
    remedy = "write them to disk with `record`, or ask for"
    if pulses * per_pulse > limit:
        raise InputError(f"{problem}; {remedy} at most {int(limit // per_pulse):,}")
    try:
        return np.empty((streams, pulses * period + 2 * margin), np.complex64)
    except MemoryError:
        raise InputError(f"{problem}; {remedy} fewer") from None
