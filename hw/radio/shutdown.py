"""Make sure that a radio is closed when the program ends, also after an error or a signal."""

import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_TERMINATION_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_guards: list[object] = []


@contextmanager
def closed_at_exit(close: Callable[[], None]) -> Iterator[None]:
    """Call `close` if Python exits during the `with` block, including on SIGTERM or SIGHUP."""
    atexit.register(close)
    with exit_on_signals():
        try:
            yield
        finally:
            atexit.unregister(close)


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """Raise SystemExit on SIGTERM and SIGHUP, unless the program has handlers of its own.

    Radios may be closed in any order, so the handlers stay until the last such block has ended.
    """
    token = object()
    _guards.append(token)
    _replace_handler(signal.SIG_DFL, _raise_system_exit)
    try:
        yield
    finally:
        _guards.remove(token)
        if not _guards:
            _replace_handler(_raise_system_exit, signal.SIG_DFL)


@contextmanager
def signals_held() -> Iterator[None]:
    """Defer Ctrl-C, SIGTERM and SIGHUP until the `with` block has ended.

    If the block raises an exception, the deferred signals are discarded. The exception also ends
    the program, and a signal must not hide it from the user.
    """
    held: list[int] = []
    numbers = [signal.SIGINT, *_TERMINATION_SIGNALS] if _in_main_thread() else []
    before = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)
    if held:
        signal.raise_signal(held[0])


def _raise_system_exit(number: int, _: object) -> None:
    raise SystemExit(128 + number)


def _replace_handler(old: Any, new: Any) -> None:
    for number in _TERMINATION_SIGNALS if _in_main_thread() else ():
        if signal.getsignal(number) == old:
            signal.signal(number, new)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
