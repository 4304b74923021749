"""Access to the files of a recording, in a folder or in an archive.

The type of an archive is recognised by its content. A member's name is never used as a path on
disk. A plain tar is read in place. Other archives are unpacked, up to a size limit, into a file
with a fixed name in a temporary folder.
"""

import posixpath
import tarfile
import zipfile
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path, PureWindowsPath
from typing import Protocol

from hw.blob import Blob, spooled
from hw.errors import RecordingError
from hw.packing import (
    ZIP_SIGNATURE,
    check_size,
    damage_reported,
    limited_chunks,
    unpack_limit,
    unpacked,
)

_MAX_MEMBERS = 10_000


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


class Archive:
    """The regular files of an archive."""

    def __init__(self, file: Blob) -> None:
        self._members: dict[str, Blob] = {}
        with damage_reported():
            if file.peek(0, len(ZIP_SIGNATURE)) == ZIP_SIGNATURE:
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
        with file.open() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            for count, member in enumerate(archive):
                _check_count(count)
                if member.issparse():
                    raise RecordingError("it has sparse members; unpack it with tar, and open that")
                if member.offset_data + member.size > file.size or member.size < 0:
                    raise RecordingError("the archive is cut short; copy it again")
                if member.isreg():
                    self._add(member.name, file.portion(member.offset_data, member.size))

    def _index_zip(self, file: Blob) -> None:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_count(len(members))
            sizes = [member.file_size for member in members]
            check_size(sum(sizes), unpack_limit(file.size))
            whole = spooled(
                chunk
                for member in members
                for chunk in limited_chunks(archive.open(member), member.file_size)
            )
        if whole.size != sum(sizes):
            raise RecordingError("the archive is cut short; copy it again")
        for member, offset in zip(members, accumulate(sizes, initial=0), strict=False):
            self._add(member.filename, whole.portion(offset, member.file_size))

    def _add(self, name: str, blob: Blob) -> None:
        name = posixpath.normpath(name.replace("\\", "/"))
        if not posixpath.basename(name).startswith("._"):  # macOS stores attributes in ._ files.
            self._members[name] = blob


def _check_count(members: int) -> None:
    if members > _MAX_MEMBERS:
        raise RecordingError(f"the archive has more than {_MAX_MEMBERS:,} members; unpack it")
