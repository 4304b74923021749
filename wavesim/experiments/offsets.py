"""How a design fares as the timing offset drifts."""

from dataclasses import dataclass, replace

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.pulses import ChipPulse
from wavesim.model.units import db
from wavesim.receive.chain import ReceiveChain
from wavesim.theory.offsets import sdr_by_offset
from wavesim.theory.prediction import predict

_PER_CHIP = 4
_POINTS = 6
_PULSES = 4000


@dataclass(frozen=True, eq=False)
class OffsetCurve:
    """The SDR in dB of the cell with the least margin, over one PRT of offsets.

    `predicted` and `required` go with `offsets`; `measured` and `stderr` with `simulated_offsets`.
    """

    rate: float
    offsets: Real
    predicted: Real
    required: Real
    simulated_offsets: Real
    measured: Real
    stderr: Real


def offset_curve(design: Design, pulse: ChipPulse, seed: int) -> OffsetCurve:
    """Predict every offset, and simulate a few, whole and fractional, from the design's own on."""
    scene = design.scene
    prediction = predict(design)
    sdr = sdr_by_offset(design, pulse.shape, _PER_CHIP)
    worst = (sdr / scene.min_sdr[:, None]).argmin(axis=0)
    steps = np.arange(len(worst))
    own = round(scene.timing_offset % scene.bins * _PER_CHIP)
    stride = len(steps) // _POINTS | 1
    chosen = (own + stride * np.arange(_POINTS)) % len(steps)
    chain = ReceiveChain(design, prediction.modes)
    points = []
    for number, step in enumerate(chosen):
        moved = replace(scene, timing_offset=step / _PER_CHIP)
        found = chain.measure(Simulation(design, moved, pulse, _PULSES, seed ^ number))
        points.append((found.sdr_db[worst[step]], found.sdr_stderr[worst[step]]))
    measured, stderr = np.transpose(points)
    return OffsetCurve(
        rate=prediction.rate,
        offsets=steps / _PER_CHIP,
        predicted=db(sdr[worst, steps]),
        required=db(scene.min_sdr[worst]),
        simulated_offsets=chosen / _PER_CHIP,
        measured=measured,
        stderr=stderr,
    )
