"""What a radio captured: one SigMF pair for each channel, with lost samples marked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hw.radio.base import Captured
from hw.radio.settings import Settings
from hw.radio.shutdown import signals_held
from hw.sigmf.opening import COLLECTION, DATA, META
from hw.sigmf.writer import StreamWriter, write_collection
from wavesim.experiments.files import PathLike, check_free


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
    """Writes the streams `names` in `folder`, for a receiver with these `settings`."""

    def __init__(self, folder: Path, names: Sequence[str], settings: Settings) -> None:
        self._folder = folder
        self._writers = [
            StreamWriter(folder / name, settings.sample_rate, settings.frequency) for name in names
        ]

    @property
    def samples(self) -> int:
        """The number of samples in the first channel."""
        return self._writers[0].samples

    def append(self, block: Captured, after_gap: bool = False) -> None:
        """Add a block to as many channels as it has. Ctrl-C waits until all have it."""
        with signals_held():
            for writer, row in zip(self._writers, block.samples, strict=False):
                if after_gap or block.suspect:
                    writer.mark_break()
                if block.suspect:
                    writer.annotate(writer.samples, len(row), "samples lost", lost=True)
                writer.write(row)
                if block.suspect:
                    writer.mark_break()

    def finish(self, description: str, collection: str | None = None, **fields: Any) -> None:
        """Write the metadata, and the `collection` of several channels. Empty ones are removed."""
        for writer in self._writers:
            if writer.samples:
                writer.finish(description, **fields)
            else:
                writer.discard()
        if collection and len(self._writers) > 1:
            write_collection(self._folder / collection, self._writers, description)

    def discard(self) -> None:
        """Remove all that was written."""
        for writer in self._writers:
            writer.discard()
