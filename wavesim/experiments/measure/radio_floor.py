"""What a radio's own noise and distortion, its floor, may cost a design, and what it did cost."""

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.receive.scoring import Measurement
from wavesim.receive.statistics import critical_value
from wavesim.receive.verdicts import LEVEL, Verdicts, judge
from wavesim.results.radio import RadioCost
from wavesim.theory.floor import FloorPrediction, expected_floor
from wavesim.theory.prediction import Prediction

DYNAMIC_RANGE_DB = 40.0
"""How far under a signal an AD936x keeps its own noise and distortion, by its data sheet's EVM."""
WORST_DYNAMIC_RANGE_DB = 34.0
"""A higher floor than this is a fault, and is not accepted as the reason for a loss."""
_TOLERATED_SDR_DB = 0.5
_TOLERATED_RATE = 0.05


def credible_floor(design: Design, ideal: Prediction, floor: FloorPrediction) -> FloorPrediction:
    """The prediction with `floor`, but no lower than a working radio could make it.

    A floor that is not independent of the samples is not used. The data sheet's takes its place.
    """
    if not floor.independent:
        return expected_floor(design, ideal, DYNAMIC_RANGE_DB)
    worst = expected_floor(design, ideal, WORST_DYNAMIC_RANGE_DB)
    return FloorPrediction(
        np.clip(floor.sdr_db, worst.sdr_db, ideal.sdr_db),
        float(np.clip(floor.rate, worst.rate, ideal.rate)),
    )


def judge_with_floor(
    found: Measurement, ideal: Prediction, floor: FloorPrediction, required_db: Real
) -> Verdicts:
    """Judge against `floor`, whose cost is taken as known to within one half.

    Each frame is scaled by its own peak and has its own equaliser, so the floor differs that much
    from one frame to the next.
    """
    sdr_slack_db = (ideal.sdr_db - floor.sdr_db) / 2
    rate_slack = (ideal.rate - floor.rate) / 2
    return judge(found, floor.sdr_db, floor.rate, required_db, sdr_slack_db, rate_slack)


def radio_cost(
    ideal: Prediction, floor: FloorPrediction, found: Measurement | None = None
) -> RadioCost:
    """What `floor` costs; or what the measurement lost beyond sampling error, if that is more."""
    sdr_db = floor.sdr_db
    rate = floor.rate
    if found is not None:
        errors = critical_value(LEVEL / len(sdr_db), found.groups)
        sdr_db = np.minimum(sdr_db, found.sdr.db + errors * found.sdr.stderr)
        rate = min(rate, found.rate + errors * found.rate_stderr)
    return RadioCost(
        sdr_db=max(float((ideal.sdr_db - sdr_db).max()), 0.0),
        rate_share=min(max(1 - rate / ideal.rate, 0.0), 1.0) if ideal.rate else 0.0,
        tolerated_sdr_db=_TOLERATED_SDR_DB,
        tolerated_rate_share=_TOLERATED_RATE,
    )
