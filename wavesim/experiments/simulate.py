"""Simulate a design and compare: `validate`, and `run`, which makes the design first."""

import shlex
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavesim.engine.randomness import check_seed
from wavesim.engine.simulation import Simulation
from wavesim.experiments import designing
from wavesim.experiments.files import PathLike, blame_file, load_design, load_scene, save
from wavesim.experiments.output import DESIGN, Output
from wavesim.experiments.validation import Validation, assess
from wavesim.kernels.warm import warm_up
from wavesim.model import npz
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import check_pulses
from wavesim.optimize.methods import Interrupted


def validate(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    timing_offset: float | None = None,
    scene: PathLike | Scene | None = None,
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
        made = replace(made, scene=replace(made.scene, timing_offset=timing_offset))
        simulated = replace(simulated, timing_offset=timing_offset)
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    warm_up()
    started = time.perf_counter()
    result = assess(
        made,
        Simulation(made, simulated, chips, pulses, seed),
        started=started,
        settings={"seed": int(seed)},
        command=command_line(
            "validate",
            DESIGN if isinstance(design, Design) else design,
            scene="scene.npz" if isinstance(scene, Scene) else scene,
            timing_offset=timing_offset,
            pulses=pulses,
            samples_per_chip=samples_per_chip,
            pulse=chips.shape,
            seed=seed,
        ),
        threads=threads,
        progress=progress,
    )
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
    folder.write(result, lambda: {DESIGN: npz.npz_bytes(npz.to_arrays(made))})
    return result


def command_line(command: str, argument: PathLike, **options: object) -> str:
    """The shell command with these options. Those that are None are left out.

    >>> command_line("validate", "my design.npz", seed=3, scene=None)
    "wavesim validate 'my design.npz' --seed=3"
    """
    given = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    flags = [f"--{name}={value}" for name, value in given.items()]
    return shlex.join(["wavesim", command, str(argument), *flags])


def _check_same_layout(other: Scene, own: Scene) -> None:
    for name in ("bins", "beams", "tx_antennas", "rx_antennas"):
        if getattr(other, name) != getattr(own, name):
            raise InputError(
                f"{name}: this scene has {getattr(other, name)} and the design has "
                f"{getattr(own, name)}; give a scene of the design's size"
            )
    if not np.array_equal(other.cells, own.cells):
        raise InputError("cells: they differ from the design's; list the same cells, in order")
