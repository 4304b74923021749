"""Find the table of numbers in the first lines of a text: its delimiter, start and headings."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from hw.errors import RecordingError
from hw.text import retyped

_DELIMITERS = ";\t|, "
_ROWS_TO_JUDGE = 200
_REAL = r"(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}|\(?[+-]?{_REAL}(?:[+-]{_REAL})?[ij]\)?", re.I | re.A)
_MISSING = re.compile(r"[+-]?(nan|inf)|n/?a|#.*[!?a]|null|none|-*", re.I)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```)[#%/ ]*")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ?([+-]) ?(?=[\d.][\d.,]*(?:[eE][+-]?\d+)?[ij])")
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^\W\d]\S*)?')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+")
_SPOILT = re.compile(r"(?<![^\W\d])\d[\d.,]*\W*$")
"""A number with something before it. A name such as "ch1" is not one."""
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d")


@dataclass(frozen=True)
class Table:
    """The layout of a table.

    Attributes:
        delimiter: a space stands for any run of blanks.
        start: the number of lines above the first row of numbers.
        width: the number of cells in a row, up to the last one that is used.
        columns: the cells of each column of numbers, in the first rows, by its position.
        headings: one for each cell of a row. It is "" where there is none.
    """

    delimiter: str
    decimal: str
    start: int
    width: int
    columns: dict[int, list[str]]
    headings: list[str]


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes, blanks, and empty cells at the end.

    >>> split('"1.5" ; 2 − 3i ;', ";")
    ['1.5', '2-3i']
    """
    if not line.isascii():
        line = retyped(line).replace("\ufeff", "").replace("\u200b", "")
    line = line.replace("+-", "-").rstrip("\x1a")
    if "i" in line or "j" in line:
        line = _SPACED_SIGN.sub(_sign, line)
    if delimiter == " ":
        cells = _WORD.findall(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    """Whether a cell holds a real or a complex number, with a decimal point or comma."""
    return len(cell) < 200 and _NUMBER.fullmatch(cell) is not None


def is_comment(line: str) -> bool:
    """Whether a line is a comment in the style of NumPy, MATLAB or C."""
    return _COMMENT.match(line) is not None


def find_table(lines: list[str]) -> Table | None:
    """Return the table that these lines end with, or None if they do not end with one."""
    last = [line for line in lines if re.search(r"\d", line) and not is_comment(line)][
        -_ROWS_TO_JUDGE:
    ]
    delimiter = max(_DELIMITERS, key=lambda mark: _merit([split(line, mark) for line in last]))
    judged = [row for line in last if any(map(is_number, row := split(line, delimiter)))]
    judged = [row for row in judged if not _is_setting(row)] or judged
    counts = Counter(at for row in judged for at, cell in enumerate(row) if is_number(cell))
    used = sorted(at for at, count in counts.items() if 2 * count > len(judged))
    if not used:
        return None
    rows = [[] if is_comment(line) else split(line, delimiter) for line in lines]
    start = next((at for at, row in enumerate(rows) if _begins(row, used)), None)
    if start is None:
        return None
    start += _is_numbered_heading(rows[start], rows[start + 1 :])
    whole = [row for row in rows[start:] if len(row) > used[-1] and is_number(row[used[0]])]
    columns = {at: [row[at] for row in whole if is_number(row[at])] for at in used}
    if not all(columns.values()):
        return None
    headings = _headings(lines[:start], delimiter, used)
    width = max(Counter(map(len, judged)).most_common(1)[0][0], len(headings))
    headings += [""] * (width - len(headings))
    _check_other_columns(whole[0], used)
    if delimiter == ",":
        _check_commas(list(columns.values()))
    decimal = _decimal_mark([cell for cells in columns.values() for cell in cells], delimiter)
    return Table(delimiter, decimal, start, width, columns, headings)


def _sign(found: re.Match[str]) -> str:
    """In "1 -2i" the blank may part two numbers. In "1 - 2i" it cannot."""
    return found[1] if found[0].endswith(" ") else found[0]


def _merit(rows: list[list[str]]) -> tuple[int, int]:
    """The characters in numbers, which a wrong delimiter lessens; then the count of numbers.

    Only a typical row of the second half counts, so that a title or a footer cannot decide.
    """
    numbers = [list(filter(is_number, row)) for row in rows[len(rows) // 2 :]]
    merits = [(sum(len(cell) + 1 for cell in row), len(row)) for row in numbers]
    return sorted(merits)[len(merits) // 2] if merits else (0, 0)


def _is_setting(row: list[str]) -> bool:
    """Whether this is a name and one value."""
    return len(row) == 2 and not is_number(row[0])


def _begins(row: list[str], used: list[int]) -> bool:
    """Whether this is a row of samples, even a faulty one, rather than a title or a setting."""
    cells = [row[at] if at < len(row) else "" for at in used]
    if not any(map(is_number, cells)):
        return any(cell.lower() == "nan" for cell in cells)
    if all(is_number(cell) or _MISSING.fullmatch(cell) for cell in cells):
        return len(row) > used[-1] or len(used) == 2
    return len(row) == used[-1] + 1 and (
        is_number(cells[0]) or _SPOILT.search(cells[0]) is not None
    )


def _is_numbered_heading(row: list[str], below: list[list[str]]) -> bool:
    """Whether this is the row 0, 1, 2 that pandas writes above columns that have no names."""
    names = row[1:] if not row[0] else row
    if names != [str(at) for at in range(len(names))]:
        return False
    if not row[0]:
        return bool(below) and below[0][:1] == ["0"]
    cells = [cell for cells in below[:20] for cell in cells]
    return len(row) > 1 and len(cells) > 20 and all("." in cell for cell in cells)


def _headings(lines: list[str], delimiter: str, used: list[int]) -> list[str]:
    """The last line above the numbers that has a cell for each column, with a row of units."""
    rows = []
    for line in lines:
        comment = _COMMENT.match(line)
        text = line[comment.end() :] if comment else line
        row = split(text, delimiter)
        if comment and len(row) <= used[-1]:
            row = split(text, " ")
        fits = len(row) == used[-1] + 1 if delimiter == " " else len(row) > used[-1]
        if fits and "".join(row).strip("-=: ") and not any(map(is_number, row)):
            rows.append(row)
    if len(rows) > 1 and all(re.fullmatch(r"[(\[]?([mµμun]?[sV]|)[)\]]?", c) for c in rows[-1]):
        return [f"{name} {unit}".strip() for name, unit in zip(*rows[-2:], strict=False)]
    return rows[-1] if rows else []


def _check_other_columns(row: list[str], used: list[int]) -> None:
    """Labels and dates are left out. A number that cannot be read must not be."""
    for at, cell in enumerate(row):
        unreadable = re.match(r"[\W_]{0,3}\d", cell) or cell.lower() == "nan"
        if at not in used and unreadable and not _DATE.match(cell):
            raise RecordingError(
                f"column {at + 1} has {cell[:40]!r}, but is not a column of numbers; write plain "
                "numbers such as -1.5e-3 in every row, with no unit and no thousands separator"
            )


def _check_commas(columns: list[list[str]]) -> None:
    """Refuse "-0,25,1,05", in which some commas part the cells and others mark the decimals."""
    if len(columns) % 2 or not all(cell.isdigit() for cells in columns[1::2] for cell in cells):
        return
    fractions = [cell for cells in columns[1::2] for cell in cells]
    wholes = [cell for cells in columns[::2] for cell in cells]
    padded = re.compile(r"0\d")
    if all(cell.lstrip("+-").isdigit() for cell in wholes) and (
        (any(map(padded.match, fractions)) and not any(map(padded.match, wholes)))
        or ("-0" in wholes and set(fractions) != {"0"})
    ):
        raise RecordingError(
            "its commas seem to mark decimals, but could also part columns; save it with decimal "
            "points, or with semicolons between the columns"
        )


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    """Refuse a mark that could also separate thousands. Semicolons go with decimal commas."""
    marks = [mark for mark in ",." if any(mark in cell for cell in cells)]
    if not marks:
        return "," if delimiter == ";" else "."
    marked = [cell for cell in cells if marks[0] in cell]
    unusual = (marks[0] == ",") != (delimiter == ";")
    many_whole = sum(cell.strip("+-0") != "" for cell in cells) - len(marked) > len(cells) / 4
    if len(marks) > 1 or (all(map(_GROUPED.fullmatch, marked)) and (unusual or many_whole)):
        raise RecordingError(
            f"the '{marks[0]}' in {marked[0][:40]!r} could mark decimals or thousands; use one "
            "decimal mark in the whole file, and no thousands separators"
        )
    return marks[0]
