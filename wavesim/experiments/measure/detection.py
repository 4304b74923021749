"""Run a detector over simulated dwells, without a target and with one in each cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.engine.randomness import Draw, sequence
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.measure.conditions import Conditions
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.banded import BandedFilterBank
from wavesim.model.design import Design
from wavesim.model.detector import DETECTION_TOLERANCE_DB, Detector, RateVerdict, Swerling
from wavesim.model.filters import FilterBank
from wavesim.model.units import db
from wavesim.receive.cfar import reference_shifts, statistic
from wavesim.receive.frontend import receive_windows
from wavesim.receive.radar import RadarReceiver, shifted_outputs
from wavesim.receive.rate_verdicts import judge_detections, judge_false_alarms
from wavesim.receive.statistics import Groups, proportion
from wavesim.results.detection import RareAlarms, Rates, RocCurves
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.outputs import target_power

_STEP_DB = 0.05
_FACTORS_DB = np.arange(-20, 70, _STEP_DB)
_ROC_POINTS = 30
_CELLS_PER_STRIDE = 2000
_LONGEST_STRIDE = 10
_MOST_OUTPUTS = 2_000_000
"""The filter outputs that one thread holds at a time."""


@dataclass(frozen=True, eq=False)
class DetectionCounts:
    """Counts of threshold crossings.

    Attributes:
        dwells: in each group, (groups,).
        alarms: with no target, at the threshold where false alarms are checked, (groups, U).
        hits: with a target, (groups, U).
        roc: the share of dwells that cross each of a range of thresholds.
        alarm_curve: the same for false alarms alone, in steps that are always fine.
        rare_alarms: with no target, at the threshold of the `hits`, (groups, U).
    """

    dwells: Index
    alarms: Real
    hits: Real
    roc: RocCurves
    alarm_curve: RocCurves
    rare_alarms: Real

    @property
    def pd(self) -> Rates:
        """Each cell's detection rate."""
        return Rates(*proportion(self.hits, self.dwells))

    @property
    def pfa(self) -> Rates:
        """Each cell's false-alarm rate."""
        return Rates(*proportion(self.alarms, self.dwells))

    @property
    def total_pfa(self) -> Rates:
        """The false-alarm rate of all cells together."""
        return self._total(self.alarms)

    def rare_alarm_check(self, pfa: float, checked_threshold_db: float) -> RareAlarms:
        """The false alarms at the threshold for a `pfa` that is too low to confirm."""
        return RareAlarms(
            pfa=pfa,
            count=int(self.rare_alarms.sum()),
            rate=self._total(self.rare_alarms),
            too_many=judge_false_alarms(self.rare_alarms, self.dwells, pfa).outcome == "fails",
            checked_threshold_db=checked_threshold_db,
        )

    def _total(self, alarms: Real) -> Rates:
        rates = proportion(alarms.sum(axis=1, keepdims=True), self.dwells * alarms.shape[1])
        return Rates(*(values[0] for values in rates))

    def restorable(self, pfa: float) -> bool:
        """Whether the highest of the thresholds brings the false-alarm rate down to `pfa`."""
        return bool(self.alarm_curve.pfa[-1] <= pfa)

    def verdicts(
        self,
        theory: DetectionTheory,
        pfa: float,
        sdr: Real,
        swerling: Swerling,
        checked_pfa: float | None = None,
    ) -> tuple[RateVerdict, RateVerdict]:
        """The verdicts on the false alarms and on the detections, for the predicted `sdr`, (U,).

        `checked_pfa` is the rate that the threshold of `alarms` was set for, if it is not `pfa`.
        """
        factor = theory.factor(pfa)
        predicted = theory.pd(factor, sdr, swerling)
        floor = theory.pd(factor, sdr * 10 ** (-DETECTION_TOLERANCE_DB / 10), swerling)
        alarms = judge_false_alarms(self.alarms, self.dwells, checked_pfa or pfa)
        hits = judge_detections(self.hits, self.dwells, predicted, floor)
        # A jammer raises the detection rate too, because it crosses the threshold by itself.
        if alarms.outcome == "fails" and hits.outcome != "fails":
            hits = RateVerdict("inconclusive")
        return alarms, hits

    def restored(self, pfa: float) -> tuple[float, Real]:
        """The threshold in dB that gives a measured false-alarm rate of `pfa`, and each Pd."""
        roc = self.roc
        alarms = self.alarm_curve
        threshold_db = float(np.interp(-pfa, -alarms.pfa, alarms.threshold_db))
        return threshold_db, np.array(
            [np.interp(threshold_db, roc.threshold_db, p) for p in roc.pd]
        )


