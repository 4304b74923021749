"""The `wavesim` command, and how its failures become messages and exit codes."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

import wavesim
from wavesim.cli import designs, live, performance, radios, recordings, sweeps
from wavesim.cli.finish import Exit
from wavesim.cli.help import Command, Group
from wavesim.experiments.failures import BAD_INPUT, HARDWARE_FAILURE, exit_on_signals

app = typer.Typer(
    cls=Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Design and simulate": [designs.run, designs.init, designs.design, designs.validate],
    "Detection and throughput": [performance.detect, performance.link],
    "Campaigns": [sweeps.sweep, sweeps.figures],
    "Recordings": [
        recordings.record,
        recordings.replay,
        recordings.inspect,
        recordings.convert,
        recordings.sound,
    ],
    "Radios": [
        live.live,
        radios.lab,
        radios.transmit,
        radios.capture,
        radios.doctor,
        radios.emulate,
    ],
}
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=panel)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wavesim {wavesim.__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Design a radar and a MIMO link that share a band, and check the design sample by sample."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. It always ends in SystemExit."""
    if arguments is None:
        _spare_full_collections()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A legacy console cannot show every symbol.
    try:
        with warnings.catch_warnings(), exit_on_signals():
            warnings.showwarning = _warn
            app(arguments, prog_name="wavesim")
    except BAD_INPUT as error:
        _fail(str(error), Exit.BAD_INPUT)
    except HARDWARE_FAILURE as error:
        _fail(str(error), Exit.HARDWARE_FAILED)
    except MemoryError:
        _fail("this machine has too little memory for the job; use a smaller scene", Exit.BAD_INPUT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}", Exit.HARDWARE_FAILED)


def _spare_full_collections() -> None:
    """Each one walks all the objects of the libraries, which adds half a second to a short run."""
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, 1000)
    atexit.register(gc.freeze)


def _warn(message: Warning | str, *_: object, **__: object) -> None:
    from wavesim.report.terminal import say

    say(str(message), "Warning")


def _fail(message: str, code: Exit) -> NoReturn:
    from wavesim.report.terminal import say

    say(message, "Error", ok=False)
    raise SystemExit(code)
