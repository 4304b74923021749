"""How a search ends early: by its time limit, by Ctrl-C, or by SIGTERM."""

import math
import time

from wavesim.model.design import Design


class OutOfTime(Exception):
    """The time limit has passed."""


class Stopwatch:
    """A time limit in seconds, which starts now. None means no limit."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit

    def check(self) -> None:
        """Raise `OutOfTime` if the time limit has passed."""
        if time.monotonic() > self._deadline:
            raise OutOfTime


class Stopped(BaseException):
    """A signal has stopped a search. `design` is the best feasible design found so far."""

    design: Design


class Interrupted(Stopped, KeyboardInterrupt):
    """Ctrl-C has stopped a search."""


class Terminated(Stopped, SystemExit):
    """SIGTERM or SIGHUP has stopped a search."""


EARLY_ENDS = OutOfTime, KeyboardInterrupt, SystemExit


def reason(end: BaseException | None) -> str:
    """`Design.stopped`, for one of the `EARLY_ENDS` or for none."""
    if end is None:
        return ""
    return "time limit" if isinstance(end, OutOfTime) else "interrupted"


def pass_on(end: BaseException | None, design: Design) -> None:
    """If a signal ended the search, raise it again with the design."""
    if end is None or isinstance(end, OutOfTime):
        return
    stop = Terminated(end.code) if isinstance(end, SystemExit) else Interrupted()
    stop.design = design
    raise stop from None
