"""What the radio's data sheet says about an experiment, before it is made."""

import numpy as np

from wavesim.experiments.measure.radio_floor import DYNAMIC_RANGE_DB, radio_cost
from wavesim.model.design import Design
from wavesim.model.streams import EchoPlan, plan_echoes
from wavesim.model.units import db
from wavesim.theory.floor import expected_floor
from wavesim.theory.levels import stream_levels
from wavesim.theory.prediction import Prediction

_FEWEST_REPEATS = 32


def expected_warnings(design: Design, ideal: Prediction) -> list[str]:
    """A warning if the scene does not fit in the radio's dynamic range."""
    cost = radio_cost(ideal, expected_floor(design, ideal, DYNAMIC_RANGE_DB))
    if cost.within_tolerance:
        return []
    needed = db(np.concatenate(stream_levels(design)).max())
    return [
        f"this scene needs more dynamic range than the radio has: a stream lies {needed:.0f} dB "
        f"over its noise, and the radio's own floor about {DYNAMIC_RANGE_DB:.0f} dB under the "
        f"stream. Expect to lose {cost.sdr_db:.1f} dB of SDR and {cost.rate_share:.0%} of the "
        "rate; the `lab` scenario fits"
    ]


def echo_plan(design: Design, ideal: Prediction, pulses: int) -> EchoPlan:
    """Enough repeats that the radio's floor adds little to the error of an SDR.

    Let v be the floor's power over the echo's, after a cell's filter. R repeats, each sent with
    both signs, give the echo's power a relative variance of v / R. That should be a quarter of the
    disturbance's, which is 1 / `pulses`. The segment is kept to about `pulses` PRTs.
    """
    floor = expected_floor(design, ideal, DYNAMIC_RANGE_DB)
    ratio = np.max(10 ** (-floor.sdr_db / 10) - 10 ** (-ideal.sdr_db / 10))
    most = pulses // plan_echoes(design, 1).pulses
    return plan_echoes(design, max(int(min(4 * ratio * pulses, most)), _FEWEST_REPEATS))
