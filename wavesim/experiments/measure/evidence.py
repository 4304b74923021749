"""Measure both systems on a source, beside the predictions for its channel."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import Advance, ReceiveChain, block_size
from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.fading import (
    drift_notes,
    measure_outage,
    shortfall_notes,
    straddle_loss_db,
)
from wavesim.experiments.measure.ideal_link import ideal_scorer, measure_ideal
from wavesim.experiments.measure.inr import recorded_inr, simulated_inr
from wavesim.experiments.measure.powers import SIMULATED_PULSES, transmit_powers
from wavesim.experiments.measure.precision import precision_problem
from wavesim.experiments.measure.protection import judge_protection
from wavesim.experiments.measure.radio_floor import (
    WORST_DYNAMIC_RANGE_DB,
    credible_floor,
    judge_with_floor,
    radio_cost,
)
from wavesim.experiments.measure.sidelobes import PULSE_ERROR_DB
from wavesim.experiments.measure.trained_link import JointRate, measure_trained
from wavesim.kernels.parallel import side_by_side, thread_count
from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.streams import Source
from wavesim.model.units import db
from wavesim.receive.inr import InrEstimate
from wavesim.receive.scoring import LinkScorer, Measurement
from wavesim.receive.statistics import critical_value
from wavesim.receive.verdicts import LEVEL, Verdicts, judge
from wavesim.results.channel import ChannelEffects
from wavesim.results.protection import Protection
from wavesim.results.radio import RadioCost
from wavesim.theory.floor import FloorPrediction
from wavesim.theory.physical import Forecast, Step
from wavesim.theory.prediction import Prediction

_TRAINED_SHARE = 0.93
_TRACKING_SHARE = 0.8
"""The shares of the best receiver's rate that the trained one must reach, with one clock or two."""
_CLEAR_SHORTFALL_DB = 0.5
_DRIFTING_SLACK = 0.01
"""The ideal receiver leaves out the drift within one pulse, and the simulator's interpolation."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that an experiment shows.

    Attributes:
        effects: None for the paper's experiment, which has the model channel and ideal receiver.
        reference: the part of a radio's floor that the verdicts accept.
        notes: warnings for the report.
        expected_sinr: the prediction for `found.mode_sinr`, if the ideal receiver was used.
    """

    prediction: Prediction
    found: Measurement
    verdicts: Verdicts
    protection: Protection
    effects: ChannelEffects | None
    reference: FloorPrediction | None
    radio_cost: RadioCost | None
    notes: list[str]
    expected_sinr: Real | None = None


