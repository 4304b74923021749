"""Turn an array on disk, of any shape and order, into interleaved samples."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.blob import Blob, spooled
from hw.containers.contents import Contents
from hw.errors import RecordingError
from hw.sigmf.datatypes import Datatype

MAX_CHANNELS = 64
_BLOCK_BYTES = 1 << 22


@dataclass(frozen=True)
class Column:
    """Real numbers in a file. Number k begins at byte `start + k * stride` of `data`."""

    data: Blob
    dtype: np.dtype[Any]
    start: int
    stride: int

    def read(self, first: int, count: int) -> NDArray[Any]:
        """Map `count` numbers, from number `first`."""
        offset = self.data.offset + self.start + first * self.stride
        span = (count - 1) * self.stride + self.dtype.itemsize
        mapped = np.memmap(self.data.path, np.uint8, "r", offset, span)
        return np.ndarray(count, self.dtype, mapped, strides=self.stride)

    def every(self, step: int, first: int) -> "Column":
        """Return every `step`th number, from number `first`."""
        return replace(self, start=self.start + first * self.stride, stride=step * self.stride)


@dataclass(frozen=True)
class Array:
    """An array of numbers in a file, of which only the header has been read.

    Attributes:
        component: the type of its real part. MATLAB may store the values in a narrower one.
        fortran: whether the first index changes fastest.
        parts: finds the real part, and the imaginary part if it is complex. It may unpack them.
    """

    name: str
    shape: tuple[int, ...]
    component: np.dtype[Any]
    is_complex: bool
    fortran: bool
    parts: Callable[[], list[Column]]

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)

    @property
    def title(self) -> str:
        """The words for it in a message."""
        name = f" {self.name[:80]!r}" if self.name else ""
        return f"the {'complex' if self.is_complex else 'real'} array{name} of shape {self.shape}"


def as_samples(array: Array) -> Contents:
    """Read the longest axis as time, a real array's axis of two as I and Q, and one as channels."""
    if not array.size:
        raise RecordingError(f"{array.title} is empty; save the samples again")
    axes = _axes(array)
    count, step = max(axes, key=lambda axis: axis[0], default=(1, 1))
    others = [axis for axis in axes if axis != (count, step)]
    pair = next((axis for axis in reversed(others) if axis[0] == 2 and not array.is_complex), None)
    others = [axis for axis in others if axis != pair]
    channels, channel_step = others[0] if others else (1, 0)
    if len(others) > 1 or channels > MAX_CHANNELS:
        raise RecordingError(
            f"{array.title} is not one row of samples for each of at most {MAX_CHANNELS} "
            "channels; join its frames or pulses into one row, and save that"
        )
    parts = array.parts()
    columns = [
        part.every(step, channel * channel_step + shift)
        for channel in range(channels)
        for shift in ((0, pair[1]) if pair else (0,))
        for part in parts
    ]
    datatype = Datatype.holding(array.component, array.is_complex or pair is not None)
    how = f"{channels} channel{'s' * (channels > 1)} of {count:,} samples from {array.title}"
    return Contents(
        _interleaved(columns, count, datatype.component),
        datatype.name,
        channels,
        inferred=[how + (", with its axis of two as I and Q" if pair else "")],
    )


def _axes(array: Array) -> list[tuple[int, int]]:
    """The length of each axis that is longer than one, and its step in elements."""
    shape = array.shape
    return [
        (length, math.prod(shape[:axis] if array.fortran else shape[axis + 1 :]))
        for axis, length in enumerate(shape)
        if length > 1
    ]


def _interleaved(columns: list[Column], count: int, component: np.dtype[Any]) -> Blob:
    """The columns' own bytes if they are interleaved already, or else a copy."""
    first = columns[0]
    width = component.itemsize
    frame = width * len(columns)
    wanted = [
        Column(first.data, component, first.start + at, frame) for at in range(0, frame, width)
    ]
    if columns == wanted:
        return first.data.portion(first.start, count * frame)
    return spooled(_blocks(columns, count, component))


def _blocks(columns: list[Column], count: int, component: np.dtype[Any]) -> Iterator[bytes]:
    widest = max(component.itemsize * len(columns), *(column.stride for column in columns))
    step = max(_BLOCK_BYTES // widest, 1)
    for first in range(0, count, step):
        block = np.empty((min(step, count - first), len(columns)), component)
        for index, column in enumerate(columns):
            with np.errstate(all="ignore"):  # The recording reports values that are not finite.
                block[:, index] = column.read(first, len(block))
        yield block.tobytes()
