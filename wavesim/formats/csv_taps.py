"""Tap lists, or power delay profiles: a delay and a power in each row."""

import re
from dataclasses import dataclass

import numpy as np

from wavesim.formats.csv_cells import Row, heading_unit, is_number
from wavesim.model.arrays import Real
from wavesim.model.errors import InputError

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_LOSS = "loss|atten"
_AMPLITUDE = "ampl|magn"
_COLUMNS = {
    "delay": (r"delay|\btau|τ|\btime|\btoa\b", (*_SECONDS, "chips"), "Delay (us)"),
    "power": (f"power|gain|level|pdp|{_LOSS}|{_AMPLITUDE}", ("dB", "linear"), "Power (dB)"),
    "phase": ("phase", ("deg", "rad"), "Phase (deg)"),
}
"""For each kind of column: the words in its heading, its units, and an example."""


@dataclass(frozen=True, eq=False)
class Taps:
    """P taps, in the order of their delays.

    Attributes:
        delays: (P,), in chips.
        powers: (P,), linear power gains.
        phases: (P,), in radians, or None.
    """

    delays: Real
    powers: Real
    phases: Real | None


def parse_taps(rows: list[Row], chip_rate: float) -> Taps | None:
    """Read a tap list. Return None if no heading or unit shows that the rows are one."""
    found = _layout(rows)
    if found is None:
        return None
    headings, body = found
    if not body:
        raise InputError("has no paths; add a row for each tap below the headings")
    delay = _column("delay", headings, body[0])
    power = _column("power", headings, body[0])
    phase = _column("phase", headings, body[0])
    if delay is None or power is None or delay == power:
        raise InputError('a tap list needs two columns; head them "Delay (us)" and "Power (dB)"')
    for row in body:
        if any(map(is_number, row.cells[len(headings) :])):
            raise InputError(
                f"line {row.line}: has more cells than there are headings; with decimal commas, "
                "separate the cells by semicolons"
            )
    values, units = _values("delay", delay, headings, body)
    delays = values * [_SECONDS[unit] * chip_rate if unit in _SECONDS else 1 for unit in units]
    powers = _powers(power, headings, body)
    if not powers.any():
        raise InputError("has no paths, since every power is zero; give the taps' gains")
    order = np.lexsort((powers, delays))
    order = order[powers[order] > 0]
    phases = None
    if phase is not None and any(row.cell(phase) for row in body):
        values, units = _values("phase", phase, headings, body)
        phases = np.where(np.array(units) == "deg", np.radians(values), values)[order]
    # Rounding makes 4 us and 4000 ns the same whole number of chips.
    return Taps(delays[order].round(9), powers[order], phases)


def _layout(rows: list[Row]) -> tuple[list[str], list[Row]] | None:
    """The headings, joined with a row of units if there is one, and the rows below them."""
    for index, row in enumerate(rows):
        below = rows[index + 1 : index + 2]
        if any(map(is_number, row.cells)):
            if sum(map(is_number, row.cells)) < 2:
                continue
            blank = [""] * len(row.cells)
            return (blank, rows[index:]) if _candidates("delay", blank, row) else None
        if sum(map(bool, row.cells)) < 2 or (below and not any(map(is_number, below[0].cells))):
            continue
        headings = row.cells
        if index and all(len(cell.split()) < 2 and len(cell) < 10 for cell in headings):
            above = rows[index - 1]
            units = [re.fullmatch(r"\W*\w*\W*", cell) and heading_unit(cell) for cell in headings]
            if any(units) and not re.search(r"(?i)delay|tau|_", "".join(headings)):
                headings = [f"{above.cell(n)} {cell}".strip() for n, cell in enumerate(headings)]
        delays = _candidates("delay", headings, below[0] if below else row)
        # A longer text with no unit is a title.
        if any(heading_unit(headings[n]) or len(headings[n].split()) <= 3 for n in delays):
            return headings, rows[index + 1 :]
    return None


def _candidates(kind: str, headings: list[str], first: Row) -> list[int]:
    """The columns whose heading has the right word, or else those that have the right unit."""
    words, units, _ = _COLUMNS[kind]
    named = [n for n, text in enumerate(headings) if re.search(words, text.lower())]
    with_unit = [
        n
        for n, text in enumerate(headings)
        if heading_unit(text) in units or (is_number(first.cell(n)) and first.number(n)[1] in units)
    ]
    if kind == "phase":  # A named column in degrees may be an angle of arrival.
        with_unit = [n for n in with_unit if n in named or not headings[n]]
    return [n for n in named if n in with_unit] or named or with_unit


def _column(kind: str, headings: list[str], first: Row) -> int | None:
    found = _candidates(kind, headings, first)
    if len(found) > 1:
        raise InputError(
            f"columns {found[0] + 1} and {found[1] + 1} could both be the {kind}; remove one"
        )
    return found[0] if found else None


def _values(kind: str, column: int, headings: list[str], body: list[Row]) -> tuple[Real, list[str]]:
    """A column's numbers, and the unit of each. A cell's own unit outranks the heading's."""
    _, allowed, example = _COLUMNS[kind]
    common = heading_unit(headings[column])
    values = []
    units = []
    for row in body:
        value, own = row.number(column)
        unit = own or common
        if unit is None or unit not in allowed:
            raise InputError(
                f"line {row.line}: the {kind} {f'is in {unit}' if unit else 'has no known unit'}; "
                f'give it in {" or ".join(allowed)}, with a heading such as "{example}"'
            )
        if value.imag or not (abs(value) < 1e30 or (unit == "dB" and value.real < 0)):
            raise InputError(f"line {row.line}: the {kind} must be a finite real number")
        values.append(value.real)
        units.append(unit)
    return np.array(values), units


def _powers(column: int, headings: list[str], body: list[Row]) -> Real:
    values, units = _values("power", column, headings, body)
    heading = headings[column].lower()
    in_db = np.array(units) == "dB"
    is_loss = re.search(_LOSS, heading)
    if np.any(~in_db & (values < 0)) or (is_loss and not in_db.all()):
        raise InputError("a loss or a negative power must be in dB; put (dB) in its heading")
    levels = (-values if is_loss else values).clip(max=300)
    linear = values**2 if re.search(_AMPLITUDE, heading) else values
    return np.where(in_db, 10 ** (levels / 10), linear)
