"""The SigMF recordings of a folder or an archive: which files belong together."""

import hashlib
import posixpath
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from hw.blob import Blob
from hw.errors import RecordingError
from hw.sigmf import metadata
from hw.sigmf.recording import Recording
from hw.sigmf.stores import Store, resolve_reference

META = ".sigmf-meta"
DATA = ".sigmf-data"
COLLECTION = ".sigmf-collection"
_EXTENSIONS = re.compile(r"(\.sigmf-(meta|data|collection))+$", re.IGNORECASE)


class Catalogue:
    """Finds metadata files in a store, and opens their recordings."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._hashes: dict[str, tuple[str, str]] = {}
        """For each metadata file, a collection that lists it and the hash that it gives."""

    def everything(self) -> dict[str, str]:
        """Map each recording's name to its metadata file. A folder shared by all is left out."""
        names = self._store.names()
        for name in names:
            if name.lower().endswith(COLLECTION):
                with suppress(RecordingError):  # The recordings do not need their collection.
                    self.expand(name)
        metas = [name for name in names if name.lower().endswith(META)]
        one_folder = len({posixpath.dirname(name) for name in metas}) == 1
        return {stem(posixpath.basename(name) if one_folder else name): name for name in metas}

    def metadata_for(self, name: str) -> str | None:
        """Return the metadata or collection file that belongs to a file name or a stem, or None."""
        if name.lower().endswith((META, COLLECTION)):
            return self._existing_name(name)
        stems = [name, stem(name), stem(name) + DATA]
        found = self._existing_name(*(start + META for start in stems), name + COLLECTION)
        if found is None and not name.lower().endswith(".sigmf"):
            # A dataset such as x.bin may be named by core:dataset in x.sigmf-meta.
            meta = self._existing_name(Path(name).stem + META)
            fields = meta and metadata.section(metadata.parse(self.require(meta)), "global")
            return meta if fields and fields.get("core:dataset") == name else None
        return found

    def expand(self, file: str) -> dict[str, str]:
        """Map recording names to metadata files: all those of a collection, or else `file` alone.

        A collection is recognised by its content, so it may have any extension.
        """
        document = metadata.parse(self.require(file))
        if "collection" not in document:
            return {stem(file): file}
        streams = metadata.section(document, "collection").get("core:streams") or []
        found = {}
        for name, digest in map(_name_and_hash, streams if isinstance(streams, list) else []):
            wanted = stem(resolve_reference(name, file)) + META
            meta = self._existing_name(wanted) or self._store.in_subfolder(wanted) or wanted
            found[stem(wanted)] = meta
            self._hashes[meta] = file, digest
        return found

    def open(self, meta: str, **options: Any) -> Recording:
        """Open the recording of a metadata file."""
        document = metadata.parse(self.require(meta))
        if "collection" in document:
            listed = ", ".join(self.expand(meta).values())[:200]
            raise RecordingError(f"it is a collection of {listed}; put those files beside it")
        fields = metadata.section(document, "global")
        if not (options.get("datatype") or fields.get("core:datatype")):
            raise RecordingError("core:datatype is missing; give it with --datatype")
        dataset = fields.get("core:dataset")
        if str(fields.get("core:metadata_only")).lower() == "true" and not dataset:
            raise RecordingError("it is marked metadata_only: there is no data file to read")
        name = resolve_reference(str(dataset), meta) if dataset else stem(meta) + DATA
        data = self.require(self._existing_name(name) or name, "the data file ")
        return Recording(stem(meta), document, data, **options)

    def verify(self, meta: str) -> None:
        """Check a metadata file against its collection, which may also give the data's hash."""
        collection, expected = self._hashes.get(meta, ("", ""))
        if not expected:
            return
        content = self.require(meta).read(metadata.MAX_BYTES)
        actual = hashlib.sha512(content).hexdigest()
        if expected != actual and expected.encode(errors="replace") not in content.lower():
            raise RecordingError(
                f"{meta} differs from its hash in {collection}, so it is damaged or was changed; "
                "copy it again, or pass --no-verify to use it as it is"
            )

    def require(self, name: str, kind: str = "") -> Blob:
        """Return a file that must exist."""
        blob = self._store.find(name)
        if blob is None:
            raise RecordingError(f"{kind}{name} is missing; put it beside the metadata")
        return blob

    def _existing_name(self, *names: str) -> str | None:
        """Return the first of `names` that exists, ignoring the letter case of its extension."""
        exact = next((name for name in names if self._store.find(name)), None)
        if exact is not None:
            return exact
        folded = {_lower_extension(name): name for name in self._store.names()}
        return next((folded[key] for key in map(_lower_extension, names) if key in folded), None)


def names_an_archive(path: Path) -> bool:
    """Whether a path has the extension of a SigMF archive."""
    return path.suffix.lower() == ".sigmf"


def stem(name: str) -> str:
    """A name without its SigMF extensions."""
    return _EXTENSIONS.sub("", name)


def _name_and_hash(entry: object) -> tuple[str, str]:
    """A collection's entry is an object, or a [name, hash] pair in older files."""
    if isinstance(entry, dict):
        entry = [entry.get("name"), entry.get("hash")]
    name, digest, *_ = [*entry, None, None] if isinstance(entry, list) else [entry, None]
    return str(name), str(digest or "").strip().lower()


def _lower_extension(name: str) -> str:
    return stem(name) + name[len(stem(name)) :].lower()
