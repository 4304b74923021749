"""Compare the samples of a source with a design's predictions."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wavesim.experiments.measure.chain import ReceiveChain
from wavesim.experiments.measure.powers import SIMULATED_PULSES, transmit_powers
from wavesim.experiments.measure.precision import precision_problem
from wavesim.experiments.measure.preview import preview
from wavesim.experiments.measure.protection import judge_protection
from wavesim.experiments.measure.radio_floor import (
    WORST_DYNAMIC_RANGE_DB,
    credible_floor,
    judge_with_floor,
    radio_cost,
)
from wavesim.experiments.measure.sidelobes import PULSE_ERROR_DB
from wavesim.model.design import Design
from wavesim.model.streams import Source
from wavesim.model.units import db
from wavesim.receive.statistics import MAX_GROUPS
from wavesim.receive.verdicts import judge
from wavesim.report.terminal import progress_bar
from wavesim.results.design import DesignSummary
from wavesim.results.validation import (
    CellResults,
    Compared,
    RateResult,
    Validation,
    ValidationDetails,
)
from wavesim.theory.floor import FloorPrediction
from wavesim.theory.prediction import predict


def assess(
    design: Design,
    source: Source,
    *,
    started: float,
    settings: Mapping[str, Any],
    command: str,
    threads: int | None,
    progress: bool,
    floor: FloorPrediction | None = None,
    groups: int = MAX_GROUPS,
    power_pulses: int = SIMULATED_PULSES,
) -> Validation:
    """Measure `source` with the design's receivers, and judge it by the source's requirements.

    Args:
        started: when the work began, on the `perf_counter` clock.
        settings: for the report. With `command`, they tell its reader how to repeat the run.
        floor: if the samples went through a radio, the prediction with that radio's floor.
        groups: the largest number of independent runs of PRTs in the source.
        power_pulses: the largest number of PRTs over which to measure the transmitted power.
    """
    scene = source.scene
    prediction = predict(design, pulse=source.pulse.shape)
    with progress_bar("Measuring", source.pulses, progress) as bar:
        found = ReceiveChain(design, prediction.modes, source).measure(threads, bar.advance, groups)
    required = db(scene.min_sdr)
    reference = credible_floor(design, prediction, floor) if floor else None
    precision = ""
    if reference:
        verdicts = judge_with_floor(found, prediction, reference, required)
    else:
        verdicts = judge(found, prediction.sdr_db, prediction.rate, required)
        if not verdicts.agrees:
            precision = precision_problem(design, prediction, source.pulse.shape, found)
    protection = judge_protection(
        design,
        prediction,
        source,
        found,
        verdicts,
        transmit_powers(design, source, power_pulses, threads),
        precision=precision,
        pulse_error_db=-WORST_DYNAMIC_RANGE_DB if floor else PULSE_ERROR_DB,
    )
    elapsed = time.perf_counter() - started
    range_profiles, spectra = preview(source)
    noise_outputs = design.scene.radar_noise * design.filter_bank.norms**2
    settings = {
        "pulse": source.pulse.shape,
        "samples_per_chip": source.pulse.samples_per_chip,
        "timing_offset": scene.timing_offset,
        **settings,
    }
    return Validation(
        agrees=verdicts.agrees,
        protected=protection.protected,
        sdr_db=CellResults(prediction.sdr_db, found.sdr.db, found.sdr.stderr, required),
        rate=RateResult(prediction.rate, found.rate, found.rate_stderr),
        pulses=source.pulses,
        elapsed=elapsed,
        design=design,
        matched_sdr_db=Compared(prediction.matched_sdr_db, found.matched_sdr.db),
        disturbance_power=found.sdr.disturbance * noise_outputs,
        mode_sinr=Compared(prediction.modes.sinr, found.mode_sinr),
        range_profiles=range_profiles,
        spectra=spectra,
        details=ValidationDetails(
            scene=scene,
            summary=DesignSummary(design, prediction),
            verdicts=verdicts,
            protection=protection,
            settings=settings,
            command=command,
            floor=floor,
            reference=reference,
            radio_cost=radio_cost(prediction, floor, found) if floor else None,
        ),
    )


def with_details(result: Validation, **changes: Any) -> Validation:
    """The same result, with some fields of its `details` changed."""
    return replace(result, details=replace(result.details, **changes))
