"""Write files atomically."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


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
