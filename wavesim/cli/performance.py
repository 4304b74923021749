"""The commands that measure detection and throughput."""

from typing import Annotated, Any, cast

from typer import Option

import wavesim
from wavesim.cli import channel as c
from wavesim.cli import interference as i
from wavesim.cli import options as o
from wavesim.cli.finish import finish


def detect(
    design: o.DesignFile,
    output: o.Folder = None,
    pfa: Annotated[
        float | None,
        Option(
            metavar="P", help="The false-alarm rate to set.", show_default="the site's, or 0.001"
        ),
    ] = None,
    swerling: Annotated[
        int | None,
        Option(metavar="0|1|2", help="0 is a steady target.", show_default="the site's, or 2"),
    ] = None,
    integrate: Annotated[
        int | None,
        Option(
            metavar="N", help="Pulses whose powers are summed.", show_default="the site's, or 1"
        ),
    ] = None,
    cfar: Annotated[
        str | None,
        Option(
            metavar="ca|os",
            help="Cell averaging, or ordered statistic.",
            show_default="known power; os on the map",
        ),
    ] = None,
    references: Annotated[
        int | None,
        Option(metavar="N", help="The CFAR's reference cells.", show_default="16; 64 on the map"),
    ] = None,
    clutter_spread: o.ClutterSpread = None,
    target: Annotated[
        list[str] | None,
        Option(metavar="RANGE,SPEED[,BEAM]", help="Add a target to the map, as in 3km,-120."),
    ] = None,
    doppler_pulses: Annotated[int, Option(metavar="N", help="PRTs in the map.")] = 128,
    interference: i.Files = None,
    interference_at: i.At = None,
    interference_level: i.Level = None,
    interference_shift: i.Shift = None,
    stream: i.Stream = None,
    datatype: i.Datatype = None,
    sample_rate: i.SampleRate = None,
    channel: c.Channel = "model",
    doppler_spread: c.DopplerSpread = None,
    ppm: c.Ppm = 0.0,
    pulses: o.RunLength = None,
    samples_per_chip: o.SamplesPerChip = 4,
    pulse: o.DesignPulse = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure detection and false-alarm rates, and map moving targets."""
    added = i.interferers(
        interference,
        interference_at,
        interference_level,
        interference_shift,
        stream,
        datatype,
        sample_rate,
    )
    result = wavesim.detect(
        design,
        output,
        pfa=pfa,
        swerling=cast(Any, swerling),  # `detect` checks it.
        integrate=integrate,
        cfar=cfar,
        references=references,
        clutter_spread=clutter_spread,
        targets=target or (),
        doppler_pulses=doppler_pulses,
        interference=added,
        channel=channel,
        doppler_spread=doppler_spread,
        ppm=ppm,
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
    margin: Annotated[
        float, Option(metavar="DB", help="Load the bits as if each SINR were this much lower.")
    ] = 0,
    interference: i.Files = None,
    interference_at: i.At = None,
    interference_level: i.Level = None,
    interference_shift: i.Shift = None,
    stream: i.Stream = None,
    datatype: i.Datatype = None,
    sample_rate: i.SampleRate = None,
    channel: c.Channel = "model",
    receiver: c.Receiver = None,
    doppler_spread: c.DopplerSpread = None,
    ppm: c.Ppm = 0.0,
    training: c.Training = None,
    pulses: o.Pulses = 20_000,
    samples_per_chip: o.SamplesPerChip = 4,
    pulse: o.DesignPulse = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Send coded bits over the link, with the radar on."""
    added = i.interferers(
        interference,
        interference_at,
        interference_level,
        interference_shift,
        stream,
        datatype,
        sample_rate,
    )
    result = wavesim.link(
        design,
        output,
        margin_db=margin,
        interference=added,
        channel=channel,
        receiver=receiver,
        doppler_spread=doppler_spread,
        ppm=ppm,
        training=training,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=pulse,
        seed=seed,
        threads=threads,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
