"""Split delimited text into rows of cells, and read the numbers and units in them."""

import csv
import re
from dataclasses import dataclass

from wavesim.model.errors import InputError
from wavesim.model.units import plain_text, shortened

TEXT_SUFFIXES = (".csv", ".txt", ".tsv")

_UNITS = {
    "s": "s sec second seconds с",
    "ms": "ms msec millisecond milliseconds мс",
    "us": "us usec microsecond microseconds мкс",
    "ns": "ns nsec nanosecond nanoseconds нс",
    "ps": "ps",
    "chips": "chip chips",
    "dB": "db дб",
    "dBm": "dbm",
    "dBW": "dbw",
    "linear": "linear lin",
    "deg": "deg degree degrees ° град",
    "rad": "rad radian radians рад",
}
_SPELLINGS = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_UNIT = "|".join(_SPELLINGS)
_REAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"([+-]?{_REAL}(?:[ij]|[+-](?:{_REAL})?[ij])?|[+-][ij]|-inf) ?({_UNIT})?")
_UNIT_IN_HEADING = re.compile(
    rf"[(\[]\s*({_UNIT})\s*[)\]]|(?:^|(?<![\d\s])\s+|[_/,])({_UNIT})$",
)
_WORD = re.compile(rf"(?i)\"[^\"]*\"|\S+(?: (?:[(\[][^\W\d]\S*|(?:in )?(?:{_UNIT})(?!\S)))?")
_DELIMITERS = "\t;|, "
_ROWS_TO_JUDGE = 200


@dataclass(frozen=True)
class Row:
    """A row that is not empty, with its `line` in the file."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """The text in a column. It is empty past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int) -> tuple[complex, str | None]:
        """The number in a column, and its unit if it has one."""
        found = _match(self.cell(column))
        if found is None:
            what = shortened(self.cell(column)) if self.cell(column) else "an empty cell"
            raise InputError(
                f"line {self.line}, column {column + 1}: {what} is not a number; write one such "
                "as -1.5e-3, with no thousands separator, or remove the row"
            )
        return complex(re.sub("i$", "j", found[1]).replace(",", ".")), _SPELLINGS.get(found[2])


def is_number(cell: str) -> bool:
    """Whether a cell holds a real or complex number, with or without a unit."""
    return _match(cell) is not None


def heading_unit(heading: str) -> str | None:
    """The unit in a column's heading.

    >>> [heading_unit(text) for text in ("Delay (us)", "power_dB", "ns", "SNR of 20 dB")]
    ['us', 'dB', 'ns', None]
    """
    found = _UNIT_IN_HEADING.search(heading.lower())
    return _SPELLINGS[found[1] or found[2]] if found else None


def split_rows(text: str, one_column: bool = False) -> list[Row]:
    """Split at the delimiter that gives the most rows of numbers.

    With `one_column`, the caller cannot use two columns, so rows such as "1,5" have decimal commas.
    """
    lines = [
        (number, line)
        for number, raw in enumerate(text.split("\n"), 1)
        if (line := plain_text(raw.replace("\t", "\0")).replace("\0", "\t").strip("\ufeff\x1a"))
        and not re.match(r'(?i)"?sep=|```', line)
    ]
    delimiter = max(_DELIMITERS, key=lambda mark: _merit(_rows(lines[:_ROWS_TO_JUDGE], mark)))
    rows = _rows(lines, delimiter)
    if delimiter == "," and _are_decimals(rows, one_column):
        rows = _rows(lines, "\t")
    _check_decimal_marks(rows, delimiter)
    return rows


def _match(cell: str) -> re.Match[str] | None:
    """NumPy puts a complex number in brackets. A real one in brackets may be meant as negative."""
    text = re.sub(r" ?([+-]) ?", r"\1", cell.lower()).replace("+-", "-")
    return _NUMBER.fullmatch(re.sub(r"^\( ?(.*[ij])\)$", r"\1", text))


def _rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """A comment can be a heading, as NumPy writes it. Below the first number it is left out."""
    rows = []
    started = False
    for number, line in lines:
        comment = re.match(r"[#%](?![A-Z/0]+[!?]|N/A)[#% ]*", line)
        cells = _cells(line[comment.end() :] if comment else line, delimiter, number)
        if comment and not line[comment.end() :][:1].strip(delimiter) and delimiter != " ":
            cells[:1] = ["#"]
        numeric = any(map(is_number, cells))
        rule = not started and not "".join(cells).strip("-=")
        if any(cells) and not rule and not (comment and (started or numeric)):
            rows.append(Row(number, cells))
            started |= numeric
    return rows


def _cells(line: str, delimiter: str, number: int) -> list[str]:
    try:
        if delimiter == " ":
            cells = _WORD.findall(re.sub(r"(?<=\d) ([+-]) (?=\S+[ij]\b)", r"\1", line))
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError(f"line {number}: is not a row of a table; save it again as CSV") from None
    return [cell.strip().strip("\"'“”") for cell in cells]


def _merit(rows: list[Row]) -> tuple[int, ...]:
    """The rows with several numbers; the fewest other cells in them; whole rows; headings."""
    counts = [(sum(map(is_number, row.cells)), sum(map(bool, row.cells))) for row in rows]
    others = [filled - numbers for numbers, filled in counts if numbers > 1]
    whole = sum(numbers == filled for numbers, filled in counts)
    headings = sum(bool(heading_unit(cell)) for row in rows for cell in row.cells)
    return len(others), -sum(others), whole, headings


def _are_decimals(rows: list[Row], one_column: bool) -> bool:
    """Whether the commas between these cells are the decimal commas of a single column."""
    numeric = [",".join(row.cells) for row in rows if is_number(row.cells[0])]
    headings = [row.cells for row in rows if not is_number(row.cells[0])]
    if len(numeric) < 2 or not all(re.match(r"[+-]?\d+(,\d|[^,.]*$)", text) for text in numeric):
        return False
    if not all(map(is_number, numeric)) or (headings and all(map(heading_unit, headings[-1][:2]))):
        return all(map(is_number, numeric)) and len(headings[-1]) == 1
    return one_column or not all("," in text for text in numeric)


def _check_decimal_marks(rows: list[Row], delimiter: str) -> None:
    """Refuse a mark that could also separate thousands. Semicolons go with decimal commas."""
    numbers = [(row.line, cell) for row in rows for cell in row.cells if is_number(cell)]
    usual, other = ",." if delimiter == ";" else ".,"
    marked = [(line, cell) for line, cell in numbers if other in cell]
    grouped = all(re.match(r"[+-]?[1-9]\d{0,2}[.,]\d{3}(?![\deE])", cell) for _, cell in marked)
    if marked and (grouped or any(usual in cell for _, cell in numbers)):
        line, cell = marked[0]
        raise InputError(
            f"line {line}: the '{other}' in {shortened(cell)} could mark decimals or thousands; "
            f"use '{usual}' for decimals in the whole file, and no thousands separators"
        )
