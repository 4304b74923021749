"""Detection and false-alarm rates, from samples and from the closed forms."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.measure.detection import count_detections, predicted_roc
from wavesim.experiments.measure.fading import drift_notes, straddle_loss_db
from wavesim.experiments.measure.interference import (
    NOT_PREDICTED,
    Interference,
    add_interference,
    interference_options,
    interferers,
)
from wavesim.experiments.measure.range_doppler import MapRadar
from wavesim.experiments.measure.required_pd import judge_requirement, required_pd
from wavesim.experiments.measure.sidelobes import measure_sidelobes
from wavesim.experiments.output import Output, command_line, design_name
from wavesim.model.arrays import Real
from wavesim.model.design import Design, interference_removed, within_power_limits
from wavesim.model.detector import Detector, Swerling, check_pfa
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.site import Site
from wavesim.model.streams import USUAL_PULSES, check_pulses, run_length
from wavesim.model.units import db
from wavesim.report.terminal import progress_bar
from wavesim.results.detection import Detection, DetectionDetails
from wavesim.scenario.targets import TargetSpec, example_target, read_targets, target_texts
from wavesim.theory.detection import DetectionTheory

_USUAL_DETECTOR: tuple[float, Swerling, int] = 1e-3, 2, 1
"""The Pfa, the Swerling case and the pulses integrated, for a scene that asks for no Pd."""
_MOST_SITE_PULSES = 100_000
_CONVINCING_ALARMS = 100
"""So many expected false alarms can rule out an error by a factor of 2."""
_FEWEST_ALARMS = 10
_FEWEST_DWELLS = 8
_USUAL_DWELLS = 5000
"""Enough to rule out a loss of 1 dB in each of 60,000 cells that have an SDR of 3 dB."""
_CELL_REFERENCES = 16
_SHORTFALL_DB = 0.01


def detect(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    pfa: float | None = None,
    swerling: Swerling | None = None,
    integrate: int | None = None,
    cfar: str | None = None,
    references: int | None = None,
    clutter_spread: float | str | None = None,
    targets: Sequence[TargetSpec] = (),
    doppler_pulses: int = 128,
    interference: Interference = None,
    channel: str = "model",
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    pulses: int | None = None,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Detection:
    """Measure each cell's detection and false-alarm rates, and make a range-Doppler map.

    If the scene asks for a Pd, that is judged too, and its requirement gives the defaults of `pfa`,
    `swerling` and `integrate`. Otherwise they are 1e-3, 2 and 1. If such a scene's run is too short
    to confirm `pfa`, the false-alarm rate is checked at a second, lower threshold.

    Args:
        design: a `Design`, or its file.
        output: a folder for result.json and report.html.
        pfa: the false-alarm probability that the threshold is set for.
        swerling: 0 for a steady target, 1 for one drawn once a dwell, 2 for one drawn for
            each pulse, as in the paper.
        integrate: the pulses of a dwell, whose powers are summed.
        cfar: "ca" or "os". By default each cell's detector knows the disturbance's power, and
            the map uses "os".
        references: the number of a CFAR's reference cells, as far as there is room. By default
            16 for each cell's detector, and 64 for the map.
        clutter_spread: the clutter's Doppler spread, as in `validate`.
        targets: for the map, each as "RANGE,SPEED[,BEAM]", such as "3 km,-120 m/s", or as a
            tuple of those values in m and m/s. The model channel moves each to its nearest bin.
        doppler_pulses: the PRTs of the map.
        pulses: by default 20,000, or down to 5,000 dwells if a PRT has over 400 chips.
            If the scene asks for a Pd, it is at least 5,000 dwells, up to 100,000 PRTs.

    The other arguments are those of `validate`.
    """
    folder = Output(output, force)
    made = load_design(design)
    scene = made.scene
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    wanted = Site.from_text(scene.site).requirement
    usual = (wanted.pfa, wanted.swerling, wanted.pulses) if wanted else _USUAL_DETECTOR
    pfa = usual[0] if pfa is None else pfa
    swerling = usual[1] if swerling is None else swerling
    integrate = usual[2] if integrate is None else integrate
    detector, notes = _cell_detector(scene, integrate, cfar, references)
    if swerling not in (0, 1, 2):
        raise InputError(f"swerling: is {swerling}; give 0 (steady), 1 or 2")
    if doppler_pulses not in range(8, 4097):
        raise InputError(f"doppler pulses: is {doppler_pulses}; give 8 to 4096")
    check_pfa(pfa)
    checked_pfa = pfa
    if wanted:
        pulses = _site_pulses(pulses, integrate, scene)
        checked_pfa = _checkable_pfa(pfa, pulses // integrate * len(scene.cells))
    pulses = _enough_pulses(checked_pfa, pulses, integrate, scene)
    check_pulses(pulses)
    movers = read_targets(targets, scene) or [example_target(scene)]
    conditions = read_conditions(
        scene,
        pulses,
        seed,
        receiver="ideal",
        clutter_spread=clutter_spread,
        channel=channel,
        doppler_spread=doppler_spread,
        ppm=ppm,
    )
    if conditions.physics is None:
        movers = [replace(target, offset=0.0) for target in movers]
    added = interferers(interference)
    conditions.warm_up()
    started = time.perf_counter()
    memory = conditions.clutter_memory(scene)
    sdr_db = conditions.forecast(made, chips).prediction.sdr_db
    sdr = 10 ** (sdr_db / 10)
    source = conditions.simulation(made, scene, chips)
    source, warnings = add_interference(source, added)
    theory = DetectionTheory(detector)
    factor = theory.factor(pfa)
    alarm_factor = theory.factor(checked_pfa)
    with progress_bar("Detecting", source.pulses, progress) as bar:
        counts = count_detections(
            made,
            source,
            conditions,
            sdr,
            detector,
            factor,
            swerling,
            threads,
            bar.advance,
            alarm_factor,
        )
    radar = MapRadar(made, chips, doppler_pulses, cfar, references, memory)
    found = radar.score(radar.profiles(source, movers, threads), movers)
    radar.add_straddle_losses(found.targets, movers, source)
    restored_threshold_db, restored_pd = counts.restored(checked_pfa)
    pfa_verdict, pd_verdict = counts.verdicts(theory, pfa, sdr, swerling, checked_pfa)
    predicted_pd = theory.pd(factor, sdr, swerling)
    rare = None
    if checked_pfa != pfa:
        rare = counts.rare_alarm_check(pfa, float(db(alarm_factor / integrate)))
    by_range = None
    if wanted:
        too_many = pfa_verdict.outcome == "fails" or bool(rare and rare.too_many)
        as_asked = (pfa, swerling, integrate) == usual
        verdict = judge_requirement(scene, wanted, counts, too_many) if as_asked else None
        by_range = required_pd(scene, wanted, counts, predicted_pd, restored_pd, verdict)
    notes += _shortfall_notes(scene, sdr_db) + drift_notes(made, conditions.physics)
    if memory and integrate > 1:
        notes.append("the closed forms assume independent pulses, but this clutter is correlated")
    command = command_line(
        "detect",
        design_name(design),
        pfa=pfa,
        swerling=swerling,
        integrate=integrate,
        cfar=cfar,
        references=references,
        clutter_spread=clutter_spread,
        target=target_texts(targets),
        doppler_pulses=doppler_pulses,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=chips.shape,
        seed=seed,
        **conditions.options(with_receiver=False),
        **interference_options(added),
    )
    result = Detection(
        pd=counts.pd,
        pfa=counts.pfa,
        predicted_pd=predicted_pd,
        threshold_db=float(db(factor / detector.pulses)),
        roc=counts.roc,
        doppler_map=found.power,
        speeds=found.speeds,
        ranges=found.ranges,
        targets=found.targets,
        detections=found.detections,
        pulses=source.pulses,
        elapsed=time.perf_counter() - started,
        design=made,
        details=DetectionDetails(
            detector=detector,
            swerling=swerling,
            requested_pfa=checked_pfa,
            total_pfa=counts.total_pfa,
            restored_threshold_db=restored_threshold_db,
            restored_pd=restored_pd,
            restorable=counts.restorable(checked_pfa),
            pfa_verdict=pfa_verdict,
            pd_verdict=pd_verdict,
            map_settings=radar.settings,
            sdr_db=sdr_db,
            predicted_roc=predicted_roc(theory, sdr, swerling, counts.dwells.sum() * len(sdr)),
            sidelobes=measure_sidelobes(made, source, threads),
            within_power_limits=within_power_limits(made),
            interference_removed=interference_removed(made, scene),
            command=command,
            straddle_loss_db=straddle_loss_db(made, source),
            required_pd=by_range,
            rare_alarms=rare,
            warnings=[*notes, *found.warnings, *warnings, *[NOT_PREDICTED] * bool(added)],
        ),
    )
    return folder.deliver(result)


def _cell_detector(
    scene: Scene, integrate: int, cfar: str | None, references: int | None
) -> tuple[Detector, list[str]]:
    """The detector of each protected cell, and a note if its references had to be cut."""
    wanted = _CELL_REFERENCES if references is None else references
    if not isinstance(wanted, Integral) or wanted < 2:
        raise InputError(f"references: is {references}; give a whole number of 2 or more")
    room = scene.bins // len(scene.code) - 1
    note = (
        f"each cell's CFAR uses {room} reference cells and not {wanted}, because no more fit in "
        "the PRT a code's length apart"
    )
    return Detector(integrate, cfar, min(wanted, room)), [note] if cfar and room < wanted else []


def _shortfall_notes(scene: Scene, sdr_db: Real) -> list[str]:
    """A note if the design misses its requirement, which the closed forms would not show."""
    shortfall = float((db(scene.min_sdr) - sdr_db).max())
    note = (
        f"this design leaves a cell {shortfall:.2f} dB under its required SDR, and the closed "
        "form includes that loss"
    )
    return [note] if shortfall > _SHORTFALL_DB else []


def _site_pulses(pulses: int | None, integrate: int, scene: Scene) -> int:
    """`pulses`, or enough to judge the required Pd."""
    if pulses is None:
        return max(run_length(None, scene.bins), min(integrate * _USUAL_DWELLS, _MOST_SITE_PULSES))
    if pulses < integrate * _FEWEST_DWELLS:
        raise InputError(
            f"pulses: {pulses:,} make fewer than {_FEWEST_DWELLS} dwells; give --pulses "
            f"{integrate * _FEWEST_DWELLS} or more"
        )
    return pulses


def _checkable_pfa(pfa: float, trials: int) -> float:
    """`pfa`, or else the lowest power of ten that so many `trials` can confirm, up to 0.1."""
    lowest = _CONVINCING_ALARMS / trials
    if pfa >= lowest:
        return pfa
    return max(pfa, 1 / math.pow(10, max(math.floor(-math.log10(lowest)), 1)))


def _enough_pulses(pfa: float, pulses: int | None, integrate: int, scene: Scene) -> int:
    """`pulses`, or the default. Too few to measure `pfa` are refused."""
    cells = len(scene.cells)
    needed = integrate * max(math.ceil(round(_FEWEST_ALARMS / (pfa * cells), 6)), _FEWEST_DWELLS)
    if pulses is None:
        usual = max(run_length(None, scene.bins), integrate * _USUAL_DWELLS, needed)
        pulses = min(usual, USUAL_PULSES)
    if pulses < needed:
        raise InputError(
            f"pfa: {pfa:g} is too small to measure in {pulses:,} pulses, since {cells} cells must "
            f"expect {_FEWEST_ALARMS} false alarms in all; give --pulses {needed} or more"
        )
    return pulses
