"""A folder or archive of named streams in √W: an experiment or a sounding campaign."""

import io
import math
import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.library import Library
from hw.sigmf import metadata
from hw.sigmf.catalogue import COLLECTION, DATA, META, names_an_archive
from hw.sigmf.recording import Recording
from hw.sigmf.writer import StreamWriter, staged_recordings, write_collection
from wavesim.experiments.files import check_free
from wavesim.formats.limits import FILE_LIMIT
from wavesim.formats.npz import parse_npz
from wavesim.kernels.parallel import cores
from wavesim.model import units
from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError, blame
from wavesim.model.pulses import ChipPulse

FORMAT_VERSION = 1
_HEADROOM = 8
"""How far a stream's full scale lies over the peak of its first block."""
_LOOP_HEADROOM = 1.4
"""Room for the peaks that a DAC's interpolation adds."""
_COLLECTIONS = (f"experiment{COLLECTION}", f"sounding{COLLECTION}")
_STREAM_FILE = re.compile(rf"(\w+-)?(radar|link)-[rt]x(-\d+)?({DATA}|{META})")


def check_target(path: Path, force: bool, *names: str) -> None:
    """Refuse a folder that holds streams or any of `names`, or an archive, unless `force`."""
    if names_an_archive(path):
        check_free(path, force)
        return
    earlier = [entry.name for entry in path.glob("*.sigmf-*") if _STREAM_FILE.fullmatch(entry.name)]
    for name in (*names, *earlier):
        check_free(path / name, force)


class StreamSet:
    """Streams that are being written, each divided by a power of two that keeps it within ±1."""

    def __init__(self, folder: Path, sample_rate: float, carrier: float) -> None:
        self.folder = folder
        self.writers: dict[str, StreamWriter] = {}
        self._scales: dict[str, float] = {}
        self._tuning = sample_rate, carrier

    def add(self, name: str, peak: float) -> None:
        """Begin a stream, given the peak of a typical part of it."""
        self.writers[name] = StreamWriter(self.folder / name, *self._tuning)
        self._scales[name] = 2.0 ** math.ceil(math.log2(_HEADROOM * peak)) if peak else 1.0

    def write(self, rows: Mapping[str, Complex]) -> None:
        """Append to several streams. Hashing is the slow part, so they go in parallel."""
        _in_parallel(
            lambda name: self.writers[name].write(rows[name] / self._scales[name]), list(rows)
        )

    def write_all(self, names: Sequence[str], pieces: Iterable[Complex]) -> None:
        """Write whole streams, from pieces with a row for each. The first piece sets the scales."""
        for rows in pieces:
            for name, row in zip(names, rows, strict=True):
                if name not in self.writers:
                    self.add(name, float(np.abs(row).max()))
            self.write(dict(zip(names, rows, strict=True)))

    def write_loop(self, names: Sequence[str], rows: Complex) -> None:
        """Write one transmitter's streams near full scale. They share a scale, as in its DAC."""
        for name in names:
            self.add(name, _LOOP_HEADROOM * float(np.abs(rows).max()) / _HEADROOM)
        self.write(dict(zip(names, rows, strict=True)))

    def finish(
        self, collection: str, description: str, pulse: ChipPulse, fields: Mapping[str, Any]
    ) -> None:
        """Write each stream's metadata, with the `pulse` and `fields` in it, and the collection."""
        fields = {"pulse": pulse.shape, "samples_per_chip": pulse.samples_per_chip, **fields}
        for name, writer in self.writers.items():
            own = {"format_version": FORMAT_VERSION, "scale": self._scales[name]}
            writer.finish(f"{description}: {name}", **own, **fields)
        stems = [writer.stem for writer in self.writers.values()]
        write_collection(self.folder / collection, stems, description)


@contextmanager
def new_streams(path: Path, sample_rate: float, carrier: float) -> Iterator[StreamSet]:
    """Yield streams that reach `path`, a folder or a .sigmf archive, only if all goes well."""
    with staged_recordings(path, names_an_archive(path)) as folder:
        streams = StreamSet(folder, sample_rate, carrier)
        yield streams
        written = {entry.name for entry in folder.iterdir()}
    # If this replaces a larger experiment, remove the streams that are left of it.
    for entry in path.glob("*.sigmf-*"):
        replaced = _STREAM_FILE.fullmatch(entry.name) or entry.name in _COLLECTIONS
        if replaced and entry.name not in written:
            entry.unlink()


