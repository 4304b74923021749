"""Find the chunks of a WAV file, even if their lengths are wrong.

A recorder writes the length of the samples when it stops, so a crash leaves a wrong length. The
length also has only 32 bits. A length is therefore trusted only if the file ends there, or another
chunk starts there.
"""

import io
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_FIRST_CHUNK = 12
_HEADER_BYTES = 8
_WRAP = 1 << 32
_IN_DS64 = _WRAP - 1
_PLACEHOLDERS = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, _WRAP - 1, (1 << 64) - 1)
"""What recorders write while they do not know the length."""
_MAX_TRAILER = 1024
"""Up to this many unexplained bytes at the end are taken as a tag or padding, not as samples."""
_USUAL_NAMES = (b"data", b"kiwi", b"fmt ", b"auxi", b"LIST", b"JUNK", b"id3 ")
_NAME = re.compile(rb"\w[\w -]{3}")


class Chunk(NamedTuple):
    """A chunk whose body is `size` bytes from `start`. These bytes all exist."""

    name: bytes
    start: int
    size: int


class Riff:
    """The chunks of `stream`. `order` is "<" or ">", as in `struct`."""

    def __init__(self, stream: BinaryIO, order: str) -> None:
        self.warnings: list[str] = []
        self._stream = stream
        self._size = stream.seek(0, io.SEEK_END)
        self._order = order

    def __iter__(self) -> Iterator[Chunk]:
        long_size = _IN_DS64
        after_data = False
        at = _FIRST_CHUNK
        while header := self._header(at):
            name, size = header
            start = at + _HEADER_BYTES
            if name == b"data":
                size = self._data_size(start, long_size if size == _IN_DS64 else size, after_data)
                after_data = True
            chunk = Chunk(name, start, min(size, self._size - start))
            if name == b"ds64" and chunk.size >= 16:
                long_size = int.from_bytes(self.body(chunk, 16)[8:], "little")
            yield chunk
            following = self._next_chunk(start, size)
            if following is None and after_data:
                unused = self._size - (start + size if name == b"data" else at)
                self.warnings.append(f"the last {unused:,} bytes are not WAV chunks and are unused")
                return
            at = following or start + size + size % 2

    def body(self, chunk: Chunk, limit: int) -> bytes:
        """Return the first `limit` bytes of a chunk's body."""
        return self._read(chunk.start, min(chunk.size, limit))

    def _data_size(self, start: int, claimed: int, repeated: bool) -> int:
        """Return the true length of a data chunk, and warn if it is not the claimed one."""
        available = self._size - start
        if claimed <= available and self._next_chunk(start, claimed):
            return claimed
        for size in reversed(range(claimed + _WRAP, available + 1, _WRAP)):
            if self._next_chunk(start, size):
                self.warnings.append(
                    f"a WAV header cannot count beyond 4 GB, so it gives {claimed:,} bytes of "
                    f"samples; all {size:,} are read"
                )
                return size
        extra = available - claimed
        if claimed in _PLACEHOLDERS:
            fault = "the recorder never wrote the length of the samples in the WAV header"
        elif extra < 0:
            fault = f"the file is cut short: its WAV header promises {-extra:,} more bytes"
        elif repeated or extra <= _MAX_TRAILER or self._read(start + claimed, 3) == b"ID3":
            return claimed
        else:
            fault = f"the file has {extra:,} more bytes than its WAV header says"
        self.warnings.append(f"{fault}; the samples are read to the end of the file")
        return available

    def _next_chunk(self, start: int, size: int) -> int | None:
        """Return the place after this body if a chunk starts or the file ends there."""
        return next((at for at in _ends(start, size) if self._is_boundary(at)), None)

    def _is_boundary(self, at: int) -> bool:
        header = self._header(at)
        if header is None:
            return at == self._size
        name, size = header
        if name in _USUAL_NAMES:
            return True
        # Samples can look like a name by chance, so the length must also lead somewhere.
        ends = _ends(at + _HEADER_BYTES, size)
        return any(end == self._size or self._header(end) for end in ends)

    def _header(self, at: int) -> tuple[bytes, int] | None:
        if at + _HEADER_BYTES > self._size:
            return None
        name, size = struct.unpack(f"{self._order}4sI", self._read(at, _HEADER_BYTES))
        return (name, size) if _NAME.fullmatch(name) else None

    def _read(self, at: int, count: int) -> bytes:
        self._stream.seek(at)
        return self._stream.read(count)


def _ends(start: int, size: int) -> tuple[int, ...]:
    """A body of odd length should be followed by a byte of padding, but some writers omit it."""
    end = start + size
    return (end + 1, end) if size % 2 else (end,)
