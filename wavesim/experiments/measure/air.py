"""Judge an experiment over the air, whose scene is only an estimate of the room."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hw.resample import looped, padded, resample
from wavesim.experiments.measure.air_link import measure_air_link
from wavesim.experiments.measure.air_radar import AirRadar
from wavesim.experiments.measure.chain import ReceiveChain
from wavesim.experiments.measure.evidence import Evidence
from wavesim.experiments.measure.inr import recorded_inr
from wavesim.experiments.measure.powers import transmit_powers
from wavesim.experiments.measure.preview import range_profiles, spectra
from wavesim.experiments.measure.protection import judge_protection
from wavesim.experiments.measure.radio_floor import WORST_DYNAMIC_RANGE_DB
from wavesim.experiments.measure.validation import validation_of, with_details
from wavesim.experiments.recordings.air import AirExperiment
from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Real, squared
from wavesim.model.design import Design
from wavesim.model.target_cycle import STRONGEST_COPY, direct_gains
from wavesim.model.units import db
from wavesim.receive.verdicts import judge
from wavesim.results.channel import ChannelEffects
from wavesim.results.validation import Spectra, Validation
from wavesim.theory.levels import stream_levels
from wavesim.theory.physical import PAPER, Step
from wavesim.theory.prediction import predict

SDR_TOLERANCE_DB = 3.0
RATE_SHARE = 0.75
"""A room agrees with its scene if each SDR is so near its prediction, and the rate so high."""
_SWAPPED_DB = 10.0
_GROUPS = 32
_SPECTRUM_CHIPS = 8192


def assess_air(
    air: AirExperiment,
    training: int | None,
    threads: int | None,
    *,
    started: float,
    settings: Mapping[str, Any],
    command: str,
) -> Validation:
    """Measure the captures of both receivers, and compare them with the design's predictions."""
    design = air.design
    prediction = predict(design, pulse=air.pulse.shape)
    with blas_threads():
        radar = AirRadar(air, threads)
        joint, delivery = measure_air_link(air, training, _GROUPS, threads)
    found = ReceiveChain(design, None, radar).measure(threads, groups=_GROUPS)
    found = replace(found, rate=joint.rate, rate_stderr=joint.stderr, mode_sinr=joint.symbol_sinr)
    required = db(design.scene.min_sdr)
    verdicts = judge(found, prediction.sdr_db, prediction.rate, required, SDR_TOLERANCE_DB)
    least_rate = RATE_SHARE * prediction.rate
    in_lock = joint.reception is not None and joint.reception.locked
    verdicts = replace(verdicts, rate_differs=not (in_lock and joint.rate >= least_rate))
    powers = transmit_powers(design, radar, len(air.codewords), threads)
    inr = None if design.scene.max_inr is None else recorded_inr(design, radar, found)
    protection = judge_protection(
        design,
        prediction,
        radar,
        found,
        verdicts,
        powers,
        pulse_error_db=-WORST_DYNAMIC_RANGE_DB,
        inr=inr,
    )
    steps = [
        Step(PAPER, prediction.rate, prediction.sdr_db),
        Step("Measured", found.rate, found.sdr.db),
    ]
    worst = int(np.argmin(prediction.sdr_db - required))
    effects = ChannelEffects(steps, worst, None, joint.reception, least_rate, None, None)
    notes = [
        *air.warnings,
        *design_warnings(design),
        *_swap_warnings(design, found.sdr.db - prediction.sdr_db),
    ]
    evidence = Evidence(prediction, found, verdicts, protection, effects, None, None, notes)
    settings = {
        "pulse": air.pulse.shape,
        "samples_per_chip": air.pulse.samples_per_chip,
        **settings,
    }
    result = validation_of(
        design,
        radar,
        evidence,
        lambda: (range_profiles(radar), _spectra(air, radar)),
        started,
        settings,
        command,
    )
    return with_details(result, delivery=delivery)


def design_warnings(design: Design) -> list[str]:
    """What makes a design unsuitable for separate radios."""
    scene = design.scene
    notes = []
    if not (design.any_offset and design.carrier_tolerance):
        notes.append(
            "separate radios have free-running clocks, and this design is not made for them. "
            "Design with --any-offset and --carrier-tolerance"
        )
    if (scene.target > STRONGEST_COPY * direct_gains(scene)[scene.cells[:, 1]]).any():
        notes.append(
            f"the scene's direct pulse, its clutter in bin {scene.bins - len(scene.code)}, is less "
            "than 10 dB over a target. The test targets are sent 10 dB under the pulse, and so do "
            "not have the scene's strength. Give that bin the gain that your radar really has"
        )
    return notes


def _swap_warnings(design: Design, errors_db: Real) -> list[str]:
    """The link's receiver hears the radar's pulse too, so its capture can pass for a beam's."""
    beams = design.scene.cells[:, 1]
    return [
        f"radar-rx-{beam}: its SDRs are more than {_SWAPPED_DB:g} dB under their predictions. "
        "Check that this capture was not swapped with another receiver's"
        for beam in np.unique(beams)
        if np.median(errors_db[beams == beam]) < -_SWAPPED_DB
    ]


def _spectra(air: AirExperiment, radar: AirRadar) -> Spectra:
    """The link's capture has no known scale, so it is drawn at its predicted power."""
    scene = air.design.scene
    s = air.link_rx.samples_per_chip
    count = _SPECTRUM_CHIPS * s
    link_rx = air.link_rx.read(scene.bins * s, count)
    power = stream_levels(air.design)[1].mean() * scene.link_noise
    step = air.pulse.samples_per_chip / s
    sent = {
        name: np.array(
            [
                resample(looped(padded(row), len(row)), 0, step, count, min(1 / step, 1))
                for row in loop
            ]
        )
        for name, loop in {"radar-tx": air.radar_loop, "link-tx": air.link_loop}.items()
    }
    beams = [
        capture.read(scene.bins * s, count)[0] * scale
        for capture, scale in zip(air.radar_rx, radar.scales, strict=True)
        if scale
    ]
    received = {
        "radar-rx": np.array(beams),
        "link-rx": link_rx * np.sqrt(power / squared(link_rx).mean()),
    }
    return spectra(sent | received, scene.chip_rate * s)
