"""Record what a header or a name says about the samples, together with its origin."""

from datetime import UTC, datetime, timedelta

from hw.containers.contents import Contents
from hw.sigmf.metadata import MAX_HERTZ, is_possible_rate

SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
"""The prefixes of a unit of frequency, in lower case."""
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


def note_rate(contents: Contents, rate: float | None, origin: str) -> None:
    """Set the sample rate, unless it is already known or `rate` is impossible."""
    if contents.sample_rate is None and rate is not None and is_possible_rate(rate):
        contents.sample_rate = float(rate)
        contents.inferred.append(f"sample rate {hertz(rate)} from {origin}")


def note_frequency(contents: Contents, frequency: float | None, origin: str) -> None:
    """Set the centre frequency, unless it is already known. Recorders write 0 for unknown."""
    if contents.frequency is None and frequency is not None and 0 < frequency < MAX_HERTZ:
        contents.frequency = float(frequency)
        contents.inferred.append(f"centre frequency {hertz(frequency)} from {origin}")


def note_date(contents: Contents, date: datetime | None, origin: str) -> None:
    """Set the date, unless it is already known. A date with no time zone is taken as UTC."""
    if contents.date is None and date is not None:
        contents.date = date.replace(tzinfo=None).isoformat() + "Z"
        doubt = "" if date.tzinfo else ", which gives no time zone"
        contents.inferred.append(f"date {contents.date} from {origin}{doubt}")


def unix_date(seconds: float) -> datetime | None:
    """Return the date that many seconds after 1970 began, or None if it is not before 2200."""
    return _UNIX_EPOCH + timedelta(seconds=seconds) if 0 < seconds < 7.258e9 else None


def hertz(value: float) -> str:
    """Write a frequency with its unit.

    >>> hertz(433_920_000)
    '433.92 MHz'
    """
    scale, prefix = next((pair for pair in _PREFIXES if value >= pair[0]), (1, ""))
    return f"{value / scale:.10g} {prefix}Hz"
