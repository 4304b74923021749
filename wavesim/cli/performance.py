"""The commands that show what a design delivers."""

from typing import Annotated

from typer import Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.finish import finish


def detect(
    design: o.DesignFile,
    output: o.Folder = None,
    pfa: Annotated[float, Option(metavar="P", help="The false-alarm rate to set.")] = 1e-3,
    swerling: Annotated[int, Option(metavar="0|1|2", help="0 is a steady target.")] = 2,
    integrate: Annotated[int, Option(metavar="N", help="Pulses whose powers are summed.")] = 1,
    cfar: Annotated[str | None, Option(metavar="ca|os", show_default="known power")] = None,
    references: Annotated[int, Option(metavar="N", help="The CFAR's reference cells.")] = 16,
    clutter_spread: o.ClutterSpread = None,
    target: Annotated[
        list[str] | None, Option(metavar="RANGE,SPEED[,BEAM]", help="For the map, as in 3km,-120.")
    ] = None,
    doppler_pulses: Annotated[int, Option(metavar="N", help="PRTs in the map.")] = 128,
    pulses: o.Pulses = 20_000,
    samples_per_chip: o.SamplesPerChip = 4,
    pulse: o.DesignPulse = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure detection and false-alarm rates, and map moving targets."""
    result = wavesim.detect(
        design,
        output,
        pfa=pfa,
        swerling=swerling,
        integrate=integrate,
        cfar=cfar,
        references=references,
        clutter_spread=clutter_spread,
        targets=target or (),
        doppler_pulses=doppler_pulses,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=pulse,
        seed=seed,
        threads=threads,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)


def link(
    design: o.DesignFile,
    output: o.Folder = None,
    margin: Annotated[float, Option(metavar="DB", help="Load bits for SINRs this much lower.")] = 0,
    pulses: o.Pulses = 20_000,
    samples_per_chip: o.SamplesPerChip = 4,
    pulse: o.DesignPulse = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Send coded bits over the link, with the radar on."""
    result = wavesim.link(
        design,
        output,
        margin_db=margin,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=pulse,
        seed=seed,
        threads=threads,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
