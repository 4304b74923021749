"""MATLAB's files of versions 5 to 7, and of version 4.

SciPy's reader loads whole arrays, and can crash on a damaged file. So this one walks the file's
elements itself, and notes only where the numbers are.
"""

import math
import struct
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from hw.blob import Blob, spooled
from hw.containers import matlab4
from hw.containers.arrays import Array, Column
from hw.containers.contents import Contents, Source
from hw.containers.deflate import can_inflate, inflated
from hw.containers.variables import MAX_VARIABLES, check_unpacked_size, from_variables
from hw.errors import RecordingError

NAME = "MATLAB"

_HEADER_BYTES = 128
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE_TEXT = (b"# Created by Octave", b"# name: ")
_MATRIX = 14
_COMPRESSED = 15
_STORED_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_STRUCT_CLASS = 2
_COMPLEX_FLAG = 0x800
_LOGICAL_FLAG = 0x200
_MATRIX_HEAD_BYTES = 1024
_MAX_NAMES_BYTES = 1 << 20
_MAX_DEPTH = 16


def recognises(source: Source) -> bool:
    """Tell by the header. Octave's text and HDF5 count too, so that they get a clear message."""
    head = source.head
    signed = head.startswith((b"MATLAB ", _HDF5, *_OCTAVE_TEXT))
    marked = head[124:_HEADER_BYTES] in _ORDERS and b"MAT" in head[:116]
    return signed or marked or matlab4.recognises(head)


def read(source: Source) -> Contents:
    """Find the samples among the variables, and among the fields of structs."""
    head = source.head
    if head.startswith((b"MATLAB 7.3", _HDF5)) or head[512:].startswith(_HDF5):
        raise RecordingError(
            "it is an HDF5 file, as MATLAB's version 7.3 is, and these are not read; save it again "
            "with save(..., '-v7') or numpy.save, or write raw samples if they exceed 2 GB"
        )
    if head.startswith(_OCTAVE_TEXT):
        raise RecordingError("it is in Octave's text format; save it again with save('-v7', ...)")
    if matlab4.recognises(head):
        return from_variables(matlab4.arrays(source.file), source.stream)
    order = _ORDERS.get(head[124:_HEADER_BYTES])
    if order is None:
        raise _damaged()
    return from_variables(list(_Walk(source.file, order).variables()), source.stream)


class _Walk:
    """One pass over a file. It counts the elements and the unpacked bytes, to limit both."""

    def __init__(self, file: Blob, order: str) -> None:
        self._file = file
        self._order = order
        self._matrices = 0
        self._unpacked_bytes = 0

    def variables(self) -> Iterator[Array]:
        """The numeric arrays. A struct's fields have names such as "struct.field"."""
        for kind, body in self._elements(self._file.portion(_HEADER_BYTES)):
            if kind == _COMPRESSED:
                head = b"".join(inflated(body, _MATRIX_HEAD_BYTES, whole=False))
                kind, start, size = self._tag(head)
                if kind != _MATRIX or not can_inflate(body.size, size):
                    raise _damaged()
                yield from self._matrix(head[start:], size, partial(self._unpack, body, size))
            elif kind == _MATRIX:
                yield from self._plain_matrix(body)
            else:
                raise _damaged()

    def _plain_matrix(self, body: Blob, name: str = "") -> Iterator[Array]:
        return self._matrix(body.peek(0, _MATRIX_HEAD_BYTES), body.size, lambda: body, name)

    def _matrix(
        self, head: bytes, size: int, load: Callable[[], Blob], name: str = ""
    ) -> Iterator[Array]:
        """A matrix of `size` bytes begins with three elements: its flags, its shape, its name."""
        self._matrices += 1
        if self._matrices > MAX_VARIABLES:
            raise RecordingError(f"it has over {MAX_VARIABLES:,} variables; save only the samples")
        if not size:
            return
        flags, head = self._split(head)
        [bits] = self._integers(flags[:4], 1)
        component = _CLASSES.get(bits & 0xFF)
        if bits & _LOGICAL_FLAG or not (component or bits & 0xFF == _STRUCT_CLASS):
            return
        lengths, head = self._split(head)
        shape = self._integers(lengths, len(lengths) // 4)
        name = name or self._split(head)[0].decode("latin-1")
        count = math.prod(shape)
        if component:
            if count > size:
                raise _damaged()
            is_complex = bool(bits & _COMPLEX_FLAG)
            parts = partial(self._parts, load, count, 1 + is_complex)
            if name:  # The workspace of functions and objects is stored as an array with no name.
                yield Array(name, shape, np.dtype(self._order + component), is_complex, True, parts)
        elif count == 1 and name.count(".") < _MAX_DEPTH:
            yield from self._fields(load(), name)

    def _fields(self, body: Blob, name: str) -> Iterator[Array]:
        """A struct continues with the width of a name, the fields' names, and their matrices."""
        elements = (data for _, data in islice(self._elements(body), 3, None))
        heads = [data.peek(0, _MAX_NAMES_BYTES) for data in islice(elements, 2)]
        if len(heads) < 2:
            raise _damaged()
        [width] = self._integers(heads[0], 1)
        for at, data in zip(range(0, len(heads[1]), max(width, 1)), elements, strict=False):
            field = heads[1][at : at + min(width, 64)].partition(b"\0")[0].decode("latin-1")
            yield from self._plain_matrix(data, f"{name}.{field}")

    def _parts(self, load: Callable[[], Blob], count: int, parts: int) -> list[Column]:
        """A numeric matrix continues with its real part, and then with any imaginary part."""
        columns = []
        for kind, data in islice(self._elements(load()), 3, 3 + parts):
            if kind in _STORED_TYPES:
                dtype = np.dtype(self._order + _STORED_TYPES[kind])
                columns.append(Column(data, dtype, 0, dtype.itemsize))
        if [column.data.size / column.stride for column in columns] != [count] * parts:
            raise _damaged()
        return columns

    def _unpack(self, packed: Blob, size: int) -> Blob:
        self._unpacked_bytes += size
        check_unpacked_size(self._unpacked_bytes, self._file, "save it with save(..., '-v6')")
        return spooled(inflated(packed, 8 + size)).portion(8, size)

    def _elements(self, data: Blob) -> Iterator[tuple[int, Blob]]:
        """Each element's type and body. All but compressed ones are padded to 8 bytes."""
        at = 0
        while at + 8 <= data.size:
            kind, start, size = self._tag(data.peek(at, 8))
            if at + start + size > data.size:
                raise _damaged()
            yield kind, data.portion(at + start, size)
            at += start + size + (0 if kind == _COMPRESSED else -(start + size) % 8)

    def _split(self, head: bytes) -> tuple[bytes, bytes]:
        """The body of the first element, and all that follows that element."""
        _, start, size = self._tag(head)
        end = start + size
        if end > len(head):
            raise _damaged()
        return head[start:end], head[end + -end % 8 :]

    def _tag(self, head: bytes) -> tuple[int, int, int]:
        """An element's type, and its body's start and size. A small one has a tag of 4 bytes."""
        kind, size = self._integers(head[:8], 2)
        return (kind & 0xFFFF, 4, kind >> 16) if kind >> 16 else (kind, 8, size)

    def _integers(self, data: bytes, count: int) -> tuple[int, ...]:
        if len(data) != 4 * count:
            raise _damaged()
        return struct.unpack(f"{self._order}{count}I", data)


def _damaged() -> RecordingError:
    return RecordingError(
        "the MATLAB file is damaged or cut short; copy it again, or save it again with -v7"
    )
