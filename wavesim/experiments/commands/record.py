"""Write an experiment as SigMF."""

from pathlib import Path

from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.output import DESIGN
from wavesim.experiments.recordings.experiment import write_experiment
from wavesim.experiments.recordings.streams import check_target
from wavesim.model.design import Design, at_offset
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import check_pulses
from wavesim.report.terminal import progress_bar


def record(
    design: PathLike | Design,
    output: PathLike,
    *,
    targets: bool = True,
    timing_offset: float | None = None,
    channel: str = "model",
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    pulses: int = 20_000,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Path:
    """Simulate a design, and write every stream as SigMF with all that `replay` needs.

    `output` is a folder, or a single archive if it ends in .sigmf, and is returned. Without
    `targets` the echo segment is left out. The other arguments are those of `validate`.
    """
    path = Path(output)
    check_target(path, force, DESIGN)
    made = at_offset(load_design(design), timing_offset)
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    check_pulses(pulses)
    conditions = read_conditions(
        made.scene,
        pulses,
        seed,
        receiver="ideal",
        channel=channel,
        doppler_spread=doppler_spread,
        ppm=ppm,
    )
    source = conditions.simulation(made, made.scene, chips)
    with progress_bar("Recording", source.pulses, progress) as bar:
        write_experiment(
            path,
            made,
            source,
            seed,
            physics=conditions.physics,
            targets=targets,
            threads=threads,
            advance=bar.advance,
        )
    return path
