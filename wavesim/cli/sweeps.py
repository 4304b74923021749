"""The commands that run Monte Carlo campaigns."""

from pathlib import Path
from typing import Annotated, TypedDict

from typer import Argument, Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.finish import finish
from wavesim.cli.groups import Default, with_groups

_Folder = Annotated[
    Path,
    Option("--output", "-o", metavar="DIR", help="Write here. A sweep in this folder is resumed."),
]


class _Campaign(TypedDict):
    """How much is computed, and where."""

    draws: Annotated[
        int | None,
        Option(metavar="N", help="Random scenes at each point.", show_default="the file's"),
    ]
    quick: Annotated[bool, Option("--quick", help="One draw, on a coarse grid."), Default(False)]
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes.", show_default="all cores")
    ]
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ]


@with_groups
def sweep(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The sweep file.")],
    *,
    output: _Folder,
    campaign: _Campaign,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Run a Monte Carlo campaign, or resume it."""
    result = wavesim.sweep(file, output, **campaign, force=force, progress=True)
    finish(result, as_json, output)


@with_groups
def figures(
    *, output: _Folder, campaign: _Campaign, force: o.Force = False, as_json: o.Json = False
) -> None:
    """Reproduce the paper's figures 4 to 12."""
    result = wavesim.figures(output, **campaign, force=force, progress=True)
    finish(result, as_json, output)
