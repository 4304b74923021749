"""The commands that write and read recordings."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.channel import Channel, Receiver
from wavesim.cli.finish import finish, wrote
from wavesim.cli.groups import with_groups

_COMPRESSION = "Pulse compression"
_SOUNDING = "Sounding"
_AnyRecording = Annotated[
    Path, Argument(metavar="FILE", help="SigMF, IQ WAV, NumPy, MATLAB, CSV, raw IQ and others.")
]


@with_groups
def record(
    design: Annotated[
        str, Argument(metavar="DESIGN", help="A design; with --sounding, a scenario or scene.")
    ],
    *,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="A folder, or an archive (FILE.sigmf).")
    ],
    targets: Annotated[bool, Option(help="Add the segment of target echoes.")] = True,
    timing_offset: o.TimingOffset = None,
    sounding: Annotated[
        bool, Option("--sounding", help="Write a sounding campaign.", rich_help_panel=_SOUNDING)
    ] = False,
    waveforms_only: Annotated[
        bool,
        Option("--waveforms-only", help="Write only loops to send with your own radios."),
    ] = False,
    uri: Annotated[
        str | None,
        Option(
            "--uri", metavar="URI", help="Play it through this radio.", rich_help_panel=_SOUNDING
        ),
    ] = None,
    rx_uri: o.RxUri = None,
    yes: o.Yes = False,
    channel: Channel,
    pulses: o.RunLength = None,
    samples_per_chip: Annotated[
        int | None, Option(metavar="S", help="From 1 to 16.", show_default="4; 2 for radios")
    ] = None,
    pulse: o.DesignPulse = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write a design's transmit and receive streams, or a sounding campaign, as SigMF."""
    if (uri or rx_uri) and not sounding:
        raise wavesim.InputError("the radios go with --sounding; to play a design, use lab")
    if sounding and timing_offset is not None:
        raise wavesim.InputError(
            "--timing-offset goes with a design; for a campaign, set it in the scene"
        )
    if sounding and channel != Channel(channel="model", doppler_spread=None, ppm=0):
        raise wavesim.InputError(
            "--channel and its options go with a design; a campaign uses the model channel"
        )
    options: dict[str, Any] = {
        "waveforms_only": waveforms_only,
        "pulses": pulses,
        "samples_per_chip": samples_per_chip,
        "pulse": pulse,
        "seed": seed,
        "threads": threads,
        "force": force,
        "progress": True,
    }
    if sounding:
        wavesim.record_sounding(design, output, uri=uri, rx_uri=rx_uri, yes=yes, **options)
    else:
        wavesim.record(
            design, output, targets=targets, timing_offset=timing_offset, **channel, **options
        )
    wrote(output, as_json)


@with_groups
def replay(
    recording: Annotated[
        Path, Argument(metavar="DIR", help="A recorded experiment, or its archive.")
    ],
    *,
    output: o.Folder = None,
    receiver: Receiver,
    verify: o.Verify = True,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure a recorded experiment from its samples."""
    result = wavesim.replay(
        recording, output, **receiver, verify=verify, threads=threads, force=force, progress=True
    )
    finish(result, as_json, output)


@with_groups
def inspect(
    recording: _AnyRecording,
    *,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write report.html, with the plots, here."),
    ] = None,
    reading: o.Reading,
    channel: Annotated[int, Option(metavar="N", help="The channel for spectra and pulses.")] = 0,
    remove_dc: Annotated[bool, Option("--remove-dc", help="Subtract each channel's mean.")] = False,
    code: Annotated[
        str | None, Option(metavar="Q", help="barker13, or 1,1j,-1", rich_help_panel=_COMPRESSION)
    ] = None,
    chip_rate: Annotated[
        str | None, Option(metavar="HZ", help="Such as 1.5MHz.", rich_help_panel=_COMPRESSION)
    ] = None,
    prf: Annotated[
        str | None,
        Option(metavar="HZ", help="The PRF, if it cannot be found.", rich_help_panel=_COMPRESSION),
    ] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Describe anyone's recording: levels, spectrum, annotations and pulses."""
    from wavesim.report.terminal import say

    result = wavesim.inspect(
        recording,
        output,
        **reading,
        channel=channel,
        remove_dc=remove_dc,
        code=code,
        chip_rate=chip_rate,
        prf=prf,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
    if output is None and not as_json:
        say("For the plots, add -o DIR.")


@with_groups
def convert(
    recording: _AnyRecording,
    *,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="NAME",
            help="The name of the pair, or an archive (NAME.sigmf).",
            show_default="beside FILE",
        ),
    ] = None,
    reading: o.Reading,
    frequency: Annotated[
        str | None, Option(metavar="HZ", help="The centre frequency, such as 2.8GHz.")
    ] = None,
    pulses: Annotated[bool, Option(help="Annotate the pulses that are found.")] = True,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write any recording as SigMF, with its pulses as annotations."""
    written = wavesim.convert(
        recording, output, **reading, frequency=frequency, pulses=pulses, force=force, progress=True
    )
    wrote(written, as_json)


def sound(
    recording: Annotated[
        Path, Argument(metavar="DIR", help="A sounding campaign, or its archive.")
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.npz", help="The scene; its report goes beside it."),
    ] = None,
    margin: Annotated[str, Option(metavar="DB|advised", help="Raise the required SDRs.")] = "0",
    noise_figure: Annotated[
        float | None,
        Option(metavar="DB", help="The receivers' noise figure, to calibrate captures."),
    ] = None,
    verify: o.Verify = True,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Estimate a scene from a sounding campaign."""
    result = wavesim.sound(
        recording,
        output,
        margin=margin,
        noise_figure_db=noise_figure,
        verify=verify,
        threads=threads,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
