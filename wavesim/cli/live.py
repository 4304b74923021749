"""The command that runs both systems over the air."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.finish import finish


def live(
    bench: Annotated[
        str, Argument(metavar="BENCH", help="A bench file (.toml), or room for virtual boards.")
    ] = "room",
    output: o.NewFolder = None,
    send: Annotated[
        Path | None, Option(metavar="FILE", help="Carry this file over the link, to DIR/received.")
    ] = None,
    yes: o.Yes = False,
    threads: o.Threads = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Sound, design, and measure a radar and a link over the air."""
    from wavesim.experiments.output import new_folder

    output = output or new_folder(bench)
    result = wavesim.live(
        bench, output, send=send, yes=yes, threads=threads, force=force, progress=True
    )
    finish(result, as_json, output)
