"""The commands that use a radio."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.finish import Exit, finish, wrote


def lab(
    design: o.DesignFile,
    uri: o.Uri,
    rx_uri: o.RxUri = None,
    output: o.NewFolder = None,
    frequency: o.Carrier = None,
    tx_gain: o.TxGain = -30,
    rx_gain: Annotated[
        float | None,
        Option(metavar="DB", help="The receive gain.", show_default="found from the level"),
    ] = None,
    channels: Annotated[
        int | None,
        Option(metavar="N", help="The number of channels that are wired.", show_default="all"),
    ] = None,
    pulses: Annotated[
        int | None,
        Option(metavar="N", help="PRTs to play.", show_default="4000; fewer for long PRTs"),
    ] = None,
    samples_per_chip: o.SamplesPerChip = 2,
    pulse: Annotated[
        str | None,
        Option(
            metavar="rect|rrc", help="The chip pulse.", show_default="rrc, if the design allows"
        ),
    ] = None,
    seed: o.Seed = 0,
    yes: o.Yes = False,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Play a design through radios, and measure it."""
    from wavesim.experiments.output import new_folder

    output = output or new_folder("lab")
    result = wavesim.lab(
        design,
        output,
        uri=uri,
        rx_uri=rx_uri,
        frequency=frequency,
        tx_gain=tx_gain,
        rx_gain=rx_gain,
        channels=channels,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=pulse,
        seed=seed,
        yes=yes,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)


def transmit(
    source: Annotated[Path, Argument(metavar="FILE", help="A design (.npz), or any recording.")],
    uri: o.Uri,
    system: Annotated[
        str | None, Option(metavar="radar|link", help="The system to send, of a design.")
    ] = None,
    antenna: Annotated[
        int | None, Option(metavar="M", help="Send only this antenna. The first is 0.")
    ] = None,
    stream: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A collection's stream; give one for each channel."),
    ] = None,
    duration: Annotated[
        str | None, Option(metavar="SECONDS", help="How long to send.", show_default="until Ctrl-C")
    ] = None,
    cyclic: Annotated[
        bool, Option(help="Repeat the signal from the board's memory, if it fits.")
    ] = True,
    frequency: o.Carrier = None,
    tx_gain: o.TxGain = -30,
    true_power: Annotated[
        bool,
        Option(
            "--true-power", help="Send the signal's own watts. --tx-gain is then the upper limit."
        ),
    ] = False,
    datatype: o.Datatype = None,
    sample_rate: o.SampleRate = None,
    samples_per_chip: o.SamplesPerChip = 2,
    pulse: o.Pulse = "rrc",
    seed: o.Seed = 0,
    yes: o.Yes = False,
) -> None:
    """Send the radar's pulse train, the link's codewords, or a recording."""
    wavesim.transmit(
        source,
        uri=uri,
        system=system,
        antenna=antenna,
        streams=stream or (),
        duration=duration,
        cyclic=cyclic,
        frequency=frequency,
        tx_gain=tx_gain,
        true_power=true_power,
        datatype=datatype,
        sample_rate=sample_rate,
        samples_per_chip=samples_per_chip,
        pulse=pulse,
        seed=seed,
        yes=yes,
        progress=True,
    )


def capture(
    uri: o.Uri,
    output: Annotated[Path, Option("--output", "-o", metavar="NAME", help="The recording's name.")],
    frequency: Annotated[str, Option(metavar="HZ", help="The centre, such as 2.4GHz.")],
    sample_rate: Annotated[str, Option(metavar="HZ", help="Such as 3MHz.")],
    duration: Annotated[str, Option(metavar="SECONDS", help="How long to record.")] = "1",
    samples: Annotated[int | None, Option(metavar="N", help="In place of a duration.")] = None,
    rx_gain: Annotated[float, Option(metavar="DB", help="The receive gain.")] = 30,
    bandwidth: Annotated[
        str | None,
        Option(metavar="HZ", help="Of the analogue filter.", show_default="the sample rate"),
    ] = None,
    channels: Annotated[int, Option(metavar="N", help="1 or 2.")] = 1,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Record what a radio receives, as SigMF."""
    path = wavesim.capture(
        output,
        uri=uri,
        frequency=frequency,
        sample_rate=sample_rate,
        duration=duration,
        samples=samples,
        rx_gain=rx_gain,
        bandwidth=bandwidth,
        channels=channels,
        force=force,
        progress=True,
    )
    wrote(path, as_json)


def doctor(
    uri: Annotated[
        str | None, Option("--uri", metavar="URI", help="Describe this board too.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Check the radio software, and print the fix for what is wrong."""
    diagnosis = wavesim.doctor(uri)
    finish(diagnosis, as_json)
    if diagnosis.problems and diagnosis.board is None:
        raise typer.Exit(Exit.HARDWARE_FAILED)


def emulate(
    board: Annotated[str, Option(metavar="pluto|ad9361", help="The kind of board.")] = "pluto",
    port: Annotated[int, Option(metavar="P", help="0 picks a free one.")] = 0,
    boards: Annotated[
        int, Option(metavar="N", help="1 or 2 on a cable, or up to 4 in the room.")
    ] = 1,
    room: Annotated[
        bool, Option("--room", help="Use the virtual room. It is short for --set room=1.")
    ] = False,
    options: Annotated[
        list[str] | None, Option("--set", metavar="NAME=X", help="An impairment, such as ppm=0.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="KIND@SAMPLES",
            help="stall, drop, tx_drop, overflow, underflow, unplugged or disguise. "
            "With 2: in front, it is for board 2 only.",
        ),
    ] = None,
) -> None:
    """Serve virtual radios on 127.0.0.1. It first prints the URI of each, one to a line."""
    from wavesim.experiments.commands.emulate import emulate

    emulate(
        board,
        port=port,
        boards=boards,
        options=[*(["room=1"] if room else []), *(options or ())],
        faults=fault or (),
        on_start=lambda uris: print(*uris, sep="\n", flush=True),
    )
