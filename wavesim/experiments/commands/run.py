"""Design, validate and report."""

from dataclasses import replace
from typing import Any

from wavesim.engine.randomness import check_seed
from wavesim.experiments.commands.design import design
from wavesim.experiments.commands.validate import validate
from wavesim.experiments.files import PathLike, load_scene
from wavesim.experiments.measure.comparisons import with_comparisons
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.output import DESIGN, Output
from wavesim.kernels.parallel import thread_count
from wavesim.model.banded_design import codebook_kind
from wavesim.model.design import Design
from wavesim.model.errors import InfeasibleError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import run_length
from wavesim.results.validation import Validation


def run(
    scene: PathLike | Scene = "paper",
    output: PathLike | None = None,
    *,
    method: str = "joint",
    any_offset: bool = False,
    carrier_tolerance: float | str = 0.0,
    max_sidelobe: float | str | None = None,
    main_lobe: int | None = None,
    max_inr: float | str | None = None,
    codebook: str = "auto",
    taps: int | None = None,
    time_limit: float | None = None,
    channel: str = "model",
    receiver: str | None = None,
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    training: int | None = None,
    pulses: int | None = None,
    samples_per_chip: int = 4,
    pulse: str = "rect",
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Validation:
    """Design, validate and report. The arguments are those of `design` and `validate`.

    The folder `output`, if given, receives design.npz as soon as the design is made, and then
    result.json and report.html. After Ctrl-C or SIGTERM, a note on the exception names any
    saved design.
    """
    folder = Output(output, force, DESIGN)
    ChipPulse(pulse, samples_per_chip)
    check_seed(seed)
    thread_count(threads)
    air: dict[str, Any] = {
        "channel": channel,
        "receiver": receiver,
        "doppler_spread": doppler_spread,
        "ppm": ppm,
        "training": training,
    }
    loaded = load_scene(scene)
    pulses = run_length(pulses, loaded.bins)
    read_conditions(loaded, pulses, seed, **air).groups(loaded)
    saved = folder.folder and folder.folder / DESIGN
    made = design(
        scene,
        saved,
        method=method,
        any_offset=any_offset,
        carrier_tolerance=carrier_tolerance,
        max_sidelobe=max_sidelobe,
        main_lobe=main_lobe,
        max_inr=max_inr,
        pulse=pulse,
        codebook=codebook,
        taps=taps,
        time_limit=time_limit,
        force=force,
        progress=progress,
    )
    try:
        result = validate(
            made,
            **air,
            pulses=pulses,
            samples_per_chip=samples_per_chip,
            seed=seed,
            threads=threads,
            progress=progress,
        )
        if saved:
            result = with_comparisons(result, True, _ordinary_design(made, time_limit, progress))
        return folder.deliver(replace(result, elapsed=made.elapsed + result.elapsed))
    except (KeyboardInterrupt, SystemExit) as stop:
        if saved:
            stop.add_note(f"the finished design is in {saved}")
        raise


def _ordinary_design(made: Design, time_limit: float | None, progress: bool) -> Design | None:
    """The design for one timing offset, to compare with an any-offset one.

    There is none if it cannot be finished in the time that `made` has left over.
    """
    left = None if time_limit is None else time_limit - made.elapsed
    if not made.any_offset or (left is not None and left <= 0):
        return None
    try:
        ordinary = design(
            made.scene,
            method=made.method,
            pulse=made.pulse,
            codebook=codebook_kind(made),
            time_limit=left,
            progress=progress,
        )
    except InfeasibleError:
        return None
    return None if ordinary.stopped else ordinary
