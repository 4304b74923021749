"""Samples as text: CSV and its relatives, with one sample of each channel on a line."""

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.blob import Blob, spooled
from hw.containers.contents import Contents, Source
from hw.containers.csv_columns import Roles, find_roles
from hw.containers.csv_table import Table, find_table, is_comment, is_number, split
from hw.containers.labels import apply_settings
from hw.containers.timing import Clock
from hw.errors import RecordingError
from hw.text import likely_encoding

NAME = "CSV"

_START_BYTES = 1 << 16
_MAX_LINE = 1 << 16
_LARGEST = float(np.finfo(np.float32).max)
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1b-\x1f\x7f]")
_NUMERIC_LINE = re.compile(r"""[\s"'(,;|]*[-+−]?[.,]?\d[\d\s"'().,;:|eEijTZ+−/-]*""")
_SETTING = re.compile(
    r"([A-Za-z][A-Za-z_ ()\[\]]{0,40}?)[\s\"=:,;]+(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(?![.,]?\d)"
    r"[ ,;\t]?([kKMG]?(?:Hz|SPS|sps|Sa?/s))?(?=\s*(?:[,;\"]|$))"
)


def recognises(source: Source) -> bool:
    """Tell by text that has mostly lines of numbers, or by any text that is named as a table."""
    if _CONTROL.search(source.head.decode(likely_encoding(source.head), "replace")):
        return False
    text = _start(source.file)
    lines = [line for line in text.splitlines() if line.strip()][-100:]
    numeric = sum(_NUMERIC_LINE.fullmatch(line[:1000]) is not None for line in lines)
    named = source.name.lower().endswith((".csv", ".tsv", ".txt"))
    return bool(lines) and (named or 2 * numeric > len(lines))


def read(source: Source) -> Contents:
    """Convert the text to 32-bit floats in a temporary file, block by block."""
    blocks = _blocks(source.file)
    first = next(blocks, [])
    lines = first[: _start(source.file).count("\n") + 1]
    table = find_table(lines)
    if table is None:
        raise RecordingError(
            "it is text, but has no table of numbers near its start; write one sample on each "
            "line, as in 0.25,-0.5"
        )
    roles = find_roles(table)
    rows = _Rows(table, roles)
    data = spooled(rows.samples(chain([first[table.start :]], blocks)))
    contents = Contents(data, "cf32_le" if roles.is_complex else "rf32_le", roles.channels)
    contents.inferred.append(str(roles))
    contents.warnings += rows.warnings
    apply_settings(contents, _settings(lines[: table.start]), "the line {}")
    if roles.time is not None:
        rows.clock.apply(contents)
    return contents


def _start(file: Blob) -> str:
    start = file.peek(0, _START_BYTES)
    return re.sub(r"\r\n?", "\n", start.decode(likely_encoding(start), "replace"))


def _blocks(file: Blob) -> Iterator[list[str]]:
    """The lines, about a megabyte at a time. The last one is empty if the file ends a line."""
    decoder = codecs.getincrementaldecoder(likely_encoding(file.peek(0, _START_BYTES)))("replace")
    text = io.IncrementalNewlineDecoder(decoder, translate=True)
    rest = ""
    done = 0
    for chunk in file.chunks():
        done += len(chunk)
        lines = (rest + text.decode(chunk, final=done == file.size)).split("\n")
        if max(map(len, lines)) > _MAX_LINE:
            raise RecordingError(
                f"it has a line of over {_MAX_LINE:,} characters; write one sample on each line"
            )
        rest = lines.pop() if done < file.size else ""
        yield lines


def _settings(lines: list[str]) -> Iterator[tuple[str, float]]:
    """The values above the table, as in "# fs = 2.4 MHz" or in a VSA file's "XDelta 1e-6"."""
    for line in lines:
        for name, value, unit in _SETTING.findall(line[:500]):
            if not re.fullmatch(r"[1-9]\d*,\d{3}", value):  # The comma may separate thousands.
                yield f"{name} {unit}".strip(), float(value.replace(",", "."))


