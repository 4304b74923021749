"""The power of both transmitters, from the design and from the samples that they sent."""

import numpy as np

from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Real, squared
from wavesim.model.design import Design, within_limit
from wavesim.model.errors import InputError
from wavesim.model.streams import Source
from wavesim.receive.statistics import Groups, critical_value, deviations
from wavesim.results.protection import TransmitPower

SIMULATED_PULSES = 250
"""The PRTs to measure in a simulation, whose transmitters are the same from start to end."""

_LEVEL = 1e-6
"""The chance that a link which is exactly at its limit measures significantly over it."""
_ROUNDING = 1e-3
"""The relative error that single precision and the ends of the chip pulses may cause."""
_WEAKEST = 0.9
"""A transmitter under this share of its designed power does not test the design."""


def transmit_powers(
    design: Design, source: Source, pulses: int, threads: int | None
) -> list[TransmitPower]:
    """The radar's power and the link's, over at most the first `pulses` PRTs of `source`."""
    scene = source.scene
    margin = source.pulse.margin
    period = scene.bins * source.pulse.samples_per_chip
    groups = Groups(min(pulses, source.pulses))

    @np.errstate(over="ignore", invalid="ignore")
    def work(first: int, count: int) -> tuple[slice, Real]:
        by_pulse = [
            squared(rows[:, margin : margin + count * period])
            .reshape(len(rows), count, period)
            .sum(axis=(0, 2), dtype=float)
            for rows in source.transmitted(first, count)
        ]
        return groups.sums(first, np.stack(by_pulse, axis=1) / period)

    sums = np.zeros((len(groups), 2))
    size = block_pulses((1 + scene.tx_antennas) * period)
    for rows, power in map_blocks(work, groups.pulses, size, threads):
        sums[rows] += power
    if not np.isfinite(sums).all():
        raise InputError("radar-tx or link-tx: it is absurdly large; check its data and its scale")
    means = sums.sum(axis=0) / groups.pulses
    stderrs = np.linalg.norm(deviations(sums, groups.counts), axis=0)
    reaches = critical_value(_LEVEL, len(groups)) * stderrs
    systems = {
        "radar": (design.radar_power, scene.radar_max_power),
        "link": (design.link_power, scene.link_max_power),
    }
    return [
        TransmitPower(
            system=system,
            designed=designed,
            measured=float(mean),
            limit=limit,
            within_limit=within_limit(designed, limit)
            and bool(mean - reach <= limit * (1 + _ROUNDING)),
            too_weak=bool(mean + reach < _WEAKEST * designed),
        )
        for (system, (designed, limit)), mean, reach in zip(
            systems.items(), means, reaches, strict=True
        )
    ]
