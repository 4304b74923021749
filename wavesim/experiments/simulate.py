"""Simulate a design and compare: `validate`, and `run`, which makes the design first."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from wavesim.engine.randomness import check_seed
from wavesim.engine.simulation import Simulation, clutter_memory
from wavesim.experiments import designing
from wavesim.experiments.files import PathLike, blame_file, load_design, load_scene, save
from wavesim.experiments.interferer import Interfered, Interferer
from wavesim.experiments.output import DESIGN, Output, command_line, design_name
from wavesim.experiments.validation import Extras, Validation, assess
from wavesim.formats import npz
from wavesim.kernels.warm import warm_up
from wavesim.model.design import Design, at_offset
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import check_pulses
from wavesim.optimize.methods import Interrupted
from wavesim.report.interference import loss_note, loss_section
from wavesim.report.page import warnings


def validate(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    timing_offset: float | None = None,
    scene: PathLike | Scene | None = None,
    interference: Interferer | None = None,
    clutter_spread: float | str | None = None,
    pulses: int = 20_000,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Validation:
    """Synthesise a design's waveforms, receive them, and compare with the predictions.

    Args:
        design: a `Design`, or its file.
        output: a folder for result.json and report.html.
        timing_offset: in chips. It moves the simulation and the prediction together.
        scene: another scene to simulate. The predictions and receivers stay the design's.
        interference: a recording to add. What it costs is measured on the same samples.
        clutter_spread: keep clutter correlated between PRTs, with a Gaussian Doppler spectrum of
            this standard deviation: in Hz, or as text such as "2 m/s".
        pulses: the number of PRTs.
        samples_per_chip: 1 to 16.
        pulse: "rect" or "rrc"; by default the one that the design was made for.
        seed: fixes the samples, whatever the number of threads.
        threads: by default, one for each core.
        force: replace earlier results in `output`.
        progress: show a progress bar on standard error.
    """
    folder = Output(output, force)
    made = load_design(design)
    simulated = made.scene if scene is None else load_scene(scene)
    with blame_file(scene):
        _check_same_layout(simulated, made.scene)
    if timing_offset is not None:
        made = at_offset(made, timing_offset)
        simulated = replace(simulated, timing_offset=timing_offset)
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    warm_up()
    started = time.perf_counter()
    source = Simulation(
        made,
        simulated,
        chips,
        pulses,
        seed,
        clutter_memory=clutter_memory(simulated, clutter_spread),
    )
    measure = partial(
        assess,
        made,
        started=started,
        groups=source.groups,
        settings={"seed": int(seed)},
        command=command_line(
            "validate",
            design_name(design),
            scene="scene.npz" if isinstance(scene, Scene) else scene,
            timing_offset=timing_offset,
            clutter_spread=clutter_spread,
            pulses=pulses,
            samples_per_chip=samples_per_chip,
            pulse=chips.shape,
            seed=seed,
            **_interference_options(interference),
        ),
        threads=threads,
        progress=progress,
    )
    if interference is None:
        result = measure(source)
    else:
        interfered = Interfered(source, interference)
        clean = measure(source)
        result = _with_loss(measure(interfered), clean, interfered.warnings)
    folder.write(result)
    return result


def run(
    scene: PathLike | Scene = "paper",
    output: PathLike | None = None,
    *,
    method: str = "joint",
    any_offset: bool = False,
    time_limit: float | None = None,
    pulses: int = 20_000,
    samples_per_chip: int = 4,
    pulse: str = "rect",
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Validation:
    """Design, validate and report. The arguments are those of `design` and `validate`.

    The folder `output`, if given, receives design.npz, result.json and report.html.
    """
    folder = Output(output, force, DESIGN)
    ChipPulse(pulse, samples_per_chip)
    check_pulses(pulses)
    check_seed(seed)
    try:
        made = designing.design(
            scene,
            method=method,
            any_offset=any_offset,
            pulse=pulse,
            time_limit=time_limit,
            progress=progress,
        )
    except Interrupted as stop:
        if output is not None:
            save(stop.design, Path(output, DESIGN), force=force)
        raise
    result = validate(
        made,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        seed=seed,
        threads=threads,
        progress=progress,
    )
    result = replace(result, elapsed=made.elapsed + result.elapsed)
    folder.write(result, lambda: {DESIGN: npz.npz_bytes(made)})
    return result


def _with_loss(result: Validation, clean: Validation, odd: list[str]) -> Validation:
    sdr_loss = clean.sdr_db.measured - result.sdr_db.measured
    rate_loss = clean.rate.measured - result.rate.measured
    extras = Extras(
        notes=[loss_note(sdr_loss, rate_loss), *warnings(odd)],
        sections=[loss_section(clean.sdr_db.measured, result.sdr_db.measured)],
        data={"interference": {"sdr_loss_db": sdr_loss.tolist(), "rate_loss": rate_loss}},
    )
    return replace(result, _extras=extras)


def _interference_options(interferer: Interferer | None) -> dict[str, object]:
    if interferer is None:
        return {}
    return {
        "interference": interferer.recording,
        "interference_at": interferer.at,
        "interference_level": interferer.level_db,
        "interference_shift": interferer.shift,
        "stream": interferer.stream,
        "datatype": interferer.datatype,
        "sample_rate": interferer.sample_rate,
    }


def _check_same_layout(other: Scene, own: Scene) -> None:
    for name in ("bins", "beams", "tx_antennas", "rx_antennas"):
        if getattr(other, name) != getattr(own, name):
            raise InputError(
                f"{name}: this scene has {getattr(other, name)} and the design has "
                f"{getattr(own, name)}; give a scene of the design's size"
            )
    if not np.array_equal(other.cells, own.cells):
        raise InputError("cells: they differ from the design's; list the same cells, in order")
