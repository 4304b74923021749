"""Write a SigMF data file block by block, and keep its hash."""

import hashlib
import os
from collections import deque
from pathlib import Path
from typing import Any

from hw.arrays import Samples
from hw.blob import Blob
from hw.sigmf.catalogue import DATA

_CHECKPOINTS = 64
"""The hash is kept from before this many writes, so that `shorten` need not read a whole file."""


class DataFile:
    """A new data file. It is open only during a call."""

    def __init__(self, stem: Path) -> None:
        self.path = Path(f"{stem}{DATA}")
        self.path.touch(exist_ok=False)
        self._size = 0
        self._hash = hashlib.sha512()
        self._checkpoints: deque[tuple[int, Any]] = deque(maxlen=_CHECKPOINTS)

    @property
    def sha512(self) -> str:
        """The hash of all that the file holds."""
        return self._hash.hexdigest()

    def append(self, block: Samples) -> None:
        """Append a contiguous vector that has the stored type."""
        self._checkpoints.append((self._size, self._hash.copy()))
        with self.path.open("ab") as stream:
            stream.write(block.data)
        self._hash.update(block.data)
        self._size += block.nbytes

    def shorten(self, size: int) -> None:
        """Keep only the first `size` bytes. This also removes what a failed `append` has left."""
        os.truncate(self.path, size)
        while self._checkpoints and self._checkpoints[-1][0] > size:
            self._checkpoints.pop()
        start, digest = self._checkpoints[-1] if self._checkpoints else (0, hashlib.sha512())
        self._hash = digest.copy()
        for chunk in Blob(self.path, start, size - start).chunks():
            self._hash.update(chunk)
        self._size = size
