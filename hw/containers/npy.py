"""NumPy's .npy files. Nothing is ever unpickled."""

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from hw.blob import Blob
from hw.containers.arrays import Array, Column, as_samples
from hw.containers.contents import Contents, Source
from hw.containers.labels import iq_pairs
from hw.errors import RecordingError

NAME = "NumPy"
HEADER_BYTES = 10_240

_AGAIN = "save it again with numpy.save"


def recognises(source: Source) -> bool:
    """Tell by the signature."""
    return source.head.startswith(npy_format.MAGIC_PREFIX)


def read(source: Source) -> Contents:
    """Find the samples. They stay in place if the channels and I and Q are interleaved."""
    file = source.file
    head = file.peek(0, HEADER_BYTES)
    found = describe("", head, lambda: file)
    if found is None:
        raise RecordingError(
            "it holds text, Python objects or records, not numbers; save the samples as a plain "
            "array, and several arrays with numpy.savez"
        )
    array, start, itemsize = found
    held = (file.size - start) // itemsize
    notes = []
    if held < array.size:
        array = _shortened(array, held)
        notes.append("the file is cut short; the samples that it holds are used")
    elif file.peek(start + array.size * itemsize, 6) == npy_format.MAGIC_PREFIX:
        notes.append("more arrays were saved after the first, and are not read; join them into one")
    contents = as_samples(array)
    contents.warnings += notes
    return contents


def describe(name: str, head: bytes, load: Callable[[], Blob]) -> tuple[Array, int, int] | None:
    """Return the array, the header's length and an element's, or None if it is not of numbers.

    `head` is the start of the .npy file, and `load` gives the whole.
    """
    stream = io.BytesIO(head)
    try:
        with warnings.catch_warnings(action="ignore"):
            if npy_format.read_magic(stream) == (1, 0):
                shape, fortran, dtype = npy_format.read_array_header_1_0(stream)
            else:
                shape, fortran, dtype = npy_format.read_array_header_2_0(stream)
    except Exception:  # NumPy evaluates the header as a Python literal, which fails in many ways.
        raise RecordingError(f"its NumPy header is damaged; copy it again, or {_AGAIN}") from None
    if len(shape) > 64 or not all(0 <= length < 2**63 for length in shape):
        raise RecordingError(f"its NumPy header has an impossible shape; {_AGAIN}")
    start = stream.tell()
    fields = _components(dtype)
    if not fields:
        return None

    def parts() -> list[Column]:
        data = load()
        return [Column(data, kind, start + offset, dtype.itemsize) for kind, offset in fields]

    return Array(name, shape, fields[0][0], len(fields) == 2, fortran, parts), start, dtype.itemsize


def _components(dtype: np.dtype[Any]) -> list[tuple[np.dtype[Any], int]]:
    """The type and the offset of an element's real part, and of its imaginary part if any."""
    if dtype.kind in "iuf":
        return [(dtype, 0)]
    if dtype.kind == "c":
        half = np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}")
        return [(half, 0), (half, half.itemsize)]
    if dtype.fields is None or dtype.names is None or dtype.hasobject:
        return []
    # Fields without names of their own are called f0 and f1, and h5py calls them r and i.
    unnamed = [(0, 1)] if dtype.names in (("f0", "f1"), ("r", "i")) else []
    pairs = iq_pairs(dtype.names) or unnamed
    if len(pairs) != 1:
        return []
    i, q = (dtype.fields[dtype.names[at]] for at in pairs[0])
    return [(i[0], i[1]), (q[0], q[1])] if i[0] == q[0] and i[0].kind in "iuf" else []


def _shortened(array: Array, held: int) -> Array:
    """The whole samples among the first `held` elements, if time is the slowest axis."""
    shape = list(array.shape)
    long_axes = [axis for axis, length in enumerate(shape) if length > 1]
    if long_axes:
        slowest = long_axes[-1 if array.fortran else 0]
        frame = array.size // shape[slowest]
        if shape[slowest] == max(shape) and held // frame > frame:
            shape[slowest] = held // frame
            return replace(array, shape=tuple(shape))
    raise RecordingError(f"it is cut short, and holds only part of {array.title}; copy it again")
