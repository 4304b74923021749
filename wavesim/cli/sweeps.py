"""The commands that run Monte Carlo campaigns."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.finish import finish

_Folder = Annotated[
    Path,
    Option("--output", "-o", metavar="DIR", help="Write here. A sweep in this folder is resumed."),
]
_Draws = Annotated[
    int | None, Option(metavar="N", help="Random scenes at each point.", show_default="the file's")
]
_Quick = Annotated[bool, Option("--quick", help="One draw, on a coarse grid.")]
_Workers = Annotated[
    int | None, Option(metavar="N", help="Local processes.", show_default="all cores")
]
_Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead.")]


def sweep(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The sweep file.")],
    output: _Folder,
    draws: _Draws = None,
    quick: _Quick = False,
    workers: _Workers = None,
    scheduler: _Scheduler = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Run a Monte Carlo campaign, or resume it."""
    result = wavesim.sweep(
        file,
        output,
        draws=draws,
        quick=quick,
        workers=workers,
        scheduler=scheduler,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)


def figures(
    output: _Folder,
    draws: _Draws = None,
    quick: _Quick = False,
    workers: _Workers = None,
    scheduler: _Scheduler = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Reproduce the paper's figures 4 to 12."""
    result = wavesim.figures(
        output,
        draws=draws,
        quick=quick,
        workers=workers,
        scheduler=scheduler,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
