"""Read SigMF metadata tolerantly, because a third of real files do not match the schema."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from hw.blob import Blob
from hw.errors import RecordingError
from hw.text import decode_text, retyped

MAX_BYTES = 64_000_000
MAX_HERTZ = 1e15

Fields = Mapping[str, Any]


@dataclass(frozen=True)
class Annotation:
    """A labelled range of samples in a recording.

    Attributes:
        start: the index of its first sample in the data file.
        count: the number of samples, or None if the metadata does not give it.
        label: its label, comment or description, or "" if it has none.
        fields: all the keys and values of the annotation.
    """

    start: int
    count: int | None
    label: str
    fields: Fields = field(repr=False)


def parse(blob: Blob) -> Fields:
    """Return the JSON object in a metadata or collection file, with its keys in lower case."""
    text = decode_text(blob.read(MAX_BYTES), "the SigMF metadata")
    decoder = json.JSONDecoder(
        strict=False, object_pairs_hook=lambda pairs: {k.strip().lower(): v for k, v in pairs}
    )
    try:
        try:
            document = decoder.decode(text)
        except json.JSONDecodeError:
            document = decoder.decode(retyped(text))
    except (ValueError, RecursionError) as error:
        raise RecordingError(f"the metadata is not valid JSON ({error}); repair it") from None
    if not isinstance(document, dict):
        raise RecordingError("the metadata is not a JSON object, so it is not SigMF")
    return document


def section(document: Fields, name: str) -> Fields:
    """Return the JSON object `name` of the document, or an empty one if it is absent."""
    found = document.get(name) or {}
    if not isinstance(found, dict):
        raise RecordingError(f"{name} must be a JSON object; repair the metadata")
    return found


def entries(document: Fields, name: str) -> list[Fields]:
    """Return the list of JSON objects `name` of the document, or an empty list if it is absent."""
    found = document.get(name) or []
    found = [found] if isinstance(found, dict) else found
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise RecordingError(f"{name} must be a list of JSON objects; repair the metadata")
    return found


def number(fields: Fields, key: str) -> float | None:
    """Return a field as a finite number, or None if it is absent. It may be written as text."""
    value = fields.get(key)
    if value is None or value == "":
        return None
    try:
        result = float(str(value).replace("−", "-"))
    except ValueError:
        result = math.nan
    if not abs(result) < 1e30:
        raise RecordingError(f"{key} is {str(value)[:40]!r}; write a plain number, such as 2.5e6")
    return result


def whole(fields: Fields, key: str, default: int = 0) -> int:
    """Return a field as a non-negative integer. It may be written as a float or as text."""
    value = number(fields, key)
    if value is None:
        return default
    if value < 0 or value != int(value):
        raise RecordingError(f"{key} is {value:g}; write a whole number of zero or more")
    return fields[key] if isinstance(fields[key], int) else int(value)


def is_possible_rate(hertz: float) -> bool:
    """Whether a sample rate or a frequency could be that of a real recording."""
    return 1e-6 < hertz < MAX_HERTZ


def indexed(document: Fields, name: str, warnings: list[str]) -> list[tuple[int, Fields]]:
    """Return the captures or annotations as sorted pairs (first sample in the data file, entry)."""
    offset = whole(section(document, "global"), "core:offset")
    found = [(whole(item, "core:sample_start", offset), item) for item in entries(document, name)]
    if offset and _is_relative(document, offset):
        found = [(whole(item, "core:sample_start"), item) for _, item in found]
        note = "some indices are below core:offset, so all are taken as relative to it"
        warnings += [note] * (note not in warnings)
    else:
        found = [(max(start - offset, 0), item) for start, item in found]
    return sorted(found, key=lambda pair: pair[0])


def _is_relative(document: Fields, offset: int) -> bool:
    """Whether the file counts from its own first sample. A first capture at 0 is only a habit."""
    starts = []
    for name in "captures", "annotations":
        with suppress(RecordingError):
            own = [whole(item, "core:sample_start", offset) for item in entries(document, name)]
            starts += [start for start in own if start or name == "annotations"]
    return min(starts, default=offset) < offset


def annotations(document: Fields, warnings: list[str]) -> list[Annotation]:
    """Return the sorted annotations. If one is invalid, add a warning and return an empty list."""
    try:
        return [
            Annotation(start, _count(item), _label(item), item)
            for start, item in indexed(document, "annotations", warnings)
        ]
    except RecordingError as error:
        warnings.append(f"the annotations are left out: {error}")
        return []


def required_extensions(fields: Fields) -> list[str]:
    """The names of the extensions that the file says are needed to read it, other than our own."""
    declared = fields.get("core:extensions")
    return [
        str(item.get("name"))[:40]
        for item in (declared if isinstance(declared, list) else [])
        if isinstance(item, dict) and str(item.get("optional")).lower() == "false"
        if item.get("name") != "wavesim"
    ]


def _count(item: Fields) -> int | None:
    return None if item.get("core:sample_count") is None else whole(item, "core:sample_count")


def _label(item: Fields) -> str:
    texts = (item.get(f"core:{key}") for key in ("label", "comment", "description"))
    return next((str(text) for text in texts if text), "")
