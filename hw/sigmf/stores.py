"""Access to the files of a recording, in a folder or in an archive.

The type of an archive is recognised by its content. A member's name is never used as a path on
disk. A plain tar is read in place. Other archives are unpacked, up to a size limit, into a file
with a fixed name in a temporary folder.
"""

import bz2
import gzip
import lzma
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path, PureWindowsPath
from typing import IO, Any, Protocol

from hw.blob import CHUNK_BYTES, Blob, spooled
from hw.errors import RecordingError

_MAX_MEMBERS = 10_000
_MIN_UNPACK_LIMIT = 500_000_000
_MAX_EXPANSION = 100
_ZIP = b"PK\x03\x04"
_TAR_HEADER = 512
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
_ARCHIVE_ERRORS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    gzip.BadGzipFile,
)
_OTHER_ERRORS = (EOFError, IndexError, RuntimeError, OverflowError, ValueError)
"""General exceptions that the archive modules also raise on damaged input."""


class Store(Protocol):
    """A set of files, addressed by names that use / as the folder separator."""

    def names(self) -> list[str]:
        """Return the sorted file names."""

    def find(self, name: str) -> Blob | None:
        """Return the file of that name, or None if there is none."""

    def in_subfolder(self, name: str) -> str | None:
        """Return the path of a file of that name, one folder deeper, or None if there is none."""


def resolve_reference(name: str, referrer: str) -> str:
    """Return the path of the file `name`, to which the file `referrer` refers.

    Raises `RecordingError` if the path is outside the folder of `referrer`.
    """
    plain = posixpath.normpath(name.replace("\\", "/"))
    if plain.split("/")[0] in ("..", "") or PureWindowsPath(name).drive or "\0" in name:
        raise RecordingError(
            f"it refers to {name[:200]!r}, which is outside its folder and so counts as missing; "
            "put the file in the same folder, and correct the name"
        )
    return posixpath.join(posixpath.dirname(referrer), plain)


@dataclass(frozen=True)
class Folder:
    """A folder on disk."""

    path: Path

    def names(self) -> list[str]:
        entries = self.path.iterdir() if self.path.is_dir() else ()
        return sorted(entry.name for entry in entries if not entry.name.startswith("._"))

    def find(self, name: str) -> Blob | None:
        return Blob.of(self.path / name)

    def in_subfolder(self, name: str) -> str | None:
        paths = (f"{folder}/{name}" for folder in self.names())
        return next(filter(self.find, paths), None)


def is_archive(file: Blob) -> bool:
    """Return whether a file is a zip, or a tar that may be compressed with gzip, xz or bzip2."""
    head = file.peek(0, _TAR_HEADER)
    if decompress := _decompressor(head):
        with _translate_errors(), decompress(file.path) as stream:
            return _is_tar(stream.read(_TAR_HEADER))
    return head.startswith(_ZIP) or _is_tar(head)


def unpacked(file: Blob) -> Blob:
    """Return a compressed file's content in a temporary file, and any other file as it is."""
    decompress = _decompressor(file.peek(0, _TAR_HEADER))
    if decompress is None:
        return file
    with _translate_errors(), file.path.open("rb") as packed:
        packed.seek(file.offset)
        with decompress(packed) as stream:
            return spooled(_limited(stream, unpack_limit(file.size)))


class Archive:
    """The regular files of an archive."""

    def __init__(self, file: Blob) -> None:
        self._members: dict[str, Blob] = {}
        with _translate_errors():
            if file.peek(0, len(_ZIP)) == _ZIP:
                self._index_zip(file)
            else:
                self._index_tar(unpacked(file))

    def names(self) -> list[str]:
        return sorted(self._members)

    def find(self, name: str) -> Blob | None:
        return self._members.get(name)

    def in_subfolder(self, name: str) -> str | None:
        return next((path for path in self.names() if path.partition("/")[2] == name), None)

    def _index_tar(self, file: Blob) -> None:
        with tarfile.open(file.path, "r:") as archive:
            for count, member in enumerate(archive):
                _check_count(count)
                if member.issparse():
                    raise RecordingError("it has sparse members; unpack it with tar, and open that")
                if member.offset_data + member.size > file.size or member.size < 0:
                    raise RecordingError("the archive is cut short; copy it again")
                if member.isreg():
                    self._add(member.name, file.portion(member.offset_data, member.size))

    def _index_zip(self, file: Blob) -> None:
        with zipfile.ZipFile(file.path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_count(len(members))
            sizes = [member.file_size for member in members]
            _check_size(sum(sizes), unpack_limit(file.size))
            whole = spooled(
                chunk
                for member in members
                for chunk in _limited(archive.open(member), member.file_size)
            )
        if whole.size != sum(sizes):
            raise RecordingError("the archive is cut short; copy it again")
        for member, offset in zip(members, accumulate(sizes, initial=0), strict=False):
            self._add(member.filename, whole.portion(offset, member.file_size))

    def _add(self, name: str, blob: Blob) -> None:
        name = posixpath.normpath(name.replace("\\", "/"))
        if not posixpath.basename(name).startswith("._"):  # macOS stores attributes in ._ files.
            self._members[name] = blob


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _decompressor(head: bytes) -> Callable[..., Any] | None:
    found = (opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic))
    return None if _is_tar(head) else next(found, None)


def unpack_limit(packed_size: int) -> int:
    """The most bytes to which a compressed file of this size may unpack."""
    return max(_MIN_UNPACK_LIMIT, _MAX_EXPANSION * packed_size)


def _limited(stream: IO[bytes], limit: int) -> Iterator[bytes]:
    """Yield a stream's bytes in chunks, and close it."""
    with stream:
        while chunk := stream.read(CHUNK_BYTES):
            _check_size(stream.tell(), limit)
            yield chunk


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise RecordingError(
            f"the archive unpacks to more than the limit of {limit / 1e6:,.0f} MB for its size; "
            "if you trust it, unpack it yourself and open the result"
        )


def _check_count(members: int) -> None:
    if members > _MAX_MEMBERS:
        raise RecordingError(f"the archive has more than {_MAX_MEMBERS:,} members; unpack it")


@contextmanager
def _translate_errors() -> Iterator[None]:
    try:
        yield
    except RecordingError:
        raise
    except (*_ARCHIVE_ERRORS, *_OTHER_ERRORS, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):
            raise  # This is a disk error, not a damaged archive.
        raise RecordingError(f"the archive is damaged ({error}); copy it again") from None
