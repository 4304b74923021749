"""What a report sets beside a design: the disjoint design, and every timing offset."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import ReceiveChain
from wavesim.experiments.measure.validation import with_details
from wavesim.model.banded_design import codebook_kind
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import run_length
from wavesim.model.units import db
from wavesim.optimize.methods import optimise
from wavesim.optimize.request import Request
from wavesim.results.design import DesignSummary
from wavesim.results.validation import OffsetCurve, Validation
from wavesim.theory.claims import worst_cell_by_offset
from wavesim.theory.prediction import predict

_OFFSETS_PER_CHIP = 4
_SIMULATED_OFFSETS = 6
_SHORTER = 5
"""The run at each of those offsets is this many times shorter than a default run."""


def with_comparisons(
    result: Validation, for_report: bool, ordinary: Design | None = None
) -> Validation:
    """Add an any-offset design's curve against the timing offset, and an `ordinary` design's.

    `for_report` adds the parts that take longer: simulated points on those curves, and the
    disjoint design. That design has a closed form, so no search runs here.
    """
    settings = result.details.settings
    pulse = ChipPulse(settings["pulse"], settings["samples_per_chip"])
    most = run_length(None, result.design.scene.bins) // _SHORTER
    pulses = min(result.pulses, most) if for_report else 0
    designs = {"Any-offset design": result.design} if result.design.any_offset else {}
    if ordinary is not None:
        designs["Ordinary design"] = ordinary
    curves = {
        name: _offset_curve(design, pulse, pulses, settings.get("seed", 0))
        for name, design in designs.items()
    }
    disjoint = None
    if for_report:
        with suppress(InputError):  # The scene of a design from elsewhere may be infeasible.
            request = Request("disjoint", pulse.shape, codebook=codebook_kind(result.design))
            baseline = optimise(result.design.scene, request)
            disjoint = DesignSummary(baseline, predict(baseline))
    return with_details(result, offset_curves=curves, disjoint=disjoint)


def _offset_curve(design: Design, pulse: ChipPulse, pulses: int, seed: int) -> OffsetCurve:
    """Predict every offset. Unless `pulses` is 0, simulate a few whole and fractional ones."""
    scene = design.scene
    prediction = predict(design)
    worst, sdr = worst_cell_by_offset(design, pulse.shape, _OFFSETS_PER_CHIP)
    steps = np.arange(len(worst))
    own = round(scene.timing_offset % scene.bins * _OFFSETS_PER_CHIP)
    spacing = len(steps) // _SIMULATED_OFFSETS | 1
    chosen = (own + spacing * np.arange(_SIMULATED_OFFSETS if pulses else 0)) % len(steps)
    measured, stderr = np.zeros((2, len(chosen)))
    for number, step in enumerate(chosen):
        moved = replace(scene, timing_offset=step / _OFFSETS_PER_CHIP)
        source = Simulation(design, moved, pulse, pulses, seed ^ number)
        found = ReceiveChain(design, None, source).measure().sdr
        measured[number] = found.db[worst[step]]
        stderr[number] = found.stderr[worst[step]]
    return OffsetCurve(
        rate=prediction.rate,
        offsets=steps / _OFFSETS_PER_CHIP,
        predicted=db(sdr),
        required=db(scene.min_sdr[worst]),
        simulated_offsets=chosen / _OFFSETS_PER_CHIP,
        measured=measured,
        stderr=stderr,
    )
