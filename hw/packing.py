"""Tell compressed files and archives by their content, and unpack them up to a size limit."""

import bz2
import errno
import gzip
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from hw.blob import CHUNK_BYTES, Blob, spooled
from hw.errors import RecordingError

ZIP_SIGNATURE = b"PK\x03\x04"
_MIN_UNPACK_LIMIT = 500_000_000
_MAX_EXPANSION = 100
_TAR_HEADER = 512
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, struct.error)
_OTHER_ERRORS = (EOFError, IndexError, OSError, OverflowError, RuntimeError, ValueError)
"""General exceptions that the archive modules also raise on damaged input."""


def unpacked_name(name: str) -> str:
    """Return a file's name without the extension of its compression.

    >>> unpacked_name("x.cs16.xz")
    'x.cs16'
    """
    return re.sub(r"(?i)\.(gz|xz|bz2)$", "", name)


def is_archive(file: Blob) -> bool:
    """Return whether a file is a zip, or a tar that may be compressed with gzip, xz or bzip2."""
    head = file.peek(0, _TAR_HEADER)
    if decompress := _decompressor(head):
        with damage_reported(), file.open() as packed, decompress(packed) as stream:
            return _is_tar(stream.read(_TAR_HEADER))
    return head.startswith(ZIP_SIGNATURE) or _is_tar(head)


def unpacked(file: Blob) -> Blob:
    """Return a compressed file's content in a temporary file, and any other file as it is."""
    decompress = _decompressor(file.peek(0, _TAR_HEADER))
    if decompress is None:
        return file
    with damage_reported(), file.open() as packed:
        return spooled(limited_chunks(decompress(packed), unpack_limit(file.size)))


def unpack_limit(packed_size: int) -> int:
    """The most bytes to which a compressed file of this size may unpack."""
    return max(_MIN_UNPACK_LIMIT, _MAX_EXPANSION * packed_size)


def limited_chunks(stream: IO[bytes], limit: int) -> Iterator[bytes]:
    """Yield a stream's bytes in chunks, and close it. More than `limit` bytes are refused."""
    with stream:
        while chunk := stream.read(CHUNK_BYTES):
            check_size(stream.tell(), limit)
            yield chunk


def check_size(size: int, limit: int) -> None:
    """Refuse to unpack more than `limit` bytes."""
    if size > limit:
        raise RecordingError(
            f"the archive unpacks to more than the limit of {limit / 1e6:,.0f} MB for its size; "
            "if you trust it, unpack it yourself and open the result"
        )


@contextmanager
def damage_reported(remedy: str = "copy it again") -> Iterator[None]:
    """Turn what the archive modules raise on damaged input into a `RecordingError`."""
    try:
        yield
    except RecordingError:
        raise
    except (*_ARCHIVE_ERRORS, *_OTHER_ERRORS) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # This is a disk error, not a damaged archive.
        raise RecordingError(f"the archive is damaged ({str(error)[:200]}); {remedy}") from None


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _decompressor(head: bytes) -> Callable[..., Any] | None:
    found = (opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic))
    return None if _is_tar(head) else next(found, None)
