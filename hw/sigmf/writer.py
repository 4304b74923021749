"""Write SigMF recordings: one cf32_le file pair per antenna, and a collection that lists them."""

import hashlib
import json
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hw.arrays import Samples
from hw.errors import RecordingError
from hw.files import atomic_write, scratch_folder, staged_files
from hw.sigmf.catalogue import COLLECTION, DATA, META
from hw.sigmf.data_file import DataFile
from hw.sigmf.metadata import Fields

_VERSION = "1.2.5"
_EXTENSION = {"name": "wavesim", "version": "1.0.0", "optional": True}
_ORDER = {DATA: 0, META: 2, COLLECTION: 3}
_SAMPLE_BYTES = 8


class StreamWriter:
    """Writes and hashes the samples of one channel. The recording is valid only after `finish`."""

    def __init__(self, stem: Path, sample_rate: float, frequency: float) -> None:
        self.stem = stem
        self.samples = 0
        self._rate = float(sample_rate)
        self._frequency = float(frequency)
        self._data = DataFile(stem)
        self._annotations: list[dict[str, Any]] = []
        self._captures: list[dict[str, Any]] = [
            {
                "core:sample_start": 0,
                "core:frequency": self._frequency,
                "core:datetime": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}",
            }
        ]

    def write(self, samples: Samples) -> None:
        """Append a vector of samples."""
        block = np.ascontiguousarray(samples, "<c8")
        if not np.abs(block.view("<f4")).max(initial=0) <= 1:
            raise RecordingError(f"{self.stem.name}: a sample is NaN or exceeds full scale")
        self._data.append(block)
        self.samples += len(block)

    def shorten(self, samples: int) -> None:
        """Keep only the first `samples`. This also removes what a failed `write` has left."""
        self._data.shorten(samples * _SAMPLE_BYTES)
        self.samples = samples
        self._annotations = [x for x in self._annotations if x["core:sample_start"] < samples]
        for item in self._annotations:
            longest = samples - item["core:sample_start"]
            item["core:sample_count"] = min(item["core:sample_count"], longest)

    def mark_break(self) -> None:
        """Record that the next sample is not contiguous with the previous one."""
        if self._captures[-1]["core:sample_start"] != self.samples:
            capture = {"core:sample_start": self.samples, "core:frequency": self._frequency}
            self._captures.append(capture | _namespaced({"break": True}))

    def discard(self) -> None:
        """Delete the recording's files."""
        self._data.path.unlink(missing_ok=True)
        Path(f"{self.stem}{META}").unlink(missing_ok=True)

    def annotate(self, start: int, count: int, label: str, **fields: Any) -> None:
        """Label a range of samples over the whole band. `fields` go in the wavesim namespace."""
        self._annotations.append(
            {
                "core:sample_start": int(start),
                "core:sample_count": int(count),
                "core:label": label,
                "core:freq_lower_edge": self._frequency - self._rate / 2,
                "core:freq_upper_edge": self._frequency + self._rate / 2,
                **_namespaced(fields),
            }
        )

    def finish(self, description: str, **fields: Any) -> None:
        """Write the metadata."""
        captures = [item for item in self._captures if item["core:sample_start"] < self.samples]
        own = {
            "core:datatype": "cf32_le",
            "core:sample_rate": self._rate,
            "core:sha512": self._data.sha512,
            "core:description": description,
        }
        write_metadata(self.stem, own | _namespaced(fields), captures, self._annotations)


def write_metadata(
    stem: Path, fields: Fields, captures: Sequence[Fields], annotations: Sequence[Fields]
) -> None:
    """Check a recording's metadata against SigMF's schema, and write it."""
    maker = {"core:version": _VERSION, "core:recorder": "wavesim", "core:extensions": [_EXTENSION]}
    document = {
        "global": {**maker, **fields},
        "captures": captures,
        "annotations": sorted(annotations, key=lambda item: item["core:sample_start"]),
    }
    try:
        text = _json(document)
    except ValueError:
        raise RecordingError(f"{stem.name}: its metadata holds NaN or infinity") from None
    for error in _validator().iter_errors(json.loads(text)):
        place = "/".join(map(str, error.path))
        raise RecordingError(f"{stem.name}: SigMF forbids its {place}: {error.message[:200]}")
    Path(f"{stem}{META}").write_bytes(text)


def write_collection(stem: Path, recordings: Sequence[Path], description: str) -> None:
    """Write a collection file that lists finished recordings of the same folder, by their stems."""
    streams = [
        {"name": own.name, "hash": hashlib.sha512(Path(f"{own}{META}").read_bytes()).hexdigest()}
        for own in recordings
    ]
    fields = {"core:version": _VERSION, "core:description": description, "core:streams": streams}
    Path(f"{stem}{COLLECTION}").write_bytes(_json({"collection": fields}))


@contextmanager
def staged_recordings(target: Path, archive: bool = False) -> Iterator[Path]:
    """Yield a temporary folder, and move its files to `target` if the `with` block succeeds.

    `target` is a folder, which receives the data files first and the metadata last. If `archive`
    is true, `target` is a tar file instead.
    """
    if not archive:
        with staged_files(target, order=lambda path: _ORDER.get(path.suffix, 1)) as folder:
            yield folder
        return
    with scratch_folder(target.parent) as folder:
        yield folder
        # The sigmf package pairs an archive's first data file with its last metadata file.
        # Reversing the metadata makes those two belong to the same recording.
        metas = sorted(folder.glob(f"*{META}"), reverse=True)
        others = sorted(set(folder.iterdir()) - set(metas))
        with atomic_write(target) as out, tarfile.open(fileobj=out, mode="w") as tar:
            for path in others + metas:
                at_top = path.suffix == COLLECTION
                member = tarfile.TarInfo(path.name if at_top else f"{target.stem}/{path.name}")
                member.size = path.stat().st_size
                member.mtime = int(path.stat().st_mtime)
                with path.open("rb") as content:
                    tar.addfile(member, content)
                path.unlink()


@cache
def _validator() -> Any:
    """Return the schema validator. The imports are slow, and only writing needs them."""
    from jsonschema.validators import validator_for
    from sigmf.schema import get_schema

    return validator_for(get_schema())(get_schema())


def _namespaced(fields: dict[str, Any]) -> dict[str, Any]:
    return {f"wavesim:{key}": value for key, value in fields.items()}


def _json(document: dict[str, Any]) -> bytes:
    text = json.dumps(document, indent=1, allow_nan=False, default=lambda value: value.tolist())
    return f"{text}\n".encode()
