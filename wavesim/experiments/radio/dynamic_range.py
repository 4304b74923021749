"""What a radio's own noise and distortion, its floor, cost a design."""

import numpy as np

from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.theory.floor import FloorPrediction, expected_floor, stream_levels
from wavesim.theory.prediction import Prediction

DYNAMIC_RANGE_DB = 40.0
"""How far under a signal an AD936x keeps its own noise and distortion, by its data sheet's EVM."""
_TOLERATED_SDR_DB = 0.5
_TOLERATED_RATE = 0.05


def expected_warnings(design: Design, ideal: Prediction) -> list[str]:
    """A warning, before the experiment, if the data sheet says that the scene does not fit."""
    expected = expected_floor(design, ideal, DYNAMIC_RANGE_DB)
    if not _too_costly(ideal, expected):
        return []
    needed = db(np.concatenate(stream_levels(design)).max())
    return [
        f"this scene needs more dynamic range than the radio has: a stream lies {needed:.0f} dB "
        f"over its noise, and the radio's own floor about {DYNAMIC_RANGE_DB:.0f} dB under the "
        f"stream. Expect to lose {_cost(ideal, expected)}; the `lab` scenario fits"
    ]


def measured_warnings(ideal: Prediction, floor: FloorPrediction) -> list[str]:
    """A warning, after the experiment, if the floor cost too much."""
    if not _too_costly(ideal, floor):
        return []
    return [f"the radio's own floor cost {_cost(ideal, floor)}; try a higher --tx-gain"]


def _too_costly(ideal: Prediction, floor: FloorPrediction) -> bool:
    lost_db = float((ideal.sdr_db - floor.sdr_db).max())
    return lost_db > _TOLERATED_SDR_DB or floor.rate < ideal.rate * (1 - _TOLERATED_RATE)


def _cost(ideal: Prediction, floor: FloorPrediction) -> str:
    share = 1 - floor.rate / ideal.rate if ideal.rate else 0
    return f"{(ideal.sdr_db - floor.sdr_db).max():.1f} dB of SDR and {share:.0%} of the rate"
