"""Find and open the recordings at a path that the user gives."""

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
from hw.sigmf.stores import Archive, Blob, Folder, Store, is_archive, resolve_reference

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
    """Open a SigMF recording, or a file of raw IQ samples.

    Args:
        path: the metadata file, the data file, or their name without the extension. It may also be
            an archive, a collection, a folder or a raw IQ file.
        stream: the name of the recording to open, if `path` holds several.
        datatype: the sample format, such as "cu8". Raw IQ needs it, and it overrides the metadata.
        sample_rate: the sample rate in Hz, for raw IQ or to override the metadata.
        full_scale: the stored value that is decoded as 1, such as 2048 for 12 bits in ci16_le.
        verify: whether to check the data against its hash, which reads all of the data once.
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
    """The recordings found at a path, by name."""

    def __init__(self, path: Path, raw: bool = False) -> None:
        self.path = path
        with _prefix_errors(path):
            self._search(path, raw)

    def _search(self, path: Path, raw: bool) -> None:
        self.store: Store = Folder(path if path.is_dir() else path.parent)
        if path.is_dir():
            self._metas = self._all_metadata()
        elif (meta := self._metadata_for(path.name)) is not None:
            self._metas = self._expand(meta)
        elif path.is_file() and (path.suffix.lower() == ".sigmf" or is_archive(path)):
            self.store = Archive(path)
            self._metas = self._all_metadata()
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
        """The names of the recordings."""
        return list(self._metas)

    def open(self, name: str | None = None, **options: Any) -> Recording:
        """Open one recording. Its name may be left out if there is only one."""
        with _prefix_errors(self.path):
            if not self._metas:
                data = self._require_file(self.path.name)
                return Recording(self.path.name, {}, data, **options)
            meta = self._metas[self._select(name)]
        with _prefix_errors(self.path if len(self._metas) == 1 else f"{self.path}: {meta}"):
            document = metadata.parse(self._require_file(meta))
            fields = metadata.section(document, "global")
            if not (options.get("datatype") or fields.get("core:datatype")):
                raise RecordingError("core:datatype is missing; give it with --datatype")
            if str(fields.get("core:metadata_only")).lower() == "true":
                raise RecordingError("it is marked metadata_only: there is no data file to read")
            return Recording(_stem(meta), document, self._data(meta, fields), **options)

    def _select(self, name: str | None) -> str:
        wanted = _stem(name or "")
        matches = [key for key in self._metas if not name or key == wanted]
        if not matches:
            matches = [key for key in self._metas if posixpath.basename(key) == wanted]
        if len(matches) != 1:
            listed = ", ".join(self.names[:40]) + ", ..." * (len(self.names) > 40)
            raise RecordingError(
                f"it holds {len(self._metas)} recordings; choose one with --stream: {listed}"
            )
        return matches[0]

    def _all_metadata(self) -> dict[str, str]:
        """Map each recording's name to its metadata file. A folder shared by all is left out."""
        metas = [name for name in self.store.names() if name.lower().endswith(META)]
        one_folder = len({posixpath.dirname(name) for name in metas}) == 1
        return {_stem(posixpath.basename(name) if one_folder else name): name for name in metas}

    def _metadata_for(self, name: str) -> str | None:
        """Return the metadata or collection file that belongs to a file name or a stem, or None."""
        if name.lower().endswith((META, COLLECTION)):
            return self._existing_name(name)
        stems = [name, _stem(name), _stem(name) + DATA]
        found = self._existing_name(*(stem + META for stem in stems), name + COLLECTION)
        if found is None and not name.lower().endswith(".sigmf"):
            # A dataset such as x.bin may be named by core:dataset in x.sigmf-meta.
            meta = self._existing_name(Path(name).stem + META)
            fields = meta and metadata.section(metadata.parse(self._require_file(meta)), "global")
            return meta if fields and fields.get("core:dataset") == name else None
        return found

    def _expand(self, meta: str) -> dict[str, str]:
        """Map recording names to metadata files: all those of a collection, or else `meta` alone.

        A collection is recognised by its content, so it may have any extension.
        """
        document = metadata.parse(self._require_file(meta))
        if "collection" not in document:
            return {_stem(meta): meta}
        streams = metadata.section(document, "collection").get("core:streams") or []
        names = [_stream_name(entry) for entry in (streams if isinstance(streams, list) else [])]
        metas = [_stem(resolve_reference(name, meta)) + META for name in names]
        return {_stem(name): self._existing_name(name) or name for name in metas}

    def _data(self, meta: str, fields: metadata.Fields) -> Blob:
        dataset = fields.get("core:dataset")
        name = resolve_reference(str(dataset), meta) if dataset else _stem(meta) + DATA
        return self._require_file(self._existing_name(name) or name, "the data file ")

    def _existing_name(self, *names: str) -> str | None:
        """Return the first of `names` that exists, ignoring the letter case of its extension."""
        exact = next((name for name in names if self.store.find(name)), None)
        if exact is not None:
            return exact
        folded = {_lower_extension(name): name for name in self.store.names()}
        return next((folded[key] for key in map(_lower_extension, names) if key in folded), None)

    def _require_file(self, name: str, kind: str = "") -> Blob:
        blob = self.store.find(name)
        if blob is None:
            raise RecordingError(f"{kind}{name} is missing; put it beside the metadata")
        return blob


def _stream_name(entry: object) -> str:
    """Return the name in a collection's entry: an object, or a [name, hash] pair in older files."""
    if isinstance(entry, dict):
        return str(entry.get("name"))
    return str(entry[0] if isinstance(entry, list) and entry else entry)


def _stem(name: str) -> str:
    return _EXTENSIONS.sub("", name)


def _lower_extension(name: str) -> str:
    return _stem(name) + name[len(_stem(name)) :].lower()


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