def count_detections(
    design: Design,
    source: Simulation,
    conditions: Conditions,
    sdr: Real,
    detector: Detector,
    factor: float,
    swerling: Swerling,
    threads: int | None,
    advance: Advance,
    alarm_factor: float | None = None,
) -> DetectionCounts:
    """Compare every dwell of `source` with the threshold `factor`.

    False alarms are also counted at `alarm_factor`, which by default is the same.
    The predicted `sdr`, (U,), gives the disturbance's power that the detector knows.
    The chain is linear, so each cell's own echo is received once, and added to every dwell.
    """
    scene = design.scene
    n = detector.pulses
    cells = len(scene.cells)
    shifts = reference_shifts(detector, len(scene.code))
    targets = target_power(design, design.filter_bank)
    bank = design.filter_bank.scaled(np.sqrt(sdr / targets.clip(min=1e-300)))
    compress = _compressor(bank, shifts)
    echo = _own_echoes(source, bank, shifts)
    groups = Groups(source.pulses // n, conditions.groups(scene))
    draws = sequence(conditions.seed, Draw.TARGETS)
    at_once = max(_MOST_OUTPUTS // (n * echo.size), 1)

    def statistics(first: int, windows: Complex) -> Real:
        empty = compress(windows).reshape(-1, n, *echo.shape)
        gains = draws.rows(first, len(empty), cells * (n if swerling == 2 else 1))
        gains = gains if swerling else np.exp(1j * np.angle(gains))
        occupied = empty + gains.reshape(len(empty), -1, cells, 1) * echo
        both = [statistic(squared(x).sum(axis=1), detector) for x in (empty, occupied)]
        return np.stack(both, axis=1)

    def work(first: int, count: int) -> tuple[int, slice, Real, Real]:
        windows = receive_windows(source.radar_rx(first * n, count * n), source.pulse, scene.bins)
        parts = [
            statistics(first + at, windows[:, at * n : (at + at_once) * n])
            for at in range(0, count, at_once)
        ]
        values = np.concatenate(parts)
        checked = values[:, :1] > (alarm_factor or factor)
        crossings = np.concatenate([checked, values > factor], axis=1)
        return count, *groups.sums(first, crossings.astype(float)), values

    counts = np.zeros((len(groups), 3, cells))
    tally = _ThresholdTally(cells, n)
    size = max(block_pulses(5 * scene.bins * source.pulse.samples_per_chip) // n, 1)
    if conditions.redraws_gains and isinstance(source, PhysicalSimulation):
        size = max(conditions.dwell // n, 1)
        source = source.with_placements(size * n)
    for count, rows, sums, values in map_blocks(work, groups.pulses, size, threads):
        counts[rows] += sums
        tally.add(values)
        advance(count * n)
    alarms, rare_alarms, hits = counts.swapaxes(0, 1)
    return DetectionCounts(groups.counts, alarms, hits, *tally.curves(), rare_alarms)


class _ThresholdTally:
    """Counts the dwells between each two thresholds.

    Each cell has its own counts with a target. So with many cells, those skip some thresholds.
    """

    def __init__(self, cells: int, pulses: int) -> None:
        self._thresholds_db = _FACTORS_DB - db(pulses)
        self._stride = min(math.ceil(cells / _CELLS_PER_STRIDE), _LONGEST_STRIDE)
        self._empty = np.zeros(len(_FACTORS_DB) + 1)
        self._occupied = np.zeros((cells, len(_FACTORS_DB[:: self._stride]) + 1))

    def add(self, values: Real) -> None:
        """Count the statistics, (dwells, 2, U), without a target and with one."""
        steps = np.floor((db(values) - _FACTORS_DB[0]) / _STEP_DB)
        crossed = np.clip(steps + 1, 0, len(_FACTORS_DB)).astype(int)
        self._empty += np.bincount(crossed[:, 0].ravel(), minlength=len(self._empty))
        cells, width = self._occupied.shape
        places = -(-crossed[:, 1] // self._stride) + np.arange(cells) * width
        np.add.at(self._occupied.reshape(-1), places.ravel(), 1.0)

    def curves(self) -> tuple[RocCurves, RocCurves]:
        """The curves of each cell, and the false-alarm rate alone at every threshold."""
        pfa = 1 - self._empty.cumsum()[:-1] / self._empty.sum()
        pd = self._occupied[:, :-1].cumsum(axis=1)
        pd /= -self._occupied[0].sum()
        pd += 1
        kept = slice(None, None, self._stride)
        fine = RocCurves(self._thresholds_db, pfa, np.zeros((0, len(pfa))))
        return RocCurves(self._thresholds_db[kept], pfa[kept], pd), fine


def predicted_roc(theory: DetectionTheory, sdr: Real, swerling: Swerling, trials: int) -> RocCurves:
    """The closed forms, down to the rate that gives three false alarms in so many `trials`."""
    rates = np.geomspace(3 / trials, 0.9, _ROC_POINTS)
    factors = np.array([theory.factor(rate) for rate in rates])
    pd = np.transpose([theory.pd(factor, sdr, swerling) for factor in factors])
    return RocCurves(db(factors / theory.detector.pulses), rates, pd)


def _compressor(bank: FilterBank, shifts: Index) -> Callable[[Complex], Complex]:
    """From windows to the outputs of each cell's filter, and then of its reference cells."""
    if isinstance(bank, BandedFilterBank):
        return partial(shifted_outputs, bank, shifts=shifts)
    return bank.shifted(shifts).apply


def _own_echoes(source: Simulation, bank: FilterBank, shifts: Index) -> Complex:
    """Each cell's own echo at the outputs of its filter and its reference cells: (U, outputs)."""
    if isinstance(bank, BandedFilterBank):
        return _short_echoes(source, bank, shifts)
    receiver = RadarReceiver(bank.shifted(shifts), source.pulse, source.scene.bins)
    plan = source.plan
    turns = plan.turns
    outputs = [
        receiver(source.targets_alone(turn * plan.repeats, 1)).reshape(len(turns), -1)[
            turns == turn
        ]
        for turn in range(turns.max() + 1)
    ]
    echo: Complex = np.concatenate(outputs)[np.argsort(np.argsort(turns, kind="stable"))]
    return echo


def _short_echoes(source: Simulation, bank: BandedFilterBank, shifts: Index) -> Complex:
    """The same for short filters, whose reference cells would see the other targets of a turn.

    So one echo is received. The others are the same, apart from their delay and their power.
    """
    scene = source.scene
    steady = np.ones((1 + 2 * source.channel.guard, 1), complex)
    samples = source.channel.targets(np.zeros((1, 2), int), steady)
    window = receive_windows(samples, source.pulse, scene.bins)[0, 0]
    places = bank.times - scene.cells[:, :1]
    outputs = [np.vecdot(bank.taps, window.take(places + shift, mode="wrap")) for shift in shifts]
    echo: Complex = np.transpose(outputs) * np.sqrt(scene.target)[:, None]
    return echo.astype(np.complex64)
