"""Serve virtual radios. Programs use `hw.Emulator` directly."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from hw.virtual.emulator import Emulator


def emulate(
    board: str,
    *,
    port: int,
    boards: int,
    options: Sequence[str],
    faults: Sequence[str],
    on_start: Callable[[list[str]], None],
) -> None:
    """Serve until Ctrl-C. `on_start` gets the URIs. The other arguments are `hw.Emulator`'s."""
    with Emulator(board, port=port, boards=boards, options=options, faults=faults) as emulator:
        on_start(emulator.uris)
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(1)
