"""Run a detector over simulated dwells, without a target and with one in each cell."""

from dataclasses import dataclass

import numpy as np

from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.engine.randomness import Draw, sequence
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.measure.conditions import Conditions
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.design import Design
from wavesim.model.detector import DETECTION_TOLERANCE_DB, Detector, RateVerdict, Swerling
from wavesim.model.units import db
from wavesim.receive.cfar import reference_shifts, statistic
from wavesim.receive.radar import RadarReceiver
from wavesim.receive.rate_verdicts import judge_detections, judge_false_alarms
from wavesim.receive.statistics import Groups, proportion
from wavesim.results.detection import Rates, RocCurves
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.radar import RadarModel

_STEP_DB = 0.05
_FACTORS_DB = np.arange(-20, 70, _STEP_DB)
_ROC_POINTS = 30


@dataclass(frozen=True, eq=False)
class DetectionCounts:
    """Counts of threshold crossings.

    Attributes:
        dwells: in each group, (groups,).
        alarms: with no target, (groups, U).
        hits: with a target, (groups, U).
        roc: the share of dwells that cross each of a range of thresholds.
    """

    dwells: Index
    alarms: Real
    hits: Real
    roc: RocCurves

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
        trials = self.dwells * self.alarms.shape[1]
        rates = proportion(self.alarms.sum(axis=1, keepdims=True), trials)
        return Rates(*(values[0] for values in rates))

    def restorable(self, pfa: float) -> bool:
        """Whether the highest of the thresholds brings the false-alarm rate down to `pfa`."""
        return bool(self.roc.pfa[-1] <= pfa)

    def verdicts(
        self, theory: DetectionTheory, pfa: float, sdr: Real, swerling: Swerling
    ) -> tuple[RateVerdict, RateVerdict]:
        """The verdicts on the false alarms and on the detections, for the predicted `sdr`, (U,)."""
        factor = theory.factor(pfa)
        predicted = theory.pd(factor, sdr, swerling)
        floor = theory.pd(factor, sdr * 10 ** (-DETECTION_TOLERANCE_DB / 10), swerling)
        alarms = judge_false_alarms(self.alarms, self.dwells, pfa)
        hits = judge_detections(self.hits, self.dwells, predicted, floor)
        # A jammer raises the detection rate too, because it crosses the threshold by itself.
        if alarms.outcome == "fails" and hits.outcome != "fails":
            hits = RateVerdict("inconclusive")
        return alarms, hits

    def restored(self, pfa: float) -> tuple[float, Real]:
        """The threshold in dB that gives a measured false-alarm rate of `pfa`, and each Pd."""
        roc = self.roc
        threshold_db = float(np.interp(-pfa, -roc.pfa, roc.threshold_db))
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
) -> DetectionCounts:
    """Compare every dwell of `source` with the threshold `factor`.

    The predicted `sdr`, (U,), gives the disturbance's power that the detector knows.
    The chain is linear, so each cell's own echo is received once, and added to every dwell.
    """
    scene = design.scene
    n = detector.pulses
    cells = len(scene.cells)
    shifts = reference_shifts(detector, len(scene.code))
    targets = RadarModel(scene, source.pulse.shape).target_power(design.filters, design.radar_power)
    bank = design.filter_bank.scaled(np.sqrt(sdr / targets.clip(min=1e-300)))
    receiver = RadarReceiver(bank.shifted(shifts), source.pulse, scene.bins)
    echo = _own_echoes(source, receiver)
    groups = Groups(source.pulses // n, conditions.groups(scene))
    draws = sequence(conditions.seed, Draw.TARGETS)

    def work(first: int, count: int) -> tuple[int, slice, Real, Real]:
        empty = receiver(source.radar_rx(first * n, count * n)).reshape(count, n, cells, -1)
        gains = draws.rows(first, count, cells * (n if swerling == 2 else 1))
        gains = gains if swerling else np.exp(1j * np.angle(gains))
        occupied = empty + gains.reshape(count, -1, cells, 1) * echo
        both = [statistic(squared(x).sum(axis=1), detector) for x in (empty, occupied)]
        values = np.stack(both, axis=1)
        return count, *groups.sums(first, (values > factor).astype(float)), values

    counts = np.zeros((len(groups), 2, cells))
    bins = len(_FACTORS_DB) + 1
    histogram = np.zeros(2 * cells * bins)
    columns = np.arange(2 * cells).reshape(2, cells) * bins
    size = max(block_pulses(5 * scene.bins * source.pulse.samples_per_chip) // n, 1)
    if conditions.redraws_gains and isinstance(source, PhysicalSimulation):
        size = max(conditions.dwell // n, 1)
        source = source.with_placements(size * n)
    for count, rows, sums, values in map_blocks(work, groups.pulses, size, threads):
        counts[rows] += sums
        places = np.clip((db(values) - _FACTORS_DB[0]) // _STEP_DB + 1, 0, bins - 1).astype(int)
        np.add.at(histogram, (places + columns).ravel(), 1.0)
        advance(count * n)
    over = 1 - histogram.reshape(2, cells, bins).cumsum(axis=2)[..., :-1] / groups.pulses
    roc = RocCurves(_FACTORS_DB - db(n), over[0].mean(axis=0), over[1])
    return DetectionCounts(groups.counts, counts[:, 0], counts[:, 1], roc)


def predicted_roc(theory: DetectionTheory, sdr: Real, swerling: Swerling, trials: int) -> RocCurves:
    """The closed forms, down to the rate that gives three false alarms in so many `trials`."""
    rates = np.geomspace(3 / trials, 0.9, _ROC_POINTS)
    factors = np.array([theory.factor(rate) for rate in rates])
    pd = np.transpose([theory.pd(factor, sdr, swerling) for factor in factors])
    return RocCurves(db(factors / theory.detector.pulses), rates, pd)


def _own_echoes(source: Simulation, receiver: RadarReceiver) -> Complex:
    """Each cell's own echo at the outputs of its filter and its reference cells: (U, outputs)."""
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
