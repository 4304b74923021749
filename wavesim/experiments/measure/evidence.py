"""Measure both systems on a source, beside the predictions for its channel."""

from dataclasses import dataclass, replace

import numpy as np

from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.experiments.measure.chain import Advance, ReceiveChain, block_size
from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.fading import drift_notes, measure_outage, straddle_loss_db
from wavesim.experiments.measure.ideal_link import measure_ideal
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
from wavesim.kernels.parallel import blas_threads
from wavesim.model.design import Design
from wavesim.model.streams import Source
from wavesim.model.units import db
from wavesim.receive.scoring import Measurement
from wavesim.receive.statistics import critical_value
from wavesim.receive.verdicts import LEVEL, Verdicts, judge
from wavesim.results.channel import ChannelEffects
from wavesim.results.protection import Protection
from wavesim.results.radio import RadioCost
from wavesim.results.reception import Reception
from wavesim.theory.floor import FloorPrediction
from wavesim.theory.physical import Forecast, Step
from wavesim.theory.prediction import Prediction

_TRAINED_SHARE = 0.93
_TRACKING_SHARE = 0.8
"""The shares of the best receiver's rate that the trained one must reach, with one clock or two."""
_DRIFTING_SLACK = 0.01
"""The ideal receiver takes the drift within one codeword into account only to first order."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that an experiment shows.

    Attributes:
        effects: None for the paper's experiment, which has the model channel and ideal receiver.
        reference: the part of a radio's floor that the verdicts accept.
        notes: warnings for the report.
    """

    prediction: Prediction
    found: Measurement
    verdicts: Verdicts
    protection: Protection
    effects: ChannelEffects | None
    reference: FloorPrediction | None
    radio_cost: RadioCost | None
    notes: list[str]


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
    prediction = forecast.prediction
    groups = conditions.groups(scene)
    joint_rate = bool(conditions.frame or forecast.link)
    by_modes = not coded and (floor is not None or not joint_rate)
    found = _through_chain(design, prediction, source, conditions, by_modes, threads, advance)
    required = db(scene.min_sdr)
    reference = credible_floor(design, prediction, floor) if floor else None
    cost = radio_cost(prediction, floor, found) if floor else None
    if reference:
        verdicts = judge_with_floor(found, prediction, reference, required)
    else:
        verdicts = judge(found, prediction.sdr_db, prediction.rate, required)
    steps = list(forecast.steps)
    reception = None
    least_rate = None
    if joint_rate and not coded:
        with blas_threads():
            joint, reception, best = _joint_rate(
                design, source, conditions, forecast, groups, threads
            )
        prediction = replace(prediction, rate=best)
        steps[-1] = replace(steps[-1], rate=best)
        found = replace(
            found, rate=joint.rate, rate_stderr=joint.stderr, mode_sinr=joint.symbol_sinr
        )
        least_rate, most_rate = _rate_range(
            reference.rate if reference else best, best, conditions, reception
        )
        reach = critical_value(LEVEL / 2, found.groups) * joint.stderr
        within = least_rate - reach <= joint.rate <= most_rate + reach
        verdicts = replace(verdicts, rate_differs=not within or bool(reception and reception.lost))
        if reception and reception.expected_rate is not None:
            steps.append(Step("Training", reception.expected_rate, prediction.sdr_db))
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
    )
    effects = None
    if conditions.physics or conditions.frame:
        effects = ChannelEffects(
            steps=[*steps, Step("Measured", found.rate, found.sdr.db)],
            cell=int(np.argmin(prediction.sdr_db - required)),
            physics=conditions.physics,
            reception=reception,
            least_rate=least_rate,
            outage=measure_outage(found, required, conditions) if conditions.physics else None,
            straddle_loss_db=straddle_loss_db(design, source),
        )
    notes = drift_notes(design, conditions.physics)
    return Evidence(prediction, found, verdicts, protection, effects, reference, cost, notes)


def for_statistics(source: Source, conditions: Conditions) -> tuple[Source, int]:
    """The source whose means the predictions are for, and the PRTs to read from it at a time."""
    size = block_size(source.scene, source.pulse)
    if conditions.redraws_gains and isinstance(source, PhysicalSimulation):
        return source.with_placements(conditions.dwell), conditions.dwell
    if conditions.physics:
        size = max(size // conditions.dwell, 1) * conditions.dwell
    return source, size


def _through_chain(
    design: Design,
    prediction: Prediction,
    source: Source,
    conditions: Conditions,
    with_link: bool,
    threads: int | None,
    advance: Advance,
) -> Measurement:
    source, size = for_statistics(source, conditions)
    chain = ReceiveChain(design, prediction.modes if with_link else None, source, size)
    dwell = conditions.dwell if conditions.physics else None
    return chain.measure(threads, advance, conditions.groups(source.scene), dwell)


def _joint_rate(
    design: Design,
    source: Source,
    conditions: Conditions,
    forecast: Forecast,
    groups: int,
    threads: int | None,
) -> tuple[JointRate, Reception | None, float]:
    """The measured rate, the trained receiver's record, and the best receiver's predicted rate."""
    if conditions.frame:
        joint, reception = measure_trained(design, source, conditions.frame, groups, threads)
        return joint, reception, forecast.prediction.rate
    assert forecast.link
    assert conditions.physics
    joint, best = measure_ideal(design, source, forecast.link, conditions.physics, groups, threads)
    return joint, None, best


def _rate_range(
    reachable: float, best: float, conditions: Conditions, reception: Reception | None
) -> tuple[float, float]:
    """The lowest and the highest rate that agree with the prediction, before sampling error.

    On the physical channel, a trained receiver can pass the prediction. That is for gains which are
    new in each PRT, and the receiver may learn gains that change slowly.
    """
    if reception is None:
        return best * (1 - _DRIFTING_SLACK), best * (1 + _DRIFTING_SLACK)
    physics = conditions.physics
    share = _TRACKING_SHARE if physics and physics.ppm else _TRAINED_SHARE
    return share * reachable, np.inf if physics else best