def open_library(path: Path) -> Library:
    """All recordings of a folder or an archive. A collection stands for its folder."""
    return Library(path.parent if path.suffix.lower() == COLLECTION else path)


def stored_arrays(library: Library, name: str, if_missing: str) -> dict[str, NDArray[Any]]:
    """The arrays of the .npz file `name` that lies beside the streams."""
    paths = [path for path in library.store.names() if posixpath.basename(path) == name]
    blob = library.store.find(paths[0]) if paths else None
    if blob is None:
        raise InputError(if_missing)
    with blame(name):
        return parse_npz(io.BytesIO(blob.read(FILE_LIMIT)))


def stored_pulse(fields: metadata.Fields) -> ChipPulse:
    """The chip pulse that a stream's metadata names."""
    samples_per_chip = metadata.whole(fields, "wavesim:samples_per_chip")
    return ChipPulse(str(fields.get("wavesim:pulse")), samples_per_chip)


def inverse_gain(recording: Recording) -> float:
    """The factor that undoes a capture's stored receive gain."""
    with blame(recording.name):
        gain_db = metadata.number(recording.fields, "wavesim:rx_gain") or 0
        if not abs(gain_db) <= 200:
            raise InputError("its gain is out of range; correct the metadata")
    return math.pow(10, -gain_db / 20)


class StoredStreams:
    """Streams of one channel and one sample rate, read back in √W."""

    def __init__(self, library: Library, names: Sequence[str], verify: bool) -> None:
        missing = [name for name in names if name not in library.names]
        if missing:
            raise InputError(f"the stream {missing[0]} is missing; copy its two files here")
        self.recordings = {name: library.open(name) for name in names}
        first = self.recordings[names[0]]
        for name, recording in self.recordings.items():
            _check_stream(name, recording, first)
        self.scales = {name: _scale(name, recording) for name, recording in self.recordings.items()}
        if verify:
            _in_parallel(lambda name: self.recordings[name].verify(), names)

    @property
    def warnings(self) -> list[str]:
        """What was unusual about the files."""
        return [
            f"{name}: {text}" for name, item in self.recordings.items() for text in item.warnings
        ]

    def read(self, names: Sequence[str], start: int, count: int) -> Complex:
        """The same samples of several streams, (streams, count)."""
        out = np.empty((len(names), count), np.complex64)
        for row, name in zip(out, names, strict=True):
            np.multiply(self.recordings[name].read(start, count)[0], self.scales[name], out=row)
        return out

    def read_whole(self, names: Sequence[str]) -> Complex:
        """As many samples of each stream as the first one has."""
        return self.read(names, 0, self.recordings[names[0]].samples)


def _scale(name: str, recording: Recording) -> float:
    parts = units.split(recording.fields.get("wavesim:scale", 1))
    if parts is None or parts[1] or not 1e-30 < parts[0] < 1e30:
        raise InputError(f"{name}: wavesim:scale must be a positive number; correct the metadata")
    return parts[0]


def _check_stream(name: str, recording: Recording, first: Recording) -> None:
    if metadata.whole(recording.fields, "wavesim:format_version") > FORMAT_VERSION:
        raise InputError(f"{name}: it was written by a later wavesim; upgrade this one")
    if recording.channels != 1 or not recording.datatype.startswith("c"):
        raise InputError(f"{name}: it must be one channel of complex samples; record it again")
    if recording.sample_rate is None:
        raise InputError(f"{name}: core:sample_rate is missing; add it to the metadata")
    if abs(recording.sample_rate / (first.sample_rate or 1) - 1) > 1e-5:
        raise InputError(
            f"{name}: its sample rate is {recording.sample_rate:,.0f} Hz, but that of {first.name} "
            f"is {first.sample_rate:,.0f} Hz; record all streams at one rate"
        )


def _in_parallel(job: Callable[[str], None], names: Sequence[str]) -> None:
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(job, names))
