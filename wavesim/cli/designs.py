"""The commands that make and check a design."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.channel import Channel, Receiver
from wavesim.cli.finish import finish
from wavesim.cli.groups import with_groups
from wavesim.cli.interference import Interference, interferers
from wavesim.cli.search import METHODS, Search


@contextmanager
def _notes_shown() -> Iterator[None]:
    """After Ctrl-C or SIGTERM, say what has been saved."""
    from wavesim.report.terminal import say

    try:
        yield
    except (KeyboardInterrupt, SystemExit) as stop:
        for note in getattr(stop, "__notes__", ()):
            say(note, "Interrupted")
        raise


@with_groups
def run(
    scene: o.Input = "paper",
    *,
    output: o.NewFolder = None,
    method: Annotated[str, Option(metavar="M", help=f"{METHODS}.")] = "joint",
    search: Search,
    channel: Channel,
    receiver: Receiver,
    pulses: o.RunLength = None,
    samples_per_chip: o.SamplesPerChip = 4,
    pulse: o.Pulse = "rect",
    seed: o.Seed = 0,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Design, validate and report."""
    from wavesim.experiments.output import new_folder

    output = output or new_folder(scene)
    with _notes_shown():
        result = wavesim.run(
            scene,
            output,
            method=method,
            **search,
            **channel,
            **receiver,
            pulses=pulses,
            samples_per_chip=samples_per_chip,
            pulse=pulse,
            seed=seed,
            threads=threads,
            force=force,
            progress=True,
        )
    finish(result, as_json, output)


def init(
    file: Annotated[
        Path | None,
        Argument(metavar="FILE", help="The file to write (.toml). Without it, list the templates."),
    ] = None,
    template: Annotated[
        str,
        Option(
            metavar="NAME", help="paper, lab, the sites asr9, asr11 and spn43, or the bench room."
        ),
    ] = "paper",
    force: o.Force = False,
) -> None:
    """Write a commented scenario or bench file to edit."""
    from wavesim.report.terminal import say
    from wavesim.scenario.built_ins import built_in_benches, built_in_scenarios, summary

    if file is None:
        for name, text in (built_in_scenarios() | built_in_benches()).items():
            print(f"{name:<7}{summary(text)}")
        say("To write one: wavesim init site.toml --template NAME")
        return
    wavesim.init(file, template=template, force=force)
    command = "live" if template in built_in_benches() else "run"
    say(f"{file}. Edit it, then: wavesim {command} {file}", "Wrote", ok=True)


@with_groups
def design(
    scene: o.Input,
    *,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.npz", help="Save the design here.")
    ] = None,
    method: Annotated[str, Option(metavar="M", help=f"{METHODS}; or all, to compare.")] = "joint",
    search: Search,
    pulse: Annotated[
        str, Option(metavar="rect|rrc", help="The chip pulse to design for.")
    ] = "rect",
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Optimise the radar's power and filters and the link's codebook."""
    from wavesim.experiments.commands.design import summarise
    from wavesim.optimize.stopping import Interrupted

    with _notes_shown():
        if method == "all":
            compared = wavesim.compare(
                scene, output, **search, pulse=pulse, force=force, progress=True
            )
            finish(compared, as_json, output)
            return
        try:
            made = wavesim.design(
                scene, output, method=method, **search, pulse=pulse, force=force, progress=True
            )
        except Interrupted as stop:
            made = stop.design
    finish(summarise(made), as_json, output)


@with_groups
def validate(
    design: o.DesignFile,
    *,
    output: o.Folder = None,
    timing_offset: o.TimingOffset = None,
    scene: Annotated[
        str | None,
        Option(metavar="FILE", help="Simulate this scene, but keep the design's predictions."),
    ] = None,
    clutter_spread: o.ClutterSpread = None,
    interference: Interference,
    channel: Channel,
    receiver: Receiver,
    pulses: o.RunLength = None,
    simulation: o.Simulation,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Simulate a design, and compare what is measured with what was predicted."""
    result = wavesim.validate(
        design,
        output,
        timing_offset=timing_offset,
        scene=scene,
        interference=interferers(interference),
        clutter_spread=clutter_spread,
        **channel,
        **receiver,
        pulses=pulses,
        **simulation,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
