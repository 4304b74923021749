"""Run a detector over simulated dwells, without a target and with one in each cell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavesim.engine.randomness import Draw, sequence
from wavesim.engine.simulation import Simulation
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.design import Design
from wavesim.model.detector import Detector
from wavesim.model.units import db
from wavesim.receive.cfar import reference_shifts, statistic
from wavesim.receive.frontend import receive_windows
from wavesim.receive.radar import FilterBank
from wavesim.receive.statistics import Groups
from wavesim.theory.radar import RadarModel

_STEP_DB = 0.05
_EDGES_DB = np.arange(-20, 70, _STEP_DB)


@dataclass(frozen=True, eq=False)
class Trials:
    """Counts of threshold crossings.

    Attributes:
        dwells: in each group, (groups,).
        alarms: with no target, (groups, U).
        hits: with one, (groups, U).
        pfa_curve: the share of all cells' empty dwells over each of `factors`.
        pd_curves: the share of each cell's dwells with a target over them, (U, factors).
    """

    dwells: Index
    alarms: Real
    hits: Real
    pfa_curve: Real
    pd_curves: Real

    def factor_for(self, pfa: float) -> float:
        """The threshold factor at which the measured false-alarm rate is `pfa`."""
        return float(10 ** (np.interp(-pfa, -self.pfa_curve, _EDGES_DB) / 10))

    def pd_at(self, factor: float) -> Real:
        """Each cell's measured detection rate at another threshold factor."""
        return np.array([np.interp(db(factor), _EDGES_DB, curve) for curve in self.pd_curves])

    @property
    def factors(self) -> Real:
        """The threshold factors that the curves go with."""
        return 10 ** (_EDGES_DB / 10)


def run_trials(
    design: Design,
    source: Simulation,
    detector: Detector,
    factor: float,
    swerling: int,
    seed: int,
    threads: int | None,
    advance: Callable[[int], None],
) -> Trials:
    """The chain is linear, so each cell's own echo is received once, and added to every dwell."""
    scene = design.scene
    n = detector.pulses
    cells = len(design.scene.cells)
    radar = RadarModel(scene, source.pulse.shape)
    known = radar.disturbance(design.radar_power, radar.interference(design.covariance))
    filters = design.filters / np.sqrt(radar.output_power(design.filters, known))[:, None]
    shifts = reference_shifts(detector, len(scene.code))
    shifted = np.stack([np.roll(filters, shift, axis=1) for shift in shifts], axis=1)
    bank = FilterBank(shifted.reshape(-1, scene.bins), scene.cells[:, 1].repeat(len(shifts)))

    def outputs(samples: Complex) -> Complex:
        return bank(receive_windows(samples, source.pulse, scene.bins)).reshape(
            -1, cells, len(shifts)
        )

    echo = np.zeros((cells, len(shifts)), np.complex64)
    for turn in range(source.plan.turns.max() + 1):
        own = source.plan.turns == turn
        echo[own] = outputs(source.echoes(turn * source.plan.repeats, 1))[0, own]
    groups = Groups(source.pulses // n, source.groups)
    draws = sequence(seed, Draw.TARGETS)

    def work(first: int, count: int) -> tuple[int, slice, Real, Real]:
        empty = outputs(source.block(first * n, count * n).radar_rx).reshape(count, n, cells, -1)
        gains = draws.rows(first, count, cells * (n if swerling == 2 else 1)).reshape(
            count, -1, cells, 1
        )
        gains = gains if swerling else np.exp(1j * np.angle(gains))
        both = [statistic(squared(x).sum(axis=1), detector) for x in (empty, empty + gains * echo)]
        values = np.stack(both, axis=1)
        return count, *groups.sums(first, (values > factor).astype(float)), values

    counts = np.zeros((len(groups), 2, cells))
    bins = len(_EDGES_DB) + 1
    histogram = np.zeros(2 * cells * bins)
    columns = np.arange(2 * cells).reshape(2, cells) * bins
    size = max(block_pulses(5 * scene.bins * source.pulse.samples_per_chip) // n, 1)
    for count, rows, sums, values in map_blocks(work, groups.pulses, size, threads):
        counts[rows] += sums
        places = np.clip((db(values) - _EDGES_DB[0]) // _STEP_DB + 1, 0, bins - 1).astype(int)
        np.add.at(histogram, (places + columns).ravel(), 1.0)
        advance(count * n)
    over = 1 - histogram.reshape(2, cells, bins).cumsum(axis=2)[..., :-1] / groups.pulses
    return Trials(groups.counts, counts[:, 0], counts[:, 1], over[0].mean(axis=0), over[1])
