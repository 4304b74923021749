"""The options that add recordings as interference."""

from pathlib import Path
from typing import Annotated, Any, TypedDict

from typer import Option

import wavesim

_PANEL = "Recordings as interference"


def _option(flag: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return Option(flag, metavar=metavar, help=text, show_default=default, rich_help_panel=_PANEL)


class Interference(TypedDict):
    """Each option is given once for all files, or once for each."""

    files: Annotated[
        list[Path] | None,
        _option("--interference", "FILE", "Add this recording. Repeat the options for more."),
    ]
    at: Annotated[
        list[str] | None, _option("--interference-at", "WHERE", "radar, link or both.", "radar")
    ]
    level_db: Annotated[
        list[float] | None,
        _option("--interference-level", "DB", "Its mean power over the noise.", "0"),
    ]
    shift: Annotated[
        list[str] | None,
        _option("--interference-shift", "HZ", "Its centre minus the carrier.", "0"),
    ]
    stream: Annotated[
        list[str] | None, _option("--stream", "NAME", "Which stream of a collection.")
    ]
    datatype: Annotated[list[str] | None, _option("--datatype", "T", "Such as cu8, for raw IQ.")]
    sample_rate: Annotated[
        list[str] | None, _option("--sample-rate", "HZ", "Such as 2MHz, for raw IQ.")
    ]


def interferers(options: Interference) -> "list[wavesim.Interferer]":
    """An interferer for each file. An empty value leaves an option unset for its file."""
    given: dict[str, Any] = {name: values for name, values in options.items() if values}
    files = given.pop("files", ())
    if not files and given:
        raise wavesim.InputError("these options describe a recording; give --interference FILE")
    if any(len(values) not in (1, len(files)) for values in given.values()):
        raise wavesim.InputError(
            "give each option for the interference once, or once for each --interference FILE"
        )
    found = []
    for index, file in enumerate(files):
        own = {name: values[index % len(values)] for name, values in given.items()}
        found.append(wavesim.Interferer(file, **{k: v for k, v in own.items() if v != ""}))
    return found
