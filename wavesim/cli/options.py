"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, TypedDict

from typer import Argument, Option

from wavesim.cli.groups import Default

_SIMULATION = "Simulation"

Input = Annotated[
    str,
    Argument(
        metavar="INPUT", help="A scenario (.toml), a scene (.npz, .mat), or a built-in's name."
    ),
]
DesignFile = Annotated[Path, Argument(metavar="DESIGN", help="A design file (.npz, .mat).")]
Folder = Annotated[
    Path | None,
    Option("--output", "-o", metavar="DIR", help="Write result.json and report.html here."),
]
Force = Annotated[bool, Option("--force", help="Replace existing results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and no tables.")]

TimingOffset = Annotated[
    float | None,
    Option(metavar="CHIPS", help="Move the simulation and the prediction to this offset."),
]
RunLength = Annotated[
    int | None,
    Option(
        metavar="N",
        help="PRTs to simulate.",
        show_default="20000; fewer for long PRTs",
        rich_help_panel=_SIMULATION,
    ),
]
Pulses = Annotated[int, Option(metavar="N", help="PRTs to simulate.", rich_help_panel=_SIMULATION)]
SamplesPerChip = Annotated[
    int, Option(metavar="S", help="From 1 to 16.", rich_help_panel=_SIMULATION)
]
Pulse = Annotated[
    str, Option(metavar="rect|rrc", help="The chip pulse.", rich_help_panel=_SIMULATION)
]
DesignPulse = Annotated[
    str | None,
    Option(
        metavar="rect|rrc",
        help="The chip pulse.",
        show_default="the design's",
        rich_help_panel=_SIMULATION,
    ),
]
Seed = Annotated[
    int,
    Option(metavar="N", help="The same seed gives the same samples.", rich_help_panel=_SIMULATION),
]
Threads = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The results do not depend on this number.",
        show_default="all cores",
        rich_help_panel=_SIMULATION,
    ),
]

_READING = "Reading a recording"

Datatype = Annotated[
    str | None,
    Option(metavar="T", help="Such as cu8, cs16 or cf32_le, for raw IQ.", rich_help_panel=_READING),
]
SampleRate = Annotated[
    str | None,
    Option(metavar="HZ", help="Such as 2MHz, if the file has none.", rich_help_panel=_READING),
]
Verify = Annotated[bool, Option(help="Check the data against its hash.", rich_help_panel=_READING)]

NewFolder = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="DIR",
        help="Write the results here.",
        show_default="a new folder under results/",
    ),
]
Uri = Annotated[
    str,
    Option("--uri", metavar="URI", help="ip:ADDRESS, usb:1.2.5, or sim: for the virtual radio."),
]
RxUri = Annotated[str | None, Option(metavar="URI", help="A second radio, to receive.")]
Carrier = Annotated[
    str | None, Option(metavar="HZ", help="The carrier, such as 2.4GHz.", show_default="the file's")
]
TxGain = Annotated[float, Option(metavar="DB", help="The transmit gain, from -89.75 to 0.")]
Yes = Annotated[bool, Option("--yes", help="Transmit from a real board without asking.")]
ClutterSpread = Annotated[
    str | None,
    Option(
        metavar="HZ",
        help="The clutter's Doppler spread, as in 30Hz or 2m/s.",
        show_default="independent",
        rich_help_panel=_SIMULATION,
    ),
]


class Simulation(TypedDict):
    """How the samples of a finished design are made."""

    samples_per_chip: Annotated[SamplesPerChip, Default(4)]
    pulse: DesignPulse
    seed: Annotated[Seed, Default(0)]
    threads: Threads


class Reading(TypedDict):
    """How anyone's recording is opened."""

    stream: Annotated[
        str | None,
        Option(metavar="NAME", help="Which stream or array of several.", rich_help_panel=_READING),
    ]
    datatype: Datatype
    sample_rate: SampleRate
    full_scale: Annotated[
        float | None,
        Option(
            metavar="X",
            help="The stored value that is 0 dBFS; 2048 for a Pluto.",
            rich_help_panel=_READING,
        ),
    ]
    verify: Annotated[Verify, Default(True)]
