"""Unpack deflated bytes, without trusting any stated size."""

import zlib
from collections.abc import Iterator

from hw.blob import CHUNK_BYTES, Blob
from hw.errors import RecordingError

_DEFLATE_BEST_RATIO = 1032


def can_inflate(packed: int, size: int) -> bool:
    """Whether `packed` deflated bytes could hold `size` bytes."""
    return size <= _DEFLATE_BEST_RATIO * packed


def inflated(blob: Blob, size: int, *, whole: bool = True) -> Iterator[bytes]:
    """Unpack `size` bytes of a zlib stream. If that is the `whole`, also check its checksum."""
    inflater = zlib.decompressobj()
    try:
        for packed in blob.chunks():
            while not inflater.eof:
                chunk = inflater.decompress(packed, max(min(size, CHUNK_BYTES), 1))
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
