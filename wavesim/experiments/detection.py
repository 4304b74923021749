"""Detection and false-alarm rates, from samples and from the closed forms."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavesim.engine.simulation import Simulation, clutter_memory
from wavesim.experiments.doppler import DopplerMap, doppler_scan, read_targets
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.output import Output, command_line, design_name
from wavesim.experiments.trials import Trials, run_trials
from wavesim.kernels.warm import warm_up
from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.detector import Detector
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.units import db
from wavesim.receive.statistics import proportion
from wavesim.report.detection import detection_page
from wavesim.report.page import Page
from wavesim.report.terminal import progress_bar
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.prediction import predict

_FEWEST_ALARMS = 10
_FEWEST_DWELLS = 8


@dataclass(frozen=True, eq=False)
class Rates:
    """Measured rates, with their 95% confidence intervals."""

    measured: Real
    low: Real
    high: Real


@dataclass(frozen=True, eq=False)
class Detection:
    """What the detector did. `to_dict()` has all the figures."""

    _design: Design
    _theory: DetectionTheory
    _swerling: int
    _requested: float
    _sdr: Real
    _trials: Trials
    _map: DopplerMap
    _command: str
    _pulses: int
    _elapsed: float

    @property
    def _pfa(self) -> Rates:
        """For each cell, and last for all together."""
        alarms = self._trials.alarms
        dwells = self._trials.dwells
        each = proportion(alarms, dwells)
        pooled = proportion(alarms.sum(axis=1, keepdims=True), dwells * alarms.shape[1])
        return Rates(*map(np.append, each, pooled))

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        theory = self._theory
        trials = self._trials
        pfa = self._pfa
        factor = theory.factor(self._requested)
        pd = Rates(*proportion(trials.hits, trials.dwells))
        restored = trials.factor_for(self._requested)
        return {
            "pfa": {
                "requested": self._requested,
                **{name: float(values[-1]) for name, values in vars(pfa).items()},
                "cells": {name: values[:-1].tolist() for name, values in vars(pfa).items()},
            },
            "pd": {
                "predicted": theory.pd(factor, self._sdr, self._swerling).tolist(),
                **{name: values.tolist() for name, values in vars(pd).items()},
            },
            "threshold_db": float(db(factor / theory.detector.pulses)),
            "restored": {
                "threshold_db": float(db(restored / theory.detector.pulses)),
                "pd": trials.pd_at(restored).tolist(),
            },
            "targets": self._map.targets,
            "detections": self._map.detections,
            "pulses": self._pulses,
            "elapsed": self._elapsed,
        }

    def _page(self) -> Page:
        return detection_page(self)


def detect(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    pfa: float = 1e-3,
    swerling: int = 2,
    integrate: int = 1,
    cfar: str | None = None,
    references: int = 16,
    clutter_spread: float | str | None = None,
    targets: Sequence[str] = (),
    doppler_pulses: int = 128,
    pulses: int = 20_000,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Detection:
    """Measure each cell's detection and false-alarm rates, and make a range-Doppler map.

    Args:
        design: a `Design`, or its file.
        output: a folder for result.json and report.html.
        pfa: the false-alarm probability that the threshold is set for.
        swerling: 0 for a steady target, 1 for one drawn once a dwell, 2 for the paper's.
        integrate: the pulses of a dwell, whose powers are summed.
        cfar: "ca" or "os", to estimate the disturbance's power in place of knowing it.
        references: the CFAR's cells, as far as the PRT has room.
        clutter_spread: the clutter's Doppler spread, as in `validate`.
        targets: for the map, each as "RANGE,SPEED[,BEAM]", such as "3 km,-120 m/s".
        doppler_pulses: the PRTs of the map.

    The other arguments are those of `validate`.
    """
    folder = Output(output, force)
    made = load_design(design)
    scene = made.scene
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    detector = Detector(integrate, cfar, min(references, scene.bins // len(scene.code) - 1))
    if swerling not in (0, 1, 2):
        raise InputError(f"swerling: is {swerling}; give 0 (steady), 1 or 2")
    if doppler_pulses not in range(8, 4097):
        raise InputError(f"doppler pulses: is {doppler_pulses}; give 8 to 4096")
    _check_enough(pfa, pulses, integrate, len(scene.cells))
    movers = read_targets(targets, scene)
    warm_up()
    started = time.perf_counter()
    source = Simulation(
        made, scene, chips, pulses, seed, clutter_memory=clutter_memory(scene, clutter_spread)
    )
    theory = DetectionTheory(detector)
    with progress_bar("Detecting", source.pulses, progress) as bar:
        trials = run_trials(
            made, source, detector, theory.factor(pfa), swerling, seed, threads, bar.advance
        )
    options: dict[str, object] = {
        "pfa": pfa,
        "swerling": swerling,
        "integrate": integrate,
        "cfar": cfar,
        "references": references,
        "clutter_spread": clutter_spread,
        "target": list(targets),
        "doppler_pulses": doppler_pulses,
        "pulses": pulses,
        "samples_per_chip": samples_per_chip,
        "pulse": chips.shape,
        "seed": seed,
    }
    result = Detection(
        _design=made,
        _theory=theory,
        _swerling=swerling,
        _requested=pfa,
        _sdr=10 ** (predict(made, pulse=chips.shape).sdr_db / 10),
        _trials=trials,
        _map=doppler_scan(made, source, movers, doppler_pulses),
        _command=command_line("detect", design_name(design), **options),
        _pulses=source.pulses,
        _elapsed=time.perf_counter() - started,
    )
    folder.write(result)
    return result


def _check_enough(pfa: float, pulses: int, integrate: int, cells: int) -> None:
    if not 1e-13 <= pfa <= 0.9:
        raise InputError(f"pfa: is {pfa}; give a probability from 1e-13 to 0.9")
    needed = integrate * max(math.ceil(round(_FEWEST_ALARMS / (pfa * cells), 6)), _FEWEST_DWELLS)
    if pulses < needed:
        raise InputError(
            f"pfa: {pfa:g} is too small to measure in {pulses:,} pulses, since {cells} cells must "
            f"expect {_FEWEST_ALARMS} false alarms in all; give --pulses {needed} or more"
        )
