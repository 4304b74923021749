"""Write files atomically, and decode text files in the encodings that editors use."""

import codecs
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# UTF-32 comes first because its little-endian mark begins with the same bytes as that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_PLAIN_PUNCTUATION = str.maketrans("−–“”„\xa0\u2009\u202f", '--"""   ')


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a hidden temporary folder in `parent`, and remove it afterwards.

    Parent folders that had to be created are also removed, if they are empty.
    """
    created = [folder for folder in (parent, *parent.parents) if not folder.exists()]
    parent.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(".partial", ".", parent) as scratch:
            yield Path(scratch)
    finally:
        with suppress(OSError):
            for folder in created:
                folder.rmdir()


@contextmanager
def staged_files(folder: Path, order: Callable[[Path], int] = lambda path: 0) -> Iterator[Path]:
    """Yield a temporary folder, and move its files to `folder` if the `with` block succeeds.

    `order` is the sort key that decides which file moves first. All files are flushed to disk
    before any of them replaces an existing file.
    """
    with scratch_folder(folder) as scratch:
        yield scratch
        files = sorted(scratch.iterdir(), key=order)
        for path in files:
            with path.open("rb+") as stream:
                os.fsync(stream.fileno())
        for path in files:
            path.replace(folder / path.name)


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a binary stream whose contents replace `path` if the `with` block succeeds."""
    with staged_files(path.parent) as scratch, (scratch / path.name).open("wb") as stream:
        yield stream


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write `contents`, which maps file names to bytes. Either all files are written, or none."""
    with staged_files(folder) as scratch:
        for name, data in contents.items():
            (scratch / name).write_bytes(data)


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with Windows-1252 as fallback. Line endings become LF.

    >>> decode_text("5 µs\\r\\n".encode("utf-16")) == decode_text(b"5 \\xb5s\\n")
    True
    """
    marked = (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark))
    encoding = next(marked, "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def retyped(text: str) -> str:
    """Replace the minus signs, quotes and spaces of word processors with their ASCII forms.

    Use this for a second attempt, after the original text has failed to parse.

    >>> retyped("gain\xa0= “−3 dB”")
    'gain = "-3 dB"'
    """
    return text.translate(_PLAIN_PUNCTUATION)
