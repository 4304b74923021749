"""Whether the simulator's own numerical errors spoil a measurement."""

import numpy as np

from wavesim.engine.convolution import LONG_PRT
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.receive.scoring import Measurement
from wavesim.receive.verdicts import judge
from wavesim.theory.floor import expected_floor
from wavesim.theory.levels import stream_levels
from wavesim.theory.prediction import Prediction

_DYNAMIC_RANGE_DB = {"rect": 138.0, "rrc": 90.0}
"""For each chip pulse, how far under a stream's power its errors stay at the least."""
_FFT_RANGE_DB = 130.0
"""The same for the FFTs of a long PRT."""
_CAUSES = {
    "rect": "The samples have single precision, whose rounding errors are",
    "rrc": "The samples have single precision and the rrc pulse has a finite length, so errors are",
}
_SERIOUS_DB = 0.25
_SERIOUS_RATE = 0.01


def precision_problem(
    design: Design, prediction: Prediction, pulse: str, disagreeing: Measurement | None = None
) -> str:
    """Why this scene cannot be measured with the chip pulse `pulse`, or "" if it can.

    It cannot if the errors could cost a serious share of an SDR or of the rate. A long run resolves
    smaller errors too, so they are also named if they explain a `disagreeing` measurement.
    """
    dynamic_range = _DYNAMIC_RANGE_DB[pulse]
    if design.scene.bins > LONG_PRT:
        dynamic_range = min(dynamic_range, _FFT_RANGE_DB)
    worst = expected_floor(design, prediction, dynamic_range)
    lost_db = prediction.sdr_db - worst.sdr_db
    lost_rate = prediction.rate - worst.rate
    spoilt = lost_db.max() > _SERIOUS_DB or lost_rate > _SERIOUS_RATE * prediction.rate
    if disagreeing is not None and not spoilt:
        sdr_db = worst.sdr_db + lost_db / 2
        rate = worst.rate + lost_rate / 2
        spoilt = judge(disagreeing, sdr_db, rate, sdr_db, lost_db / 2, lost_rate / 2).agrees
    if not spoilt:
        return ""
    radar, link = (float(db(np.max(levels))) for levels in stream_levels(design))
    return (
        f"The signal at the {'radar' if radar > link else 'link'}'s receiver is "
        f"{max(radar, link):.0f} dB over its noise. {_CAUSES[pulse]} only about "
        f"{dynamic_range:.0f} dB under the signal. They add to the noise, so the measured figures "
        "are too low. Check the units of the scene's gains, or weaken its strongest path"
        + (", or use --pulse rect." if pulse == "rrc" else ".")
    )
