"""Vectors and matrices in delimited text, as spreadsheets, MATLAB, NumPy and pandas write them."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.formats.csv_cells import Row, heading_unit, is_number
from wavesim.model.errors import InputError

_INDEX = re.compile(r"(?i)#|no\.?|index|(range )?bin|cell|beam|row")
_PARTS = re.compile(r"(?i)(re|real|i)(\b|_).*\n(im|imag|imaginary|q)(\b|_).*")
_FAILED_NUMBER = re.compile(r"(?i)nan|inf|#\S+|[+-]?[\d.]\S*")


def parse_matrix(rows: list[Row]) -> tuple[NDArray[Any], set[str | None]]:
    """The numbers, with two axes, and the units that they had. Values in dB become power ratios.

    Titles, headings, row numbers and columns with no numbers are left out.
    """
    start = _first_row(rows)
    body = rows[start:]
    header = rows[start - 1] if start else Row(0, [])
    width = max(len(row.cells) for row in body)
    columns = [n for n in range(width) if any(_is_value(row.cell(n)) for row in body)]
    if len(columns) > 1 and _is_index(columns, header, body):
        columns = columns[1:]
    headings = [header.cell(n) for n in columns]
    filled = [cell for cell in header.cells if cell]
    title_unit = heading_unit(filled[0]) if len(filled) == 1 else None
    common = [heading_unit(text) or title_unit for text in headings]
    values = np.zeros((len(body), len(columns)), complex)
    found: set[str | None] = set()
    for i, row in enumerate(body):
        for j, column in enumerate(columns):
            value, unit = row.number(column)
            unit = unit or common[j]
            if unit not in (None, "dB", "linear") or (unit == "dB" and value.imag):
                raise InputError(
                    f"line {row.line}: is in {unit}; give linear values, or real ones in dB"
                )
            values[i, j] = 10 ** min(value.real / 10, 99) if unit == "dB" else value
            found.add(unit)
    pairs = ["\n".join(headings[n : n + 2]) for n in range(0, len(headings), 2)]
    if all(map(_PARTS.fullmatch, pairs)) and np.isfinite(values).all():
        values = values[:, ::2] + 1j * values[:, 1::2]
    return (values if values.imag.any() else values.real), found


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, or was meant as one."""
    return is_number(cell) or bool(_FAILED_NUMBER.fullmatch(cell))


def _first_row(rows: list[Row]) -> int:
    """The index of the first row that has values where the last row of numbers has them."""
    last = next((row for row in reversed(rows) if any(map(is_number, row.cells))), Row(0, []))
    columns = [n for n, cell in enumerate(last.cells) if is_number(cell)]
    for index, row in enumerate(rows):
        own = [row.cell(n) for n in columns]
        # pandas heads the columns with their numbers, and leaves the corner empty.
        counted = last.cell(0) and row.cells == ["", *map(str, range(len(row.cells) - 1))]
        if own and not counted and (any(map(is_number, own)) or all(map(_is_value, own))):
            return index
    raise InputError("has no rows of numbers; give a matrix, or a tap list with its headings")


def _is_index(columns: list[int], header: Row, body: list[Row]) -> bool:
    """Whether the first column only counts the rows."""
    cells = [row.cell(columns[0]) for row in body]
    counts = any(cells == [str(n + first) for n in range(len(body))] for first in (0, 1))
    corner = header.cell(columns[0])
    return (
        counts and bool(header.cell(columns[1])) and (not corner or bool(_INDEX.fullmatch(corner)))
    )
