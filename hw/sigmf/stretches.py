"""Divide a recording where its captures show a retune or a loss of samples."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

from hw.sigmf.metadata import Fields, number, whole

_CLOCK_ERROR = 1e-4
"""The host's clock and the sample clock may differ by this share."""
_FINEST_SECONDS = 1e-6


@dataclass(frozen=True)
class Stretch:
    """Contiguous samples from `start`, with their centre frequency and their date if known."""

    start: int
    frequency: float | None
    date: str | None


def stretches(captures: list[tuple[int, Fields]], sample_rate: float | None) -> list[Stretch]:
    """The stretches of captures that are sorted by their first sample. The first starts at 0."""
    first = captures[0][1] if captures else {}
    frequency = number(first, "core:frequency")
    found = [Stretch(0, frequency, _date(first))]
    for before, (start, capture) in pairwise(captures):
        tuned = number(capture, "core:frequency")
        retuned = None not in (tuned, frequency) and tuned != frequency
        frequency = frequency if tuned is None else tuned
        seconds = (start - before[0]) / sample_rate if sample_rate else None
        lost = _lost(capture) != _lost(before[1]) or _is_late(before[1], capture, seconds)
        if start > found[-1].start and (retuned or lost or capture.get("wavesim:break")):
            found.append(Stretch(start, frequency, _date(capture)))
    return found


def _lost(capture: Fields) -> int:
    """The samples that are missing before a capture. An omitted global_index is sample_start."""
    start = whole(capture, "core:sample_start")
    return whole(capture, "core:global_index", start) - start


def _is_late(before: Fields, capture: Fields, seconds: float | None) -> bool:
    """Whether the dates are clearly further apart than the `seconds` of samples between them."""
    times = in_utc(before.get("core:datetime")), in_utc(capture.get("core:datetime"))
    if "core:global_index" in capture or not (seconds and times[0] and times[1]):
        return False
    fractions = (re.search(r"\.(\d+)", str(item["core:datetime"])) for item in (before, capture))
    digits = max(len(found[1]) if found else 0 for found in fractions)
    unsure = 2 * max(10.0**-digits, _FINEST_SECONDS) + _CLOCK_ERROR * seconds
    return (times[1] - times[0]).total_seconds() > seconds + unsure


def in_utc(text: object) -> datetime | None:
    """A date in ISO 8601, or None for anything else. One with no time zone is taken as UTC."""
    try:
        time = datetime.fromisoformat(text.strip()) if isinstance(text, str) else None
        return time and time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        return None


def _date(capture: Fields) -> str | None:
    text = capture.get("core:datetime")
    return str(text).strip() if in_utc(text) else None
