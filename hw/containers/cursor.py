"""Read a file's bytes in order, and unpack deflated ones, without trusting any stated size."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

from hw.errors import RecordingError
from hw.sigmf.stores import Blob

_CHUNK_BYTES = 1 << 20
_DEFLATE_BEST_RATIO = 1032


def portion(blob: Blob, start: int, size: int) -> Blob:
    """Return `size` bytes from `start`, or as many of them as there are."""
    start = min(start, blob.size)
    return replace(blob, offset=blob.offset + start, size=min(size, blob.size - start))


def peek(blob: Blob, start: int, size: int) -> bytes:
    """Read `size` bytes from `start`, or as many of them as there are."""
    return portion(blob, start, size).read(size)


def chunks(blob: Blob) -> Iterator[bytes]:
    """Read all the bytes, a megabyte at a time."""
    for start in range(0, blob.size, _CHUNK_BYTES):
        yield peek(blob, start, _CHUNK_BYTES)


def can_inflate(packed: int, size: int) -> bool:
    """Whether `packed` deflated bytes could hold `size` bytes."""
    return size <= _DEFLATE_BEST_RATIO * packed


def inflated(blob: Blob, size: int, *, whole: bool = True) -> Iterator[bytes]:
    """Unpack `size` bytes of a zlib stream. If that is the `whole`, also check its checksum."""
    inflater = zlib.decompressobj()
    try:
        for packed in chunks(blob):
            while not inflater.eof:
                chunk = inflater.decompress(packed, max(min(size, _CHUNK_BYTES), 1))
                packed = inflater.unconsumed_tail
                if not chunk or not size:
                    break
                size -= len(chunk)
                yield chunk
            if not size and (inflater.eof or chunk or not whole):
                return
    except zlib.error:
        raise RecordingError("its compressed data is damaged; copy the file again") from None
    if whole:
        raise RecordingError("its compressed data is cut short; copy the file again")
