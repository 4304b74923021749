"""See to it that a radio is closed, however the program ends."""

import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_guards: list[object] = []


@contextmanager
def closed_at_exit(close: Callable[[], None]) -> Iterator[None]:
    """Call `close` if Python exits meanwhile, and turn a fatal signal into such an exit."""
    atexit.register(close)
    with exit_on_signals():
        try:
            yield
        finally:
            atexit.unregister(close)


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """Raise SystemExit on SIGTERM and SIGHUP, unless the program has handlers of its own.

    Radios close in any order, so the handlers stay until the last of these blocks has ended.
    """
    token = object()
    _guards.append(token)
    _replace(signal.SIG_DFL, _leave)
    try:
        yield
    finally:
        _guards.remove(token)
        if not _guards:
            _replace(_leave, signal.SIG_DFL)


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off Ctrl-C and fatal signals until the block has ended.

    If it fails, they are dropped: its error ends the program too, and must be seen.
    """
    held: list[int] = []
    numbers = [signal.SIGINT, *_ENDINGS] if _in_main_thread() else []
    before = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)
    if held:
        signal.raise_signal(held[0])


def _leave(number: int, _: object) -> None:
    raise SystemExit(128 + number)


def _replace(old: Any, new: Any) -> None:
    for number in _ENDINGS if _in_main_thread() else ():
        if signal.getsignal(number) == old:
            signal.signal(number, new)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
