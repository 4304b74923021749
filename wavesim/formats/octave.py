"""The text format that Octave's `save` writes by default, even for a name that ends in .mat."""

import io
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.formats.limits import check_file_bytes
from wavesim.model.errors import InputError

_REMEDY = "save it again with save('-v7', ...)"
_NUMBERS = re.compile(r"(float )?(complex |bool |u?int\d+ |diagonal |null_)?(scalar|matrix)|bool")
_FIELD = re.compile(rb"# (\w+): (.*)")


def is_octave_text(start: bytes) -> bool:
    """Whether a file that begins with these bytes is in this format."""
    return start.startswith((b"# Created by Octave", b"# name: "))


def parse_octave(data: bytes) -> dict[str, NDArray[Any]]:
    """Read numbers, full matrices, texts and the fields of structs, in their MATLAB shapes."""
    stream = io.BytesIO(data.replace(b"\r\n", b"\n"))
    arrays: dict[str, NDArray[Any]] = {}
    try:
        while line := stream.readline():
            if line.startswith(b"# name: "):
                arrays |= _variable(line, stream)
    except InputError:
        raise
    except (ValueError, KeyError, OverflowError, RecursionError):
        raise InputError(f"is in Octave's text format, and is damaged; {_REMEDY}") from None
    return arrays


def _variable(line: bytes, stream: io.BytesIO) -> dict[str, NDArray[Any]]:
    """The variable that `line` names. A struct gives an array "struct.field" for each field."""
    name = line.removeprefix(b"# name: ").strip().decode()
    fields = _fields(stream)
    kind = fields["type"].removeprefix("global ")
    if kind in ("string", "sq_string", "null_string", "null_sq_string"):
        if int(fields["elements"]) <= 1:
            text = stream.read(int(fields.get("length", 0)))
            return {name: np.asarray(text.decode(errors="replace"))}
    elif kind == "scalar struct":
        stream.readline()
        arrays: dict[str, NDArray[Any]] = {}
        for _ in range(int(_fields(stream)["length"])):
            while (line := stream.readline()) == b"\n":
                pass
            arrays |= _variable(line, stream)
        return {f"{name}.{field}": array for field, array in arrays.items()}
    elif _NUMBERS.fullmatch(kind):
        return {name: _numbers(kind, fields, stream)}
    raise InputError(f"{name[:40]}: a {kind[:40]} is not read from Octave's text format; {_REMEDY}")


def _fields(stream: io.BytesIO) -> dict[str, str]:
    """The lines "# key: value" at the stream's position. A text's own lines follow `length`."""
    fields: dict[str, str] = {}
    while "length" not in fields:
        line = stream.readline()
        found = _FIELD.match(line)
        if not found:
            stream.seek(-len(line), io.SEEK_CUR)
            break
        fields[found[1].decode()] = found[2].decode().strip()
    return fields


def _numbers(kind: str, fields: dict[str, str], stream: io.BytesIO) -> NDArray[Any]:
    """A matrix is written row by row, and an array with `ndims` in column-major order."""
    shape = [int(fields.get("rows", 1)), int(fields.get("columns", 1))]
    if "ndims" in fields:
        shape = [int(size) for size in stream.readline().split()]
    lines = []
    while (line := stream.readline()).strip():
        lines.append(line)
    values = np.array(b" ".join(lines).translate(bytes.maketrans(b"(,)", b"   ")).split(), float)
    if "complex" in kind:
        values = values.view(complex)
    if "diagonal" in kind:
        check_file_bytes(16 * len(values) ** 2)
        values = np.diag(values)
    values = values.reshape(shape, order="F" if "ndims" in fields else "C")
    return values.astype(np.uint8) if "bool" in kind and np.isin(values, (0, 1)).all() else values
