"""A list of pulses as a table, in seconds and hertz."""

import math
from collections.abc import Iterator
from typing import Any

from wavesim.receive.pulse_list import PulseList

COLUMNS = (
    "start",
    "count",
    "time",
    "width",
    "level_dbfs",
    "snr_db",
    "frequency_offset",
    "chirp_rate",
    "modulation",
)


def pulse_rows(pulses: PulseList, rate: float | None) -> Iterator[dict[str, Any]]:
    """The `COLUMNS` of each pulse at the sample `rate`. A value that is unknown is None."""
    for index, name in enumerate(pulses.modulation.tolist()):
        start = int(pulses.start[index])
        count = int(pulses.count[index])
        frequency = float(pulses.frequency[index])
        chirp_rate = float(pulses.chirp_rate[index])
        values = (
            start,
            count,
            rate and start / rate,
            rate and count / rate,
            round(float(pulses.level[index]), 2),
            round(float(pulses.snr[index]), 2),
            _rounded(frequency * rate) if rate and not math.isnan(frequency) else None,
            _rounded(chirp_rate * rate**2) if rate and chirp_rate else None,
            name or None,
        )
        yield dict(zip(COLUMNS, values, strict=True))


def pulses_csv(pulses: PulseList, rate: float | None) -> bytes:
    """The table as CSV with a heading. A value that is unknown is an empty cell."""
    lines = [",".join(COLUMNS)]
    for row in pulse_rows(pulses, rate):
        lines.append(",".join("" if value is None else str(value) for value in row.values()))
    return "\n".join([*lines, ""]).encode()


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")
