"""NumPy's .npz files: a zip archive with one .npy file for each variable."""

import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from hw.blob import Blob, spooled
from hw.containers import npy
from hw.containers.arrays import Array
from hw.containers.contents import Contents, Source
from hw.containers.deflate import can_inflate
from hw.containers.variables import MAX_VARIABLES, check_unpacked_size, from_variables
from hw.errors import RecordingError
from hw.packing import ZIP_SIGNATURE, damage_reported, limited_chunks

NAME = "NumPy archive"

_LOCAL_HEADER = struct.Struct("<26xHH")
"""What precedes a member's name: it ends with the lengths of the name and of an extra field."""


def recognises(source: Source) -> bool:
    """Tell by the name of the first member."""
    head = source.head
    if not head.startswith(ZIP_SIGNATURE) or len(head) < _LOCAL_HEADER.size:
        return False
    length, _ = _LOCAL_HEADER.unpack_from(head)
    return head[_LOCAL_HEADER.size :][:length].endswith(b".npy")


def read(source: Source) -> Contents:
    """Find the samples. Only the variables that are used get unpacked."""
    with _opened(source.file) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if len(members) > MAX_VARIABLES:
            raise RecordingError(f"it has over {MAX_VARIABLES:,} arrays; join the samples into one")
        found = [_describe(source.file, archive, member) for member in members]
    return from_variables([array for array in found if array], source.stream)


def _describe(file: Blob, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array | None:
    packed = min(member.compress_size, file.size)
    known = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not known or not can_inflate(packed, member.file_size):
        raise zipfile.BadZipFile("a member has an impossible size, or an unusual compression")
    with archive.open(member) as stream:
        head = stream.read(npy.HEADER_BYTES)
    found = npy.describe(member.filename[:-4], head, partial(_load, file, member))
    if found is None:
        return None
    array, start, itemsize = found
    if start + array.size * itemsize > member.file_size:
        raise zipfile.BadZipFile(f"{array.title} is cut short")
    return array


def _load(file: Blob, member: zipfile.ZipInfo) -> Blob:
    if member.compress_type == zipfile.ZIP_STORED:
        lengths = _LOCAL_HEADER.unpack(file.peek(member.header_offset, _LOCAL_HEADER.size))
        start = member.header_offset + _LOCAL_HEADER.size + sum(lengths)
        data = file.portion(start, member.compress_size)
    else:
        check_unpacked_size(member.file_size, file, "save it with numpy.savez")
        data = spooled(_unpacked(file, member))
    if data.size != member.file_size:
        raise RecordingError("the archive is cut short; copy it again")
    return data


def _unpacked(file: Blob, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with _opened(file) as archive:
        yield from limited_chunks(archive.open(member), member.file_size)


@contextmanager
def _opened(file: Blob) -> Iterator[zipfile.ZipFile]:
    with (
        damage_reported("copy it again, or save it again with numpy.savez"),
        file.open() as stream,
        zipfile.ZipFile(stream) as archive,
    ):
        yield archive
