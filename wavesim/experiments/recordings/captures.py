"""What a radio captured: one SigMF pair for each channel, with lost samples marked."""

import errno
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hw.arrays import Samples
from hw.radio.base import Captured
from hw.radio.settings import Settings
from hw.radio.shutdown import signals_held
from hw.sigmf.catalogue import COLLECTION, DATA, META
from hw.sigmf.writer import StreamWriter, write_collection
from wavesim.experiments.files import PathLike, check_free

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)
_CHUNK = 1 << 14
"""The channels take turns to write this many samples, so that all have as many on a full disk."""


class CaptureNames:
    """The files of the capture `output`. Several channels are NAME-0, NAME-1 and a collection.

    Attributes:
        stem: the path without an extension.
        streams: the name of each channel's pair.
        entry: the file to open.
    """

    def __init__(self, output: PathLike, channels: int) -> None:
        self.stem = Path(str(output).removesuffix(META).removesuffix(DATA))
        numbered = [f"{self.stem.name}-{channel}" for channel in range(channels)]
        self.streams = [self.stem.name] if channels == 1 else numbered
        self.entry = Path(f"{self.stem}{META if channels == 1 else COLLECTION}")

    def check_free(self, force: bool) -> None:
        """Refuse to replace any of the files, unless `force`."""
        pairs = [self.stem.with_name(name + end) for name in self.streams for end in (META, DATA)]
        for path in (self.entry, *pairs):
            check_free(path, force)


class CaptureWriter:
    """Writes the streams `names` in `folder`, for a receiver with these `settings`.

    Attributes:
        no_space: the error, if `finish` had to drop samples to make room for the metadata.
    """

    def __init__(self, folder: Path, names: Sequence[str], settings: Settings) -> None:
        self.no_space: OSError | None = None
        self._folder = folder
        self._writers = [
            StreamWriter(folder / name, settings.sample_rate, settings.frequency) for name in names
        ]

    @property
    def samples(self) -> int:
        """The number of samples in the first channel."""
        return self._writers[0].samples

    def append(self, block: Captured, after_gap: bool = False) -> None:
        """Add a block to as many channels as it has. Ctrl-C waits until all have it.

        If a write fails, the channels keep the part of the block that all of them have written.
        """
        writers = self._writers[: len(block.samples)]
        count = block.samples.shape[1]
        with signals_held():
            for writer in writers:
                if after_gap or block.suspect:
                    writer.mark_break()
                if block.suspect:
                    writer.annotate(writer.samples, count, "samples lost", lost=True)
            for start in range(0, count, _CHUNK):
                _write_all(writers, block.samples[:, start : start + _CHUNK])
            if block.suspect:
                for writer in writers:
                    writer.mark_break()

    def finish(self, description: str, collection: str | None = None, **fields: Any) -> None:
        """Write the metadata, and the `collection` of several channels. Empty ones are removed.

        On a full disk, samples are dropped from the end until the metadata fits.
        """
        dropped = _CHUNK // 16
        while True:
            try:
                return self._write_metadata(description, collection, fields)
            except OSError as error:
                if error.errno not in _NO_SPACE or not any(x.samples for x in self._writers):
                    raise
                self.no_space = error
            for writer in self._writers:
                if writer.samples:
                    writer.shorten(max(writer.samples - dropped, 0))
            dropped *= 2

    def _write_metadata(
        self, description: str, collection: str | None, fields: dict[str, Any]
    ) -> None:
        for writer in self._writers:
            if writer.samples:
                writer.finish(description, **fields)
            else:
                writer.discard()
        if collection and len(self._writers) > 1:
            if self.samples:
                stems = [writer.stem for writer in self._writers]
                write_collection(self._folder / collection, stems, description)
            else:
                (self._folder / f"{collection}{COLLECTION}").unlink(missing_ok=True)

    def discard(self) -> None:
        """Remove all that was written."""
        for writer in self._writers:
            writer.discard()


def write_failure(error: OSError, folder: Path, kept: str) -> OSError:
    """Return the `error` of a write in `folder` with its remedy, and the sentence `kept`."""
    cause = error.strerror or str(error)
    if error.errno in _NO_SPACE:
        cause = "the disk is full; free some space, or choose a folder on another disk"
    return OSError(error.errno, f"{cause}. {kept}", str(folder))


def _write_all(writers: Sequence[StreamWriter], rows: Samples) -> None:
    """Write one row to each writer, or to none of them."""
    lengths = [writer.samples for writer in writers]
    try:
        for writer, row in zip(writers, rows, strict=False):
            writer.write(row)
    except OSError:
        for writer, length in zip(writers, lengths, strict=True):
            writer.shorten(length)
        raise
