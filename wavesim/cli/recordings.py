"""The commands that write and read recordings."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.finish import finish, wrote

_COMPRESSION = "Pulse compression"


def record(
    design: o.DesignFile,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="A folder, or an archive (FILE.sigmf).")
    ],
    targets: Annotated[bool, Option(help="Add the segment of target echoes.")] = True,
    timing_offset: o.TimingOffset = None,
    pulses: o.Pulses = 20_000,
    samples_per_chip: o.SamplesPerChip = 4,
    pulse: o.DesignPulse = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write a design's transmit and receive streams as SigMF."""
    wavesim.record(
        design,
        output,
        targets=targets,
        timing_offset=timing_offset,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=pulse,
        seed=seed,
        threads=threads,
        force=force,
        progress=True,
    )
    wrote(output, as_json)


def replay(
    recording: Annotated[
        Path, Argument(metavar="DIR", help="A recorded experiment, or its archive.")
    ],
    output: o.Folder = None,
    verify: o.Verify = True,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure a recorded experiment from its samples."""
    result = wavesim.replay(
        recording, output, verify=verify, threads=threads, force=force, progress=True
    )
    finish(result, as_json, output)


def inspect(
    recording: Annotated[
        Path, Argument(metavar="FILE", help="A SigMF pair, archive or collection, or raw IQ.")
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write report.html, with the plots, here."),
    ] = None,
    stream: o.Stream = None,
    channel: Annotated[int, Option(metavar="N", help="The one for spectra and pulses.")] = 0,
    datatype: o.Datatype = None,
    sample_rate: o.SampleRate = None,
    full_scale: Annotated[
        float | None, Option(metavar="X", help="The stored value that is 0 dBFS; 2048 for a Pluto.")
    ] = None,
    remove_dc: Annotated[bool, Option("--remove-dc", help="Take off each channel's mean.")] = False,
    code: Annotated[
        str | None, Option(metavar="Q", help="barker13, or 1,1j,-1", rich_help_panel=_COMPRESSION)
    ] = None,
    chip_rate: Annotated[
        str | None, Option(metavar="HZ", help="Such as 1.5MHz.", rich_help_panel=_COMPRESSION)
    ] = None,
    prf: Annotated[
        str | None,
        Option(metavar="HZ", help="If it cannot be found.", rich_help_panel=_COMPRESSION),
    ] = None,
    verify: o.Verify = True,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Describe anyone's recording: levels, spectrum, annotations and pulses."""
    from wavesim.report.terminal import say

    result = wavesim.inspect(
        recording,
        output,
        stream=stream,
        channel=channel,
        datatype=datatype,
        sample_rate=sample_rate,
        full_scale=full_scale,
        remove_dc=remove_dc,
        code=code,
        chip_rate=chip_rate,
        prf=prf,
        verify=verify,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
    if output is None and not as_json:
        say("For the plots, add -o DIR.")
