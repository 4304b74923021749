"""Temporary files, for samples that cannot be read in place."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path

from hw.sigmf.stores import Blob


class _Folder:
    """A temporary folder, which is deleted with the last reference to this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="wavesim-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def spooled(chunks: Iterable[bytes]) -> Blob:
    """Write the chunks to a file that lasts as long as the returned blob."""
    folder = _Folder()
    path = folder.path / "samples"
    with path.open("wb") as out:
        out.writelines(chunks)
    return Blob(path, 0, path.stat().st_size, owner=folder)
