"""Write an experiment as SigMF."""

import warnings
from pathlib import Path

from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.measure.air import design_warnings
from wavesim.experiments.measure.air_loops import link_loop, radar_loop
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.output import DESIGN
from wavesim.experiments.radio.transmitter import radio_pulse
from wavesim.experiments.recordings.air import write_loops
from wavesim.experiments.recordings.experiment import write_experiment
from wavesim.experiments.recordings.streams import check_target
from wavesim.model.design import Design, at_offset
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import run_length
from wavesim.report.terminal import progress_bar


def record(
    design: PathLike | Design,
    output: PathLike,
    *,
    waveforms_only: bool = False,
    targets: bool = True,
    timing_offset: float | None = None,
    channel: str = "model",
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    pulses: int | None = None,
    samples_per_chip: int | None = None,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Path:
    """Simulate a design, and write every stream as SigMF with all that `replay` needs.

    `output` is a folder, or a single archive if it ends in .sigmf, and is returned. Without
    `targets` the echo segment is left out. The other arguments are those of `validate`.

    With `waveforms_only`, nothing is simulated. The folder then gets a seamless loop for each
    transmitter, by default with root-raised-cosine chips of 2 samples. Play them, add the captures
    of both receivers, and `replay` the folder.
    """
    path = Path(output)
    check_target(path, force, DESIGN)
    made = at_offset(load_design(design), timing_offset)
    if waveforms_only:
        if channel != "model" or doppler_spread is not None or ppm or not targets:
            raise InputError(
                "--waveforms-only simulates nothing; leave out the channel's options "
                "and --no-targets"
            )
        chips = radio_pulse(pulse or "rrc", 2 if samples_per_chip is None else samples_per_chip)
        write_loops(path, made, chips, radar_loop(made, chips), *link_loop(made, chips, seed))
        for note in design_warnings(made):
            warnings.warn(note, stacklevel=2)
        return path
    chips = ChipPulse(pulse or made.pulse, 4 if samples_per_chip is None else samples_per_chip)
    pulses = run_length(pulses, made.scene.bins)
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
