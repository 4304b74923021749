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

    A terminal gets a bar. A log file gets a line now and then. The pace is measured from the end
    of the first round, because that round may have had to compile the kernels.
    """
    label = f"Designing ({method})"
    started = time.monotonic()
    next_line = _FIRST_LINE_SECONDS
    first_round: tuple[float, float] | None = None

    def report(rate: float, share: float | None) -> None:
        nonlocal next_line, first_round
        elapsed = time.monotonic() - started
        text = f"rate {rate:.4f}"
        if share:
            bar.reach(round(share * _STEPS), _STEPS)
            first_time, first_share = first_round = first_round or (elapsed, share)
            if share <= first_share:
                return
            pace = (elapsed - first_time) / (share - first_share)
            text += f", about {duration(pace * (1 - share))} left"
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
