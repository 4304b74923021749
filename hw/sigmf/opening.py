"""From the path that a user gives to a recording."""

import errno
import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hw.errors import RecordingError
from hw.sigmf import metadata
from hw.sigmf.recording import Recording
from hw.sigmf.stores import Archive, Blob, Folder, Store, inside, is_archive

META = ".sigmf-meta"
DATA = ".sigmf-data"
COLLECTION = ".sigmf-collection"
_EXTENSIONS = re.compile(r"(\.sigmf-(meta|data|collection))+$", re.IGNORECASE)


def open_recording(
    path: str | os.PathLike[str],
    *,
    stream: str | None = None,
    datatype: str | None = None,
    sample_rate: float | None = None,
    full_scale: float | None = None,
    verify: bool = True,
) -> Recording:
    """Open a SigMF pair by either name or its stem; an archive, collection or folder; or raw IQ.

    Args:
        path: the file or folder.
        stream: the name of the recording, where there are several.
        datatype: such as "cu8", for raw IQ or in place of the metadata's.
        sample_rate: in Hz, likewise.
        full_scale: the stored value that counts as 1, such as 2048 for 12 bits in ci16_le.
        verify: check the data against its hash, which reads all of it once.
    """
    options: dict[str, Any] = {
        "datatype": datatype,
        "sample_rate": sample_rate,
        "full_scale": full_scale,
    }
    recording = Library(Path(path), raw=datatype is not None).open(stream, **options)
    if verify:
        recording.verify()
    return recording


class Library:
    """The recordings that a path leads to, by name."""

    def __init__(self, path: Path, raw: bool = False) -> None:
        self.path = path
        with _blame(path):
            self._search(path, raw)

    def _search(self, path: Path, raw: bool) -> None:
        self.store: Store = Folder(path if path.is_dir() else path.parent)
        if path.is_dir():
            self._metas = self._all()
        elif (meta := self._beside(path.name)) is not None:
            self._metas = self._expand(meta)
        elif path.is_file() and (path.suffix.lower() == ".sigmf" or is_archive(path)):
            self.store = Archive(path)
            self._metas = self._all()
        elif not path.is_file():
            raise RecordingError("no such file; check the path")
        elif raw:
            self._metas = {}
            return
        else:
            raise RecordingError(
                f"it has no metadata ({_stem(path.name)}{META} is missing); "
                "to read it as raw IQ, give --datatype and --sample-rate"
            )
        if not self._metas:
            raise RecordingError(f"it holds no recording: there is no {META} file")

    @property
    def names(self) -> list[str]:
        """The recordings' names."""
        return list(self._metas)

    def open(self, name: str | None = None, **options: Any) -> Recording:
        """Open one recording. Its name may be left out if there is only one."""
        with _blame(self.path):
            if not self._metas:
                return Recording(self.path.name, {}, self._need(self.path.name), **options)
            meta = self._metas[self._chosen(name)]
        with _blame(self.path if len(self._metas) == 1 else f"{self.path}: {meta}"):
            document = metadata.parse(self._need(meta))
            fields = metadata.section(document, "global")
            if not (options.get("datatype") or fields.get("core:datatype")):
                raise RecordingError("core:datatype is missing; give it with --datatype")
            if str(fields.get("core:metadata_only")).lower() == "true":
                raise RecordingError("it is marked metadata_only: there is no data file to read")
            return Recording(_stem(meta), document, self._data(meta, fields), **options)

    def _chosen(self, name: str | None) -> str:
        wanted = _stem(name or "")
        matches = [key for key in self._metas if not name or key == wanted] or [
            key for key in self._metas if posixpath.basename(key) == wanted
        ]
        if len(matches) != 1:
            listed = ", ".join(self.names[:40]) + ", ..." * (len(self.names) > 40)
            raise RecordingError(
                f"it holds {len(self._metas)} recordings; choose one with --stream: {listed}"
            )
        return matches[0]

    def _all(self) -> dict[str, str]:
        """Every pair in the store, named without their folder if they share one."""
        metas = [name for name in self.store.names() if name.lower().endswith(META)]
        one_folder = len({posixpath.dirname(name) for name in metas}) == 1
        return {_stem(posixpath.basename(name) if one_folder else name): name for name in metas}

    def _beside(self, name: str) -> str | None:
        """The metadata or collection that goes with a file name or a stem."""
        if name.lower().endswith((META, COLLECTION)):
            return self._spelled(name)
        stems = [name, _stem(name), _stem(name) + DATA]
        found = self._spelled(*(stem + META for stem in stems), name + COLLECTION)
        if found is None and not name.lower().endswith(".sigmf"):
            # A dataset such as x.bin may be named by core:dataset in x.sigmf-meta.
            meta = self._spelled(Path(name).stem + META)
            fields = meta and metadata.section(metadata.parse(self._need(meta)), "global")
            return meta if fields and fields.get("core:dataset") == name else None
        return found

    def _expand(self, meta: str) -> dict[str, str]:
        """The recordings of a collection, whatever its extension; or else the file itself."""
        document = metadata.parse(self._need(meta))
        if "collection" not in document:
            return {_stem(meta): meta}
        streams = metadata.section(document, "collection").get("core:streams") or []
        names = [_stream_name(entry) for entry in (streams if isinstance(streams, list) else [])]
        metas = [_stem(inside(name, meta)) + META for name in names]
        return {_stem(name): self._spelled(name) or name for name in metas}

    def _data(self, meta: str, fields: metadata.Fields) -> Blob:
        dataset = fields.get("core:dataset")
        name = inside(str(dataset), meta) if dataset else _stem(meta) + DATA
        return self._need(self._spelled(name) or name, "the data file ")

    def _spelled(self, *names: str) -> str | None:
        """The first of `names` that exists, allowing for the letter case of its extension."""
        exact = next((name for name in names if self.store.find(name)), None)
        if exact is not None:
            return exact
        folded = {_folded(name): name for name in self.store.names()}
        return next((folded[key] for key in map(_folded, names) if key in folded), None)

    def _need(self, name: str, kind: str = "") -> Blob:
        blob = self.store.find(name)
        if blob is None:
            raise RecordingError(f"{kind}{name} is missing; put it beside the metadata")
        return blob


def _stream_name(entry: object) -> str:
    """Collections list objects; older ones list [name, hash] pairs."""
    if isinstance(entry, dict):
        return str(entry.get("name"))
    return str(entry[0] if isinstance(entry, list) and entry else entry)


def _stem(name: str) -> str:
    return _EXTENSIONS.sub("", name)


def _folded(name: str) -> str:
    return _stem(name) + name[len(_stem(name)) :].lower()


@contextmanager
def _blame(origin: object) -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        raise RecordingError(f"{origin}: {error}") from None
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.ENAMETOOLONG):
            raise
        raise RecordingError(f"{origin}: cannot be read ({error.strerror})") from None
