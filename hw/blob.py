"""A range of bytes in a file. No stated size is trusted: a read ends where the range does."""

import errno
import io
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, Self

from hw.errors import RecordingError

CHUNK_BYTES = 1 << 20
_BUFFER_BYTES = 1 << 16


@dataclass(frozen=True)
class Blob:
    """`size` bytes of a file, from `offset`. Holding `owner` delays deleting a temporary file."""

    path: Path
    offset: int
    size: int
    owner: object = None

    @classmethod
    def of(cls, path: Path) -> Self | None:
        """Return a whole file, or None if there is no such file."""
        return cls(path, 0, path.stat().st_size) if path.is_file() else None

    def portion(self, start: int, size: int | None = None) -> Self:
        """Return `size` bytes from `start`, or as many as there are. By default, all the rest."""
        start = min(start, self.size)
        left = self.size - start
        size = left if size is None else min(size, left)
        return replace(self, offset=self.offset + start, size=size)

    def peek(self, start: int, size: int) -> bytes:
        """Read `size` bytes from `start`, or as many as there are."""
        part = self.portion(start, size)
        with self.path.open("rb") as stream:
            stream.seek(part.offset)
            return stream.read(part.size)

    def read(self, limit: int) -> bytes:
        """Return all the bytes, or raise `RecordingError` if there are more than `limit`."""
        if self.size > limit:
            raise RecordingError(f"a file of {self.size:,} bytes exceeds the limit of {limit:,}")
        return self.peek(0, self.size)

    def chunks(self) -> Iterator[bytes]:
        """Read all the bytes, a megabyte at a time."""
        for start in range(0, self.size, CHUNK_BYTES):
            yield self.peek(start, CHUNK_BYTES)

    def open(self) -> BinaryIO:
        """Open the bytes as if they were a whole file, so that no neighbour of theirs is read."""
        return io.BufferedReader(_Window(self), _BUFFER_BYTES)


def spooled(chunks: Iterable[bytes]) -> Blob:
    """Write the chunks to a temporary file that lasts as long as the returned blob."""
    folder = _Scratch()
    path = folder.path / "unpacked"
    with path.open("wb") as out:
        out.writelines(chunks)
    return Blob(path, 0, path.stat().st_size, owner=folder)


class _Window(io.RawIOBase):
    """A blob as a stream."""

    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._at = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        at = offset + (0, self._at, self._blob.size)[whence]
        if at < 0:
            raise OSError(errno.EINVAL, "a position is before the start")
        self._at = at
        return at

    def readinto(self, buffer: Any) -> int:
        data = self._blob.peek(self._at, len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


class _Scratch:
    """A temporary folder, which is deleted with the last reference to this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="wavesim-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
