"""The result of holding samples against a design's predictions."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from wavesim.experiments.offsets import OffsetCurve, offset_curve
from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.errors import InfeasibleError, InputError
from wavesim.model.scene import Scene
from wavesim.model.streams import Source
from wavesim.model.units import db
from wavesim.optimize.methods import optimise
from wavesim.receive.chain import Measurement, ReceiveChain
from wavesim.receive.preview import Preview, preview
from wavesim.receive.statistics import MAX_GROUPS
from wavesim.receive.verdicts import Verdicts, judge
from wavesim.report.page import Page, Section, Verdict
from wavesim.report.terminal import progress_bar
from wavesim.report.validation import validation_page
from wavesim.theory.floor import FloorPrediction
from wavesim.theory.prediction import Prediction, predict


@dataclass(frozen=True, eq=False)
class CellResults:
    """The SDR of each protected cell in dB, as arrays in the order of `Scene.cells`."""

    predicted: Real
    measured: Real
    stderr: Real
    required: Real


@dataclass(frozen=True)
class RateResult:
    """The link's rate, in bits per channel use."""

    predicted: float
    measured: float
    stderr: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that a report shows. What only reports need is worked out when they ask for it."""

    design: Design
    scene: Scene
    source: Source
    prediction: Prediction
    measurement: Measurement
    verdicts: Verdicts
    settings: Mapping[str, Any]
    command: str
    floor: FloorPrediction | None

    @cached_property
    def preview(self) -> Preview:
        """Range profiles and spectra."""
        return preview(self.source, self.scene)

    @cached_property
    def disjoint(self) -> tuple[Design, Prediction] | None:
        """What the systems would get by ignoring each other, if the scene is feasible at all."""
        try:
            baseline = optimise(self.design.scene, "disjoint", self.source.pulse.shape)
        except InfeasibleError:
            return None
        return baseline, predict(baseline)

    @cached_property
    def offset_curves(self) -> dict[str, OffsetCurve]:
        """This design and an ordinary one, against the timing offset."""
        pulse = self.source.pulse
        seed = self.settings.get("seed", 0)
        designs = {}
        with suppress(InputError):
            designs["Ordinary design"] = optimise(
                self.design.scene, self.design.method, pulse.shape
            )
        designs["Any-offset design"] = self.design
        return {name: offset_curve(made, pulse, seed) for name, made in designs.items()}


@dataclass(frozen=True)
class Extras:
    """What one kind of experiment adds to the verdicts, the sections and the JSON."""

    notes: Sequence[Verdict] = ()
    sections: Sequence[Section] = ()
    data: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Validation:
    """Predictions beside measurements.

    Attributes:
        agrees: they match within sampling error.
        protected: no cell is significantly under its requirement.
        sdr_db: `predicted`, `measured`, `stderr` and `required`, each an array over the cells.
        rate: `predicted`, `measured` and `stderr`.
        pulses: the number of PRTs measured.
        elapsed: the seconds of the work, without start-up, compilation or reports.
        design: the design that was measured.
    """

    agrees: bool
    protected: bool
    sdr_db: CellResults = field(repr=False)
    rate: RateResult
    pulses: int
    elapsed: float
    design: Design
    _evidence: Evidence = field(repr=False)
    _extras: Extras = field(default=Extras(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        evidence = self._evidence
        floor = self._evidence.floor
        return {
            "agrees": self.agrees,
            "protected": self.protected,
            "pulses": self.pulses,
            "elapsed": self.elapsed,
            "sdr_db": {name: values.tolist() for name, values in vars(self.sdr_db).items()},
            "rate": dict(vars(self.rate)),
            "matched_filter_sdr_db": {
                "predicted": evidence.prediction.matched_sdr_db.tolist(),
                "measured": evidence.measurement.matched_sdr_db.tolist(),
            },
            "cells": evidence.scene.cells.tolist(),
            "settings": dict(evidence.settings),
            **(
                {"with_floor": {"sdr_db": floor.sdr_db.tolist(), "rate": floor.rate}}
                if floor
                else {}
            ),
            **self._extras.data,
        }

    def _page(self) -> Page:
        return validation_page(self)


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
) -> Validation:
    """Measure `source` with the design's receivers, and judge it.

    The requirement is that of the source's scene. `started` is when the work began, on the
    `perf_counter` clock. `settings` and `command` tell the report's reader how to repeat it. If
    the samples went through a radio, they are held against the prediction with its `floor`.
    """
    scene = source.plan.scene
    pulse = source.pulse
    prediction = predict(design, pulse=pulse.shape)
    with progress_bar("Measuring", source.pulses, progress) as bar:
        measured = ReceiveChain(design, prediction.modes).measure(
            source, threads, bar.advance, groups
        )
    required = db(scene.min_sdr)
    expected = floor or prediction
    verdicts = judge(measured, expected.sdr_db, expected.rate, required)
    settings = {
        "pulse": pulse.shape,
        "samples_per_chip": pulse.samples_per_chip,
        "timing_offset": scene.timing_offset,
        **settings,
    }
    return Validation(
        agrees=verdicts.agrees,
        protected=verdicts.protected,
        sdr_db=CellResults(prediction.sdr_db, measured.sdr_db, measured.sdr_stderr, required),
        rate=RateResult(prediction.rate, measured.rate, measured.rate_stderr),
        pulses=source.pulses,
        elapsed=time.perf_counter() - started,
        design=design,
        _evidence=Evidence(
            design, scene, source, prediction, measured, verdicts, settings, command, floor
        ),
    )
