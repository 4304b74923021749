"""Compare the samples of a source with a design's predictions."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.evidence import Evidence, gather_evidence
from wavesim.experiments.measure.powers import SIMULATED_PULSES
from wavesim.experiments.measure.preview import preview
from wavesim.experiments.measure.site import site_figures
from wavesim.kernels.parallel import blas_threads
from wavesim.model.design import Design
from wavesim.model.streams import Source
from wavesim.model.units import db
from wavesim.report.terminal import progress_bar
from wavesim.results.design import DesignSummary
from wavesim.results.validation import (
    CellResults,
    Compared,
    RangeProfiles,
    RateResult,
    Spectra,
    Validation,
    ValidationDetails,
)
from wavesim.theory.drift import drift_rates
from wavesim.theory.floor import FloorPrediction


def assess(
    design: Design,
    source: Source,
    conditions: Conditions,
    *,
    started: float,
    settings: Mapping[str, Any],
    command: str,
    threads: int | None,
    progress: bool,
    floor: FloorPrediction | None = None,
    power_pulses: int = SIMULATED_PULSES,
) -> Validation:
    """Measure `source` with the design's receivers, and judge it by the source's requirements.

    Args:
        started: when the work began, on the `perf_counter` clock.
        settings: for the report. With `command`, they tell its reader how to repeat the run.
        floor: if the samples went through a radio, the prediction with that radio's floor.
        power_pulses: the largest number of PRTs over which to measure the transmitted power.
    """
    settings = {
        "pulse": source.pulse.shape,
        "samples_per_chip": source.pulse.samples_per_chip,
        "timing_offset": source.scene.timing_offset,
        **settings,
        **conditions.options(),
    }
    views = partial(preview, source)
    size = design.scene.tx_antennas * design.scene.bins
    with blas_threads(size), progress_bar("Measuring", source.pulses, progress) as bar:
        evidence = gather_evidence(
            design, source, conditions, threads, bar.advance, floor=floor, power_pulses=power_pulses
        )
        result = validation_of(design, source, evidence, views, started, settings, command)
    return with_details(result, floor=floor)


def validation_of(
    design: Design,
    source: Source,
    evidence: Evidence,
    views: Callable[[], tuple[RangeProfiles, Spectra]],
    started: float,
    settings: Mapping[str, Any],
    command: str,
) -> Validation:
    """The result for some `evidence`. The `views` are for its report, and are not timed."""
    scene = source.scene
    prediction = evidence.prediction
    found = evidence.found
    verdicts = evidence.verdicts
    protection = evidence.protection
    required = db(scene.min_sdr)
    elapsed = time.perf_counter() - started
    range_profiles, spectra = views()
    noise_outputs = design.scene.radar_noise * design.filter_bank.norms**2
    sinr = prediction.modes.sinr if prediction.modes else evidence.expected_sinr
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
        mode_sinr=Compared(np.zeros(0) if sinr is None else sinr, found.mode_sinr),
        range_profiles=range_profiles,
        spectra=spectra,
        details=ValidationDetails(
            scene=scene,
            summary=DesignSummary(design, prediction, drift_rates(design, settings["pulse"])),
            verdicts=verdicts,
            protection=protection,
            settings=settings,
            command=command,
            reference=evidence.reference,
            radio_cost=evidence.radio_cost,
            effects=evidence.effects,
            warnings=evidence.notes,
            site=site_figures(design, scene, prediction, found.sdr.db, found.rate),
        ),
    )


def with_warnings(result: Validation, warnings: Sequence[str]) -> Validation:
    """The same result, with more warnings."""
    return with_details(result, warnings=[*result.details.warnings, *warnings])


def with_details(result: Validation, **changes: Any) -> Validation:
    """The same result, with some fields of its `details` changed."""
    return replace(result, details=replace(result.details, **changes))
