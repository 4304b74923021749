"""Find the sample rate, and any gaps, from the time of each sample."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.containers.contents import Contents
from hw.containers.facts import note_rate
from hw.sigmf.metadata import is_possible_rate

_MAX_GAPS = 10_000
_MAX_SHARE_OF_GAPS = 0.01


class Clock:
    """Takes the times block by block. `unit` is in seconds, or NaN, and `origin` names them."""

    def __init__(self, unit: float, origin: str) -> None:
        self._unit = unit
        self._origin = origin
        self._count = 0
        self._last = np.empty(0)
        self._longest_step = math.nan
        self._span = 0.0
        self._gaps: list[int] = []
        self._gap_span = 0.0

    @np.errstate(all="ignore")
    def add(self, times: NDArray[Any]) -> None:
        """Take the next times. A gap is a step backwards, or an unusually long one."""
        joined = np.concatenate([self._last, times], dtype=float)
        steps = np.diff(joined)
        self._count += len(times)
        self._last = joined[-1:]
        if math.isnan(self._longest_step) and (steps > 0).any():
            self._longest_step = 1.5 * np.quantile(steps[steps > 0], 0.9, method="lower")
        gaps = np.flatnonzero((steps < 0) | (steps > self._longest_step))
        self._span += float(steps.sum())
        self._gap_span += float(steps[gaps].sum())
        self._gaps += (gaps + self._count - len(steps))[: _MAX_GAPS + 1 - len(self._gaps)].tolist()

    def apply(self, contents: Contents) -> None:
        """Set the breaks, and the rate if it is missing, or add a warning."""
        steps = self._count - 1 - len(self._gaps)
        seconds = (self._span - self._gap_span) * self._unit
        uneven = len(self._gaps) > min(max(_MAX_SHARE_OF_GAPS * self._count, 1), _MAX_GAPS)
        if math.isnan(self._unit):
            contents.warnings.append(f"the unit of {self._origin} is unknown, so it is not used")
        elif uneven or not seconds > 0 or not is_possible_rate(steps / seconds):
            contents.warnings.append(f"{self._origin} does not rise evenly, so it is not used")
        else:
            if self._gaps:
                breaks = [{"core:sample_start": at, "wavesim:break": True} for at in self._gaps]
                contents.captures = [{"core:sample_start": 0}, *breaks]
            unit = "seconds" if self._unit == 1 else f"units of {self._unit:g} s"
            note_rate(contents, float(f"{steps / seconds:.9g}"), f"{self._origin}, in {unit}")
