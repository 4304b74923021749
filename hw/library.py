"""Find and open the recordings at a path that the user gives, in SigMF or in any container."""

import errno
import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hw.containers.choice import has_samples, open_container, reader_for
from hw.containers.contents import Source
from hw.containers.names import sigmf_datatype
from hw.errors import RecordingError
from hw.packing import is_archive, unpacked
from hw.sigmf.catalogue import META, Catalogue, names_an_archive, stem
from hw.sigmf.recording import Recording
from hw.sigmf.stores import Archive, Folder, Store

_MOST_LISTED = 40


def open_recording(
    path: str | os.PathLike[str],
    *,
    stream: str | None = None,
    datatype: str | None = None,
    sample_rate: float | None = None,
    full_scale: float | None = None,
    verify: bool = True,
) -> Recording:
    """Open a SigMF recording, a file of another container such as IQ WAV, or raw IQ samples.

    Args:
        path: a file, an archive, a collection or a folder. For SigMF, it is the metadata file, the
            data file, or their name without the extension.
        stream: the name of the recording or the array to open, if `path` holds several.
        datatype: the sample format, such as "cu8" or "cs16". It overrides SigMF metadata and a
            file's name, but not a container's header.
        sample_rate: the sample rate in Hz, if the file has none, or to override it.
        full_scale: the stored value that is decoded as 1, such as 2048 for 12 bits in ci16_le.
        verify: whether to check the files against their hashes, which reads all of the data once.
    """
    library = Library(Path(path))
    datatype = datatype and sigmf_datatype(datatype)
    recording = library.open(
        stream, datatype=datatype, sample_rate=sample_rate, full_scale=full_scale
    )
    if verify:
        library.verify_metadata(stream)
        recording.verify()
    return recording


class Library:
    """The recordings found at a path.

    Attributes:
        store: the folder or the archive that holds them.
        names: those of its SigMF recordings, or else of its other files of samples.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.store: Store = Folder(path if path.is_dir() else path.parent)
        self._catalogue = Catalogue(self.store)
        self._is_one_file = False
        with _prefix_errors(path):
            self._metas = self._search(path)
            self.names = [path.name] if self._is_one_file else [*self._metas] or self._others()
            if not self.names:
                raise RecordingError(f"it holds no recording: there is no {META} file")

    def __contains__(self, name: str) -> bool:
        return name in self._metas or self._file_for(name) is not None

    def open(self, name: str | None = None, **options: Any) -> Recording:
        """Open one recording. Its name may be left out if there is only one."""
        with _prefix_errors(self.path):
            if self._is_one_file:
                return self._open_file(self.path.name, name, options)
            chosen = self._select(name)
        if chosen not in self._metas:
            with _prefix_errors(f"{self.path}: {chosen}"):
                return self._open_file(chosen, None, options)
        meta = self._metas[chosen]
        with _prefix_errors(self.path if len(self._metas) == 1 else f"{self.path}: {meta}"):
            return self._catalogue.open(meta, **options)

    def verify_metadata(self, name: str | None = None) -> None:
        """Raise `RecordingError` if a recording's metadata differs from a collection's hash."""
        with _prefix_errors(self.path):
            if self._metas and (meta := self._metas.get(self._select(name))):
                self._catalogue.verify(meta)

    def _search(self, path: Path) -> dict[str, str]:
        """Map the names of the SigMF recordings to their metadata files."""
        if path.is_dir():
            return self._catalogue.everything()
        if (meta := self._catalogue.metadata_for(path.name)) is not None:
            return self._catalogue.expand(meta)
        file = self.store.find(path.name)
        if file is None:
            raise RecordingError("no such file; check the path")
        packed = names_an_archive(path) or is_archive(file)
        if not packed or reader_for(Source(path, file)):
            self._is_one_file = True
            return {}
        self.store = Archive(file)
        self._catalogue = Catalogue(self.store)
        return self._catalogue.everything()

    def _others(self, start: str = "") -> list[str]:
        """The files of samples that are not SigMF, and whose names match the pattern `start`."""
        return [
            name
            for name in self.store.names()
            if re.match(start, posixpath.basename(name)) and stem(name) == name
            if (file := self.store.find(name)) and has_samples(self._path_of(name), file)
        ]

    def _file_for(self, name: str) -> str | None:
        """A stream's file if it is not SigMF, such as rx-0.wav or rx-0_2000k.cu8 for rx-0."""
        found = [] if self._is_one_file else self._others(re.escape(name) + r"([._ ]|$)")
        if len(found) > 1:
            raise RecordingError(f"both {found[0]} and {found[1]} may be {name}; move one away")
        return found[0] if found else None

    def _select(self, name: str | None) -> str:
        wanted = stem(name or "")
        matches = [key for key in self.names if not name or key == wanted]
        if not matches:
            matches = [key for key in self.names if posixpath.basename(key) == wanted]
        if not matches and (file := self._file_for(wanted)):
            return file
        if len(matches) != 1:
            more = ", ..." * (len(self.names) > _MOST_LISTED)
            listed = ", ".join(self.names[:_MOST_LISTED]) + more
            raise RecordingError(
                f"it holds {len(self.names)} recordings; choose one with --stream: {listed}"
            )
        return matches[0]

    def _open_file(self, name: str, stream: str | None, options: dict[str, Any]) -> Recording:
        file = self._catalogue.require(name)
        return open_container(Source(self._path_of(name), unpacked(file), stream), **options)

    def _path_of(self, name: str) -> Path:
        """A member of an archive gets a path under it, so that it has no neighbours on disk."""
        return (self.path.parent if self._is_one_file else self.path) / posixpath.basename(name)


@contextmanager
def _prefix_errors(origin: object) -> Iterator[None]:
    """Put `origin` at the start of error messages, and report unreadable paths in the same way."""
    try:
        yield
    except RecordingError as error:
        raise RecordingError(f"{origin}: {error}") from None
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.ENAMETOOLONG):
            raise
        raise RecordingError(f"{origin}: cannot be read ({error.strerror})") from None
