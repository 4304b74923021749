"""MATLAB's version 4, which instruments still write: a header, a name and numbers, repeated."""

import re
import struct
from dataclasses import dataclass

import numpy as np

from hw.blob import Blob
from hw.containers.arrays import Array, Column
from hw.containers.variables import MAX_VARIABLES
from hw.errors import RecordingError

_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_FIXED_BYTES = 20
_MAX_NAME_BYTES = 256


@dataclass(frozen=True)
class _Header:
    name: str
    shape: tuple[int, int]
    stored: str
    is_complex: bool
    is_numeric: bool
    length: int


def recognises(head: bytes) -> bool:
    """There is no signature, but samples hardly ever look like a header and a variable's name."""
    return _header(head) is not None


def arrays(file: Blob) -> list[Array]:
    """Return the full matrices of numbers."""
    found = []
    at = 0
    for _ in range(MAX_VARIABLES):
        header = _header(file.peek(at, _FIXED_BYTES + _MAX_NAME_BYTES))
        if header is None:
            break
        stored = np.dtype(header.stored)
        size = header.shape[0] * header.shape[1] * stored.itemsize
        starts = [at + header.length + part * size for part in range(1 + header.is_complex)]
        parts = [Column(file, stored, start, stored.itemsize) for start in starts]
        if header.is_numeric:
            found.append(
                Array(header.name, header.shape, stored, header.is_complex, True, parts.copy)
            )
        at = starts[-1] + size
    if at != file.size:
        raise RecordingError(
            "the MATLAB version 4 file is damaged, cut short, or has too many variables; copy it "
            "again, or save only the samples"
        )
    return found


def _header(head: bytes) -> _Header | None:
    """The first number's decimal digits are the byte order, zero, the type and the kind."""
    if len(head) < _FIXED_BYTES:
        return None
    for machine, order in enumerate("<>"):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", head)
        stored, kind = divmod(code - 1000 * machine, 10)
        name = head[_FIXED_BYTES : _FIXED_BYTES + length]
        named = len(name) == length and re.fullmatch(rb"[A-Za-z_][\w.:-]*\0", name)
        if named and 0 <= stored < len(_TYPES) and kind <= 2 and imaginary <= 1:
            return _Header(
                name[:-1].decode(),
                (rows, columns),
                order + _TYPES[stored],
                is_complex=imaginary == 1,
                is_numeric=kind == 0,
                length=_FIXED_BYTES + length,
            )
    return None
