"""Simulate a design, and compare the measurements with the predictions."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from wavesim.experiments.files import PathLike, blame_file, load_design_for, load_scene
from wavesim.experiments.measure.comparisons import with_comparisons
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.measure.interference import (
    Interference,
    add_interference,
    interference_options,
    interferers,
)
from wavesim.experiments.measure.validation import assess, with_details, with_warnings
from wavesim.experiments.output import Output, command_line, design_name
from wavesim.model.design import Design, at_offset
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import run_length
from wavesim.results.validation import InterferenceLoss, Validation


def validate(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    timing_offset: float | None = None,
    scene: PathLike | Scene | None = None,
    interference: Interference = None,
    clutter_spread: float | str | None = None,
    channel: str = "model",
    receiver: str | None = None,
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    training: int | None = None,
    pulses: int | None = None,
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
        scene: another scene to simulate. The predictions and receivers stay the design's. If the
            design's file holds no scene, this one is also the design's own.
        interference: an `Interferer` to add, or a list of them. What they cost is measured on the
            same samples.
        clutter_spread: keep clutter correlated between PRTs, with a Gaussian Doppler spectrum of
            this standard deviation: in Hz, or as text such as "2 m/s".
        channel: "model" for the paper's channel, or "physical" for one with real delays,
            continuous fading and two clocks. The predictions are for the chosen channel.
        receiver: "ideal" for a link receiver that knows the scene, or "trained" for one that learns
            from pilots. The default is "trained" on the physical channel.
        doppler_spread: the standard deviation of the Doppler spectrum of the physical channel's
            gains, in Hz. The default is 20 Hz, or more in a short run. With 0 they are fixed.
        ppm: how much faster the link's clock runs than the radar's, on the physical channel.
        training: the PRTs of the trained receiver's preamble.
        pulses: the number of PRTs. The default is 20,000 up to 400 range bins. It then falls, and
            is 2,000 from 4,000 bins on.
        samples_per_chip: 1 to 16.
        pulse: "rect" or "rrc"; by default the one that the design was made for.
        seed: fixes the samples, whatever the number of threads.
        threads: by default, one for each core.
        force: replace earlier results in `output`.
        progress: show a progress bar on standard error.
    """
    folder = Output(output, force)
    other = None if scene is None else load_scene(scene)
    made = load_design_for(design, other)
    simulated = other or made.scene
    with blame_file(scene):
        _check_same_layout(simulated, made.scene)
    if timing_offset is not None:
        made = at_offset(made, timing_offset)
        simulated = replace(simulated, timing_offset=timing_offset)
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    pulses = run_length(pulses, simulated.bins)
    conditions = read_conditions(
        simulated,
        pulses,
        seed,
        clutter_spread=clutter_spread,
        channel=channel,
        receiver=receiver,
        doppler_spread=doppler_spread,
        ppm=ppm,
        training=training,
    )
    conditions.groups(simulated)
    added = interferers(interference)
    conditions.warm_up()
    started = time.perf_counter()
    clean = conditions.simulation(made, simulated, chips)
    source, warnings = add_interference(clean, added)
    command = command_line(
        "validate",
        design_name(design),
        scene="scene.npz" if isinstance(scene, Scene) else scene,
        timing_offset=timing_offset,
        clutter_spread=clutter_spread,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=chips.shape,
        seed=seed,
        **conditions.options(),
        **interference_options(added),
    )
    measure = partial(
        assess,
        made,
        started=started,
        conditions=conditions,
        settings={"seed": int(seed)},
        command=command,
        threads=threads,
        progress=progress,
    )
    before = measure(clean) if added else None
    result = measure(source)
    if before:
        sdr_loss = before.sdr_db.measured - result.sdr_db.measured
        loss = InterferenceLoss(sdr_loss, before.rate.measured - result.rate.measured)
        result = with_warnings(with_details(result, interference=loss), warnings)
    return folder.deliver(with_comparisons(result, output is not None))


def _check_same_layout(other: Scene, own: Scene) -> None:
    for name in ("bins", "beams", "tx_antennas", "rx_antennas"):
        if getattr(other, name) != getattr(own, name):
            raise InputError(
                f"{name}: this scene has {getattr(other, name)} and the design has "
                f"{getattr(own, name)}; give a scene of the design's size"
            )
    if not np.array_equal(other.cells, own.cells):
        raise InputError("cells: they differ from the design's; list the same cells, in order")