def gather_evidence(
    design: Design,
    source: Source,
    conditions: Conditions,
    threads: int | None,
    advance: Advance = lambda pulses: None,
    *,
    floor: FloorPrediction | None = None,
    power_pulses: int = SIMULATED_PULSES,
    coded: bool = False,
    forecast: Forecast | None = None,
) -> Evidence:
    """Receive `source` with the design's receivers, and judge it by the source's requirements.

    Args:
        floor: if the samples went through a radio, the prediction with that radio's floor.
        power_pulses: the largest number of PRTs over which to measure the transmitted power.
        coded: whether the link sends coded bits. Its rate is then not measured, and it may be
            weaker than designed, because a mode that carries no bits is silent.
        forecast: `conditions.forecast`, if the caller has it already.
    """
    scene = source.scene
    forecast = forecast or conditions.forecast(design, source.pulse)
    needs_joint_rate = bool(conditions.frame or forecast.link) and not coded
    by_modes = not coded and (floor is not None or not needs_joint_rate)
    link = ideal_scorer(design, forecast.prediction, source.pulse, conditions) if by_modes else None

    def through_chain(check: Callable[[], None]) -> Measurement:
        def step(pulses: int) -> None:
            check()
            advance(pulses)

        # Beside the link, which has serial parts and takes longer, the radar gets half the threads.
        own = max(thread_count(threads) // 2, 1) if needs_joint_rate else threads
        return _through_chain(design, link, source, conditions, own, step)

    def joint_rate() -> JointRate:
        return _joint_rate(design, source, conditions, forecast, threads)

    joint = None
    if needs_joint_rate:
        found, joint = side_by_side(through_chain, joint_rate, threads)
    else:
        found = through_chain(lambda: None)
    prediction = forecast.prediction
    required = db(scene.min_sdr)
    reference = credible_floor(design, prediction, floor) if floor else None
    cost = radio_cost(prediction, floor, found) if floor else None
    if reference:
        verdicts = judge_with_floor(found, prediction, reference, required)
    else:
        verdicts = judge(found, prediction.sdr_db, prediction.rate, required)
    least_rate = None
    if joint:
        prediction = replace(prediction, rate=joint.predicted or prediction.rate)
        found = replace(
            found, rate=joint.rate, rate_stderr=joint.stderr, mode_sinr=joint.symbol_sinr
        )
        reachable = reference.rate if reference else prediction.rate
        least_rate, agrees = _judge_joint_rate(
            joint, reachable, prediction.rate, conditions, found.groups
        )
        verdicts = replace(verdicts, rate_differs=not agrees)
    physics = conditions.physics
    if physics and scene is design.scene:
        verdicts = _with_predicted_shortfalls(verdicts, prediction, found, required)
    precision = ""
    if not (reference or verdicts.agrees):
        explainable = found if by_modes else None
        precision = precision_problem(design, prediction, source.pulse.shape, explainable)
    powers = transmit_powers(design, source, power_pulses, threads)
    protection = judge_protection(
        design,
        prediction,
        source,
        found,
        verdicts,
        [replace(power, too_weak=False) for power in powers] if coded else powers,
        precision=precision,
        pulse_error_db=-WORST_DYNAMIC_RANGE_DB if floor else PULSE_ERROR_DB,
        too_slow=conditions.too_slow(scene),
        spread=physics.doppler_spread if physics and not conditions.recorded else None,
        inr=_measure_inr(design, source, found, conditions, reference, threads),
    )
    effects = None
    if conditions.physics or conditions.frame:
        effects = ChannelEffects(
            steps=_steps(forecast, prediction, found, joint),
            cell=int(np.argmin(prediction.sdr_db - required)),
            physics=conditions.physics,
            reception=joint.reception if joint else None,
            least_rate=least_rate,
            outage=measure_outage(found, required, conditions) if conditions.physics else None,
            straddle_loss_db=straddle_loss_db(design, source),
        )
    notes = drift_notes(design, physics) or (
        shortfall_notes(scene, prediction.sdr_db) if physics else []
    )
    sinr = link.expected_sinr if link and not joint else None
    return Evidence(prediction, found, verdicts, protection, effects, reference, cost, notes, sinr)


def _through_chain(
    design: Design,
    link: LinkScorer | None,
    source: Source,
    conditions: Conditions,
    threads: int | None,
    advance: Advance,
) -> Measurement:
    source, size, dwell = _in_blocks(source, conditions)
    chain = ReceiveChain(design, link, source, size)
    return chain.measure(threads, advance, conditions.groups(source.scene), dwell)


def _in_blocks(source: Source, conditions: Conditions) -> tuple[Source, int, int | None]:
    """The source to read, the PRTs to read at a time, and those of a dwell if the paths fade."""
    size = block_size(source.scene, source.pulse)
    dwell = conditions.dwell if conditions.physics else None
    if conditions.redraws_gains and isinstance(source, PhysicalSimulation):
        size = conditions.dwell
        source = source.with_placements(size)
    elif dwell:
        size = max(size // dwell, 1) * dwell
    return source, size, dwell


def _measure_inr(
    design: Design,
    source: Source,
    found: Measurement,
    conditions: Conditions,
    floor: FloorPrediction | None,
    threads: int | None,
) -> InrEstimate | None:
    """The I/N, if the scene has a limit on it."""
    if source.scene.max_inr is None:
        return None
    source, size, _ = _in_blocks(source, conditions)
    if isinstance(source, Simulation):
        return simulated_inr(design, source, size, conditions.groups(source.scene), threads)
    return recorded_inr(design, source, found, conditions, floor)


def _joint_rate(
    design: Design, source: Source, conditions: Conditions, forecast: Forecast, threads: int | None
) -> JointRate:
    groups = conditions.groups(source.scene)
    if conditions.frame:
        return measure_trained(design, source, conditions.frame, groups, threads)
    assert forecast.link
    assert conditions.physics
    return measure_ideal(design, source, forecast.link, conditions.physics, groups, threads)


def _judge_joint_rate(
    joint: JointRate, reachable: float, best: float, conditions: Conditions, groups: int
) -> tuple[float, bool]:
    """The lowest rate that agrees with the prediction, and whether the measured one agrees.

    On the physical channel, a trained receiver can pass the `best` rate. That is for gains which
    are new in each PRT, and the receiver may learn gains that change slowly.
    """
    physics = conditions.physics
    if joint.reception is None:
        least = best * (1 - _DRIFTING_SLACK)
        most = best * (1 + _DRIFTING_SLACK)
    else:
        least = reachable * (_TRACKING_SHARE if physics and physics.ppm else _TRAINED_SHARE)
        most = np.inf if physics else best
    reach = critical_value(LEVEL / 2, groups) * joint.stderr
    in_lock = joint.reception is None or joint.reception.locked
    return least, in_lock and least - reach <= joint.rate <= most + reach


def _with_predicted_shortfalls(
    verdicts: Verdicts, prediction: Prediction, found: Measurement, required_db: Real
) -> Verdicts:
    """Also count the cells that are clearly short by the prediction, and short by the samples.

    Real delays can put a cell under its requirement, by less than the error bars of fading show.
    """
    short = (prediction.sdr_db < required_db - _CLEAR_SHORTFALL_DB) & (found.sdr.db < required_db)
    cells = np.union1d(verdicts.unprotected_cells, np.flatnonzero(short))
    return replace(verdicts, unprotected_cells=cells)


def _steps(
    forecast: Forecast, prediction: Prediction, found: Measurement, joint: JointRate | None
) -> list[Step]:
    *earlier, last = forecast.steps
    steps = [*earlier, replace(last, rate=prediction.rate)]
    if joint and joint.reception and joint.reception.expected_rate is not None:
        steps.append(Step("Training", joint.reception.expected_rate, prediction.sdr_db))
    return [*steps, Step("Measured", found.rate, found.sdr.db)]
