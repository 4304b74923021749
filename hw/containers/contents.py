"""What a container's reader is given, and what it returns."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol

from hw.blob import Blob
from hw.packing import unpacked_name
from hw.sigmf.metadata import Fields

_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Source:
    """A file to read.

    Attributes:
        path: the file that the user named. Its name and its neighbours may say what it holds.
        file: its bytes, unpacked if they were compressed.
        stream: the array that the user chose, if the file holds several.
    """

    path: Path
    file: Blob
    stream: str | None = None

    @property
    def name(self) -> str:
        """The file's name, without the extension of its compression."""
        return unpacked_name(self.path.name)

    @cached_property
    def head(self) -> bytes:
        """The first `_HEAD_BYTES` of the file."""
        return self.file.peek(0, _HEAD_BYTES)


@dataclass
class Contents:
    """Where a file's samples are, and what the file says about them. None means unknown.

    Attributes:
        data: whole samples, with the channels interleaved, and any headers of `captures`.
        datatype: a SigMF name, or one of 24 bits such as "ci24_le".
        date: of the first sample, in ISO 8601.
        full_scale: the stored value that means 1, if it is not the datatype's own.
        captures: SigMF captures, if there are headers between the samples, retunes or gaps.
        inferred: a phrase for each value and its origin, such as "1 MHz from the WAV header".
        warnings: faults that did not prevent reading.
    """

    data: Blob
    datatype: str | None
    channels: int = 1
    sample_rate: float | None = None
    frequency: float | None = None
    date: str | None = None
    full_scale: float | None = None
    captures: list[Fields] = field(default_factory=list)
    inferred: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Reader(Protocol):
    """A module that reads one kind of container."""

    NAME: str

    def recognises(self, source: Source) -> bool:
        """Tell by its content whether the file is of this kind, even if it is damaged."""

    def read(self, source: Source) -> Contents:
        """Find the samples without loading them all, or raise `RecordingError`."""