class _Rows:
    """Converts the rows of a table. NumPy parses a block, unless some line in it is irregular."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self._table = table
        self._roles = roles
        self._used = roles.samples + ([] if roles.time is None else [roles.time])
        self._type = complex if roles.literal else float
        self._line = table.start
        self._footer: RecordingError | None = None
        self.clock = Clock(roles.unit, f"the time in column {self._used[-1] + 1}")
        self.warnings: list[str] = []

    def samples(self, blocks: Iterator[list[str]]) -> Iterator[bytes]:
        """Return the bytes of each block's samples, and pass its times to the clock."""
        for lines in blocks:
            values = None if self._footer else self._regular(lines)
            if values is None:
                values = np.array(list(self._one_by_one(lines)), self._type)
                values = values.reshape(-1, len(self._used))
            self._line += len(lines)
            if self._roles.time is not None:
                self.clock.add(values[:, -1].real)
            stored = "<c8" if self._roles.literal else "<f4"
            yield values[:, : len(self._roles.samples)].astype(stored).tobytes()

    def _regular(self, lines: list[str]) -> NDArray[Any] | None:
        delimiter = self._table.delimiter
        text = "\n".join(lines)
        if self._table.decimal == ",":
            if "." in text or delimiter == ",":
                return None
            text = text.replace(",", ".")
        if self._roles.literal:
            text = text.replace("i", "j").replace(" + ", "+").replace(" - ", "-")
        blanks = delimiter == " "
        try:
            with warnings.catch_warnings(action="error"):
                values = np.loadtxt(
                    text.split("\n"),
                    self._type,
                    comments=None,
                    delimiter=None if blanks else delimiter,
                    usecols=None if blanks else self._used,
                    quotechar='"',
                    ndmin=2,
                )
        except (ValueError, UserWarning):
            return None
        if blanks:
            if values.shape[1] != self._table.width:
                return None
            values = values[:, self._used]
        else:
            # NumPy does not notice a row that has more cells than the others.
            cells = len(split(lines[0], delimiter))
            if cells > self._table.width or text.count(delimiter) != len(values) * lines[0].count(
                delimiter
            ):
                return None
        return values if (abs(values) <= _LARGEST).all() else None

    def _one_by_one(self, lines: list[str]) -> Iterator[list[complex]]:
        """Skip comments, empty rows and repeated headings. Other text may only end the table."""
        for number, line in enumerate(lines, self._line + 1):
            cells = [] if is_comment(line) else split(line, self._table.delimiter)
            if not cells or cells == self._table.headings[: len(cells)]:
                continue
            try:
                values = self._row(cells, number)
            except RecordingError as error:
                unfinished = number == self._line + len(lines) and len(cells) <= self._table.width
                wordy = re.match(
                    r"(?!nan|inf|null|none)[^\W\d]{3}|[-=*]{3}", line.strip('" ').lower()
                )
                if not (unfinished or wordy):
                    raise
                if not self._footer:
                    self.warnings.append(f"the table ends before line {number:,}, {line[:40]!r}")
                    self._footer = error
                continue
            if self._footer:
                raise self._footer
            yield values

    def _row(self, cells: list[str], number: int) -> list[complex]:
        if len(cells) > self._table.width:
            raise RecordingError(
                f"line {number:,} has {len(cells)} cells, and the others have "
                f"{self._table.width}; correct it, and use no thousands separators"
            )
        values = []
        for at in self._used:
            cell = cells[at] if at < len(cells) else ""
            value = self._value(cell)
            if value is None:
                what = repr(cell[:40]) if cell else "an empty cell"
                raise RecordingError(
                    f"line {number:,}, column {at + 1}: {what} is not a sample; write a number "
                    f"such as -1{self._table.decimal}5e-3, or remove the line"
                )
            values.append(value)
        return values

    def _value(self, cell: str) -> complex | None:
        other_mark = "." if self._table.decimal == "," else ","
        if not is_number(cell) or other_mark in cell:
            return None
        try:
            value: complex = self._type(cell.lower().replace(",", ".").replace("i", "j"))
            return value if abs(value) <= _LARGEST else None
        except (ValueError, OverflowError):
            return None
