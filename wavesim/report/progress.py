"""The progress of a design, with an estimate of the time that is left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wavesim.report.terminal import progress_bar, say

_STEPS = 1000
_FIRST_LINE_SECONDS = 5.0
_LINE_SECONDS = 20.0


@contextmanager
def design_progress(method: str, enabled: bool) -> Iterator[Callable[[float, float | None], None]]:
    """Yield a function that takes the best rate so far, and the share of the work that is done.

    A terminal gets a bar. A log file gets a line now and then.
    """
    label = f"Designing ({method})"
    started = time.monotonic()
    next_line = _FIRST_LINE_SECONDS

    def report(rate: float, share: float | None) -> None:
        nonlocal next_line
        elapsed = time.monotonic() - started
        text = f"rate {rate:.4f}"
        if share:
            text += f", about {duration(elapsed * (1 - share) / share)} left"
            bar.reach(round(share * _STEPS), _STEPS)
        bar.note(text)
        if enabled and elapsed >= next_line and not (sys.stderr and sys.stderr.isatty()):
            say(f"{text}, after {duration(elapsed)}", label)
            next_line = elapsed + _LINE_SECONDS

    with progress_bar(label, None, enabled) as bar:
        yield report


def duration(seconds: float) -> str:
    """A rough time in words.

    >>> duration(42.3), duration(400)
    ('42 s', '7 min')
    """
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
