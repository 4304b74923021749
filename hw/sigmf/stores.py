"""Where a recording's files live: in a folder, or in an archive told by its content.

Nothing is ever extracted under a member's name. A plain tar is read in place, and the others are
unpacked, within a bound, into files of our own naming in a temporary folder.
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
_FREE_UNPACKING = 500_000_000
_MAX_EXPANSION = 100
_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, gzip.BadGzipFile)
_ODD_DAMAGE = (EOFError, IndexError, RuntimeError, OverflowError, ValueError)


@dataclass(frozen=True)
class Blob:
    """`size` bytes of a file, from `offset`. `owner` keeps a temporary file alive."""

    path: Path
    offset: int
    size: int
    owner: object = None

    def read(self, limit: int) -> bytes:
        """All the bytes, unless there are more than `limit`."""
        if self.size > limit:
            raise RecordingError(f"a file of {self.size:,} bytes is past the limit of {limit:,}")
        with self.path.open("rb") as stream:
            stream.seek(self.offset)
            return stream.read(self.size)


class Store(Protocol):
    """Files by name, with / between folders."""

    def names(self) -> list[str]:
        """The files, in order."""

    def find(self, name: str) -> Blob | None:
        """The file of that name, if there is one."""


def inside(name: str, beside: str) -> str:
    """The path of a file that the file `beside` refers to. It may not leave that one's folder."""
    plain = posixpath.normpath(name.replace("\\", "/"))
    if plain.split("/")[0] in ("..", "") or PureWindowsPath(name).drive or "\0" in name:
        raise RecordingError(
            f"it refers to {name[:200]!r}, which is outside its folder and so counts as missing; "
            "put the file beside it, and correct the name"
        )
    return posixpath.join(posixpath.dirname(beside), plain)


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
    """Whether a file begins as a tar, zip, gzip, xz or bzip2 file does."""
    head = _head(path)
    return head.startswith((b"PK\x03\x04", *_DECOMPRESSORS)) or head[257:262] == b"ustar"


class Archive:
    """The regular files of an archive."""

    def __init__(self, path: Path) -> None:
        self._members: dict[str, Blob] = {}
        self._scratch: Path | None = None
        self._allowance = max(_FREE_UNPACKING, _MAX_EXPANSION * path.stat().st_size)
        head = _head(path)
        with _damage_explained():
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
        if not posixpath.basename(name).startswith("._"):  # macOS keeps attributes in these.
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
        if size > self._allowance:
            raise RecordingError(
                f"the archive unpacks to more than the limit of {self._allowance / 1e6:,.0f} MB "
                "for one of its size; if you trust it, unpack it yourself and open the result"
            )


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(512)


def _check_count(members: int) -> None:
    if members > _MAX_MEMBERS:
        raise RecordingError(f"the archive has more than {_MAX_MEMBERS:,} members; unpack it")


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except RecordingError:
        raise
    except (*_DAMAGE, *_ODD_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):
            raise  # The disk failed, not the archive.
        raise RecordingError(f"the archive is damaged ({error}); copy it again") from None
