"""Access to the files of a recording, in a folder or in an archive.

The type of an archive is recognised by its content. A member's name is never used as a path on
disk. A plain tar is read in place. Other archives are unpacked, up to a size limit, into a file
with a fixed name in a temporary folder.
"""

import bz2
import gzip
import lzma
import posixpath
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import IO, Any, Protocol

from hw.errors import RecordingError

_MAX_MEMBERS = 10_000
_MIN_UNPACK_LIMIT = 500_000_000
_MAX_EXPANSION = 100
_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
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


@dataclass(frozen=True)
class Blob:
    """`size` bytes of a file, from `offset`. Holding `owner` delays deleting a temporary file."""

    path: Path
    offset: int
    size: int
    owner: object = None

    def read(self, limit: int) -> bytes:
        """Return all the bytes, or raise `RecordingError` if there are more than `limit`."""
        if self.size > limit:
            raise RecordingError(f"a file of {self.size:,} bytes exceeds the limit of {limit:,}")
        with self.path.open("rb") as stream:
            stream.seek(self.offset)
            return stream.read(self.size)


class Store(Protocol):
    """A set of files, addressed by names that use / as the folder separator."""

    def names(self) -> list[str]:
        """Return the sorted file names."""

    def find(self, name: str) -> Blob | None:
        """Return the file of that name, or None if there is none."""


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
        path = self.path / name
        return Blob(path, 0, path.stat().st_size) if path.is_file() else None


def is_archive(path: Path) -> bool:
    """Return whether a file has the signature of a tar, zip, gzip, xz or bzip2 file."""
    head = _head(path)
    return head.startswith((b"PK\x03\x04", *_DECOMPRESSORS)) or head[257:262] == b"ustar"


class Archive:
    """The regular files of an archive."""

    def __init__(self, path: Path) -> None:
        self._members: dict[str, Blob] = {}
        self._scratch: Path | None = None
        self._unpack_limit = max(_MIN_UNPACK_LIMIT, _MAX_EXPANSION * path.stat().st_size)
        head = _head(path)
        with _translate_errors():
            if head.startswith(b"PK\x03\x04"):
                self._index_zip(path)
                return
            for magic, decompress in _DECOMPRESSORS.items():
                if head.startswith(magic) and head[257:262] != b"ustar":
                    with decompress(path) as stream:
                        path = self._unpack(stream).path
            self._index_tar(path)

    def names(self) -> list[str]:
        return sorted(self._members)

    def find(self, name: str) -> Blob | None:
        blob = self._members.get(name)
        return blob and Blob(blob.path, blob.offset, blob.size, owner=self)

    def _index_tar(self, path: Path) -> None:
        with tarfile.open(path, "r:") as archive:
            for count, member in enumerate(archive):
                _check_count(count)
                if member.issparse():
                    raise RecordingError("it has sparse members; unpack it with tar, and open that")
                if member.offset_data + member.size > path.stat().st_size or member.size < 0:
                    raise RecordingError("the archive is cut short; copy it again")
                if member.isreg():
                    self._add(member.name, Blob(path, member.offset_data, member.size))

    def _index_zip(self, path: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_count(len(members))
            self._check_size(sum(member.file_size for member in members))
            for member in members:
                with archive.open(member) as stream:
                    self._add(member.filename, self._unpack(stream))

    def _add(self, name: str, blob: Blob) -> None:
        name = posixpath.normpath(name.replace("\\", "/"))
        if not posixpath.basename(name).startswith("._"):  # macOS stores attributes in ._ files.
            self._members[name] = blob

    def _unpack(self, stream: IO[bytes]) -> Blob:
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(prefix="wavesim-"))
            weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        with (self._scratch / "unpacked").open("ab") as out:
            start = out.tell()
            while chunk := stream.read(1 << 20):
                self._check_size(out.tell() + len(chunk))
                out.write(chunk)
            return Blob(self._scratch / "unpacked", start, out.tell() - start)

    def _check_size(self, size: int) -> None:
        if size > self._unpack_limit:
            raise RecordingError(
                f"the archive unpacks to more than the limit of {self._unpack_limit / 1e6:,.0f} MB "
                "for its size; if you trust it, unpack it yourself and open the result"
            )


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(512)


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
