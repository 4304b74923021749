"""See to it that a radio is closed, however the program ends."""

import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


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
    """Raise SystemExit on SIGTERM and SIGHUP, unless the program has handlers of its own."""

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    with _handled([n for n in _ENDINGS if signal.getsignal(n) == signal.SIG_DFL], leave):
        yield


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off Ctrl-C and fatal signals until the block has ended."""
    held: list[int] = []
    try:
        with _handled([signal.SIGINT, *_ENDINGS], lambda number, _: held.append(number)):
            yield
    finally:
        for number in held[:1]:
            signal.raise_signal(number)


@contextmanager
def _handled(numbers: list[Any], handler: Callable[[int, Any], None]) -> Iterator[None]:
    def in_main_thread() -> bool:
        return threading.current_thread() is threading.main_thread()

    before = {number: signal.signal(number, handler) for number in numbers if in_main_thread()}
    try:
        yield
    finally:
        for number, previous in before.items() if in_main_thread() else ():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)
