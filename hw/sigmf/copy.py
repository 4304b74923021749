"""Write any open recording as strict SigMF, with a pair of files for each channel."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hw.errors import RecordingError
from hw.sigmf import metadata
from hw.sigmf.data_file import DataFile
from hw.sigmf.metadata import Annotation
from hw.sigmf.recording import Recording
from hw.sigmf.stretches import Stretch, in_utc
from hw.sigmf.writer import write_collection, write_metadata

_BLOCK_VALUES = 1 << 20
_MOST_CHANNELS = 64
_KEPT_TEXTS = "core:author", "core:description", "core:hw"
_EDGES = "core:freq_lower_edge", "core:freq_upper_edge"


def stems_of(recording: Recording, name: str) -> list[str]:
    """The name of each channel's copy."""
    many = [f"{name}-{channel}" for channel in range(recording.channels)]
    return many if len(many) > 1 else [name]


def write_copy(
    recording: Recording,
    stem: Path,
    added: Sequence[Sequence[Annotation]],
    frequency: float | None,
    advance: Callable[[int], None],
) -> None:
    """Write 32-bit floats with full scale at 1, and the breaks, dates and annotations.

    Args:
        recording: what to copy.
        stem: the path without an extension. Several channels get a number, and a collection.
        added: for each channel, annotations beside the recording's own.
        frequency: the centre frequency in Hz, in place of the recording's.
        advance: called with each number of samples that has been written.
    """
    stems = [stem.with_name(name) for name in stems_of(recording, stem.name)]
    if len(stems) > _MOST_CHANNELS:
        raise RecordingError(f"it has {len(stems)} channels; the limit is {_MOST_CHANNELS}")
    files = [DataFile(own) for own in stems]
    _write_data(recording, files, advance)
    fields = {key: str(value) for key in _KEPT_TEXTS if (value := recording.fields.get(key))}
    fields |= {key: value for key, value in recording.fields.items() if key.startswith("wavesim:")}
    origin = "; ".join([f"Converted from {recording.name}", *recording.inferred])
    shared: dict[str, Any] = {
        "core:datatype": f"{recording.datatype[0]}f32_le",
        "core:sample_rate": recording.sample_rate,
        "core:description": origin,
        **fields,
    }
    captures = [_capture(stretch, frequency) for stretch in recording._stretches]
    for own, file, extra in zip(stems, files, added, strict=True):
        marks = [*recording.annotations, *extra]
        kept = [_annotation(item) for item in marks if item.start < recording.samples]
        write_metadata(own, shared | {"core:sha512": file.sha512}, captures, kept)
    if len(stems) > 1:
        write_collection(stem, stems, origin)


def _write_data(
    recording: Recording, files: list[DataFile], advance: Callable[[int], None]
) -> None:
    dtype = "<c8" if recording.datatype.startswith("c") else "<f4"
    step = _BLOCK_VALUES // recording.channels
    for start in range(0, recording.samples, step):
        with np.errstate(over="ignore"):
            block = recording.read(start, min(step, recording.samples - start))
            block = np.ascontiguousarray(block, dtype)
        if not np.isfinite(block).all():
            raise RecordingError("a sample is too large for 32 bits; give --full-scale")
        for row, file in zip(block, files, strict=True):
            file.append(row)
        advance(block.shape[1])


def _capture(stretch: Stretch, frequency: float | None) -> dict[str, Any]:
    time = in_utc(stretch.date)
    fields = {
        "core:sample_start": stretch.start,
        "core:frequency": stretch.frequency if frequency is None else frequency,
        "core:datetime": time and time.isoformat().replace("+00:00", "Z"),
        "wavesim:break": bool(stretch.start) or None,
    }
    return {key: value for key, value in fields.items() if value is not None}


def _annotation(item: Annotation) -> dict[str, Any]:
    """The fields that are sure to fit the schema."""
    fields = {key: value for key, value in item.fields.items() if key.startswith("wavesim:")}
    fields["core:sample_start"] = item.start
    if item.count is not None:
        fields["core:sample_count"] = item.count
    if item.label:
        fields["core:label"] = item.label
    if comment := item.fields.get("core:comment"):
        fields["core:comment"] = str(comment)
    with suppress(RecordingError):
        edges = {key: metadata.number(item.fields, key) for key in _EDGES}
        if None not in edges.values():
            fields |= edges
    return fields
