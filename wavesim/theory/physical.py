"""Predictions for the physical channel, as steps away from the paper's prediction."""

from dataclasses import dataclass, replace

import numpy as np

from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Real
from wavesim.model.channel import Physics
from wavesim.model.design import Design
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.units import db
from wavesim.theory.banded.link import BandedLink
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.drift import DriftingLink, link_model
from wavesim.theory.inr import inr_db
from wavesim.theory.link import eigenmodes, rate
from wavesim.theory.outputs import Outputs, filter_outputs
from wavesim.theory.prediction import Prediction, predict

PAPER = "Paper's model"
_OFFSET_TIMES = 8191
_RATE_TIMES = 32
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Step:
    """The `rate` in bits per channel use, and each cell's SDR, (U,), with one more effect."""

    name: str
    rate: float
    sdr_db: Real


@dataclass(frozen=True, eq=False)
class Forecast:
    """The `prediction` for a channel, and the `steps` that lead to it.

    If the clocks drift, `link` gives the link's statistics at any time.
    """

    prediction: Prediction
    steps: list[Step]
    link: DriftingLink | BandedLink | None = None


def predict_physical(
    design: Design, placed: Scene, pulse: ChipPulse, physics: Physics, pulses: int
) -> Forecast:
    """Predict means over the paths' gains, and over a run of `pulses` PRTs, for the best receiver.

    `placed` is the design's scene with the delays that the physical channel gave to its paths.
    """
    paper = predict(design, pulse=pulse.shape)
    with blas_threads(placed.tx_antennas * placed.bins):
        moved = replace(design, scene=placed)
        fading = Detuning(spread=physics.doppler_spread / placed.chip_rate)
        modes = paper.modes and eigenmodes(moved, pulse, fading)
        still_db, matched = _sdr_db(moved, pulse, NO_DETUNING)
        steps = [
            Step(PAPER, paper.rate, paper.sdr_db),
            Step("Real delays", link_model(moved, pulse).rate(0.0), still_db),
        ]
        if fading:
            sdr_db, matched = _sdr_db(moved, pulse, fading)
            faded = rate(modes, placed.bins) if modes else link_model(moved, pulse, fading).rate(0)
            steps.append(Step("Fading", faded, sdr_db))
        link = None
        if physics.ppm:
            offset = physics.carrier_offset(placed) / placed.chip_rate
            error = physics.clock_error
            link = link_model(
                moved, pulse, replace(fading, offset=-offset / (1 + error), stretch=error)
            )
            shifts = echo_shifts(placed, physics, spread_times(pulses, _RATE_TIMES))
            drift = -error * placed.bins * pulses
            offsets = placed.timing_offset + drift * spread_times(1, _OFFSET_TIMES)
            sdr_db, matched = _sdr_db(moved, pulse, replace(fading, offset=offset), offsets)
            steps.append(Step("Clocks", float(np.mean([link.rate(at) for at in shifts])), sdr_db))
    last = steps[-1]
    prediction = replace(
        paper,
        rate=last.rate,
        sdr_db=last.sdr_db,
        matched_sdr_db=db(matched.sdr),
        inr_db=inr_db(matched),
        modes=modes,
    )
    return Forecast(prediction, steps, link)


def spread_times(pulses: int, count: int) -> Real:
    """One time, in PRTs, in each of `count` equal parts of a run. They keep step with no period."""
    parts = np.arange(count)
    times: Real = (parts + (parts + 1) * _GOLDEN_RATIO % 1) * pulses / count
    return times


def echo_shifts(scene: Scene, physics: Physics, times: Real) -> Real:
    """How much later the radar's echoes reach the link, in chips, after these `times` in PRTs."""
    return times * scene.bins * physics.clock_error / (1 + physics.clock_error)


def _sdr_db(
    design: Design, pulse: ChipPulse, detuning: Detuning, offsets: Real | None = None
) -> tuple[Real, Outputs]:
    """Each cell's SDR after the design's filter, and the outputs of the matched filter."""
    own, matched = filter_outputs(design, pulse, detuning, offsets)
    return db(own.sdr), matched
