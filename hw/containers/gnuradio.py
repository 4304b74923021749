"""The files of GNU Radio's File Meta Sink.

The samples come in segments. Each has a header: a dictionary of fixed keys, then one of stream
tags. The headers are between the samples, or are detached in a file with ".hdr" added to its name.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from hw.blob import Blob
from hw.containers.contents import Contents, Source
from hw.containers.facts import note_date, note_frequency, note_rate, unix_date
from hw.containers.pmt import Parser, PmtError
from hw.errors import RecordingError
from hw.sigmf.datatypes import Datatype
from hw.sigmf.metadata import Fields, is_possible_rate

NAME = "GNU Radio meta file"

_START = re.compile(
    rb"[\x07\x09]\x07\x02\0.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)", re.S
)
_TYPES = {0: "i8", 1: "i16_le", 2: "i32_le", 3: "i32_le", 5: "f32_le", 6: "f64_le"}
_USUAL_HEADER_BYTES = 512
_MAX_HEADER_BYTES = 1 << 20
_MAX_SEGMENTS = 200_000
_YEAR_2000 = 946_684_800
"""A smaller time counts from the start of the radio or the flowgraph."""


@dataclass(frozen=True)
class _Segment:
    """`size` bytes of samples after `header_bytes`. `time` is (whole seconds, fraction)."""

    header_bytes: int
    size: int
    item_bytes: int
    datatype: Datatype
    rate: float | None
    frequency: float | None
    time: tuple[int, float]

    @property
    def date(self) -> datetime | None:
        return unix_date(sum(self.time)) if self.time[0] >= _YEAR_2000 else None


def recognises(source: Source) -> bool:
    """Tell by the first key of a header, in the file or in a detached one."""
    return bool(_START.match(source.head)) or _detached_headers(source) is not None


def read(source: Source) -> Contents:
    """Find the segments. The samples stay in place."""
    headers, data = _files(source)
    contents = Contents(data, None)
    segments = _alike(list(_segments(headers, data, contents.warnings)), contents.warnings)
    if not segments:
        raise RecordingError("it has a GNU Radio header but no samples; record it again")
    first = segments[0]
    contents.data = data.portion(0, sum(part.header_bytes + part.size for part in segments))
    contents.datatype = first.datatype.name
    contents.captures = list(_captures(segments))
    origin = "GNU Radio's header" if headers is data else "GNU Radio's detached header"
    note_rate(contents, first.rate, origin)
    note_frequency(contents, first.frequency, origin)
    note_date(contents, first.date, origin)
    if first.item_bytes != first.datatype.size:
        contents.warnings.append(
            f"each item is a vector of {first.item_bytes // first.datatype.size} "
            f"{first.datatype.name} values, which are read as consecutive samples"
        )
    return contents


def _detached_headers(source: Source) -> Blob | None:
    beside = source.path.with_name(f"{source.name}.hdr")
    with suppress(OSError):
        headers = Blob.of(beside)
        if headers and _START.match(headers.peek(0, 16)):
            return headers
    return None


def _files(source: Source) -> tuple[Blob, Blob]:
    """The file of the headers and that of the samples, which may be the same one."""
    if not _START.match(source.head):
        return _detached_headers(source) or source.file, source.file
    if source.path.suffix.lower() != ".hdr":
        return source.file, source.file
    path = source.path.with_suffix("")
    data = Blob.of(path)
    if data is None:
        raise RecordingError(f"it holds only headers; put the samples, {path.name!r}, beside it")
    return source.file, data


def _segments(headers: Blob, data: Blob, warnings: list[str]) -> Iterator[_Segment]:
    """The sink writes a segment's size when it ends the segment. Until then the size is zero."""
    attached = headers is data
    at = 0
    used = 0
    for _ in range(_MAX_SEGMENTS):
        try:
            segment = _header(headers, at)
        except PmtError:
            if not at:
                raise RecordingError("its GNU Radio header is damaged; copy it again") from None
            warnings.append(f"the header at byte {at:,} is damaged, so the recording ends there")
            return
        at += segment.header_bytes
        skipped = segment.header_bytes if attached else 0
        left = data.size - used - skipped
        size = min(segment.size, left)
        if segment.size > left:
            warnings.append("the file is cut short; the samples that it holds are used")
        elif left and not size and not _START.match(headers.peek(at, 16)):
            warnings.append("the last header was never finished; all that follows it is read")
            size = left
        yield replace(segment, header_bytes=skipped, size=size)
        used += skipped + size
        at += size if attached else 0
        if used == data.size:
            return
        if at == headers.size:
            warnings.append(f"the last {data.size - used:,} bytes have no header, and are not read")
            return
    raise RecordingError(
        f"it has over {_MAX_SEGMENTS:,} segments; record it with fewer tags, or with a File Sink"
    )


def _header(headers: Blob, at: int) -> _Segment:
    head = headers.peek(at, _USUAL_HEADER_BYTES)
    parser = Parser(head)
    fields = parser.dictionary()
    length, size, item_bytes, kind = (
        _whole(fields, key) for key in ("strt", "bytes", "size", "type")
    )
    if not parser.at <= length <= min(_MAX_HEADER_BYTES, headers.size - at) or not item_bytes:
        raise PmtError
    tags = (
        head[parser.at : length] if length <= len(head) else headers.peek(at, length)[parser.at :]
    )
    with suppress(PmtError):  # The samples can be read without the tags.
        fields = Parser(tags).dictionary() | fields
    if kind not in _TYPES:
        raise RecordingError(
            f"its samples have GNU Radio's type {kind}, which is not read; record them as complex, "
            "float, int, short or byte"
        )
    field = "c" if fields.get("cplx") is True else "r"
    segment = _Segment(
        length,
        size,
        item_bytes,
        Datatype.named(field + _TYPES[kind]),
        _hertz(fields, "rx_rate"),
        _hertz(fields, "rx_freq"),
        _time(fields),
    )
    if item_bytes % segment.datatype.size or size % item_bytes:
        raise PmtError
    return segment


def _whole(fields: Fields, key: str) -> int:
    value = fields.get(key)
    if not isinstance(value, int) or value < 0:
        raise PmtError
    return value


def _hertz(fields: Fields, key: str) -> float | None:
    value = fields.get(key)
    return float(value) if isinstance(value, int | float) and is_possible_rate(value) else None


def _time(fields: Fields) -> tuple[int, float]:
    match fields.get("rx_time"):
        case (int(seconds), float(fraction)) if abs(fraction) < 1e6:
            return seconds, fraction
    return 0, 0.0


def _alike(segments: list[_Segment], warnings: list[str]) -> list[_Segment]:
    """The segments with samples, up to a change of rate. An empty one joins the next header."""
    kept: list[_Segment] = []
    skipped = 0
    for segment in segments:
        skipped += segment.header_bytes
        if not segment.size:
            continue
        if kept and (segment.rate, segment.datatype) != (kept[0].rate, kept[0].datatype):
            count = sum(part.size for part in kept) // kept[0].datatype.size
            warnings.append(
                f"the sample rate or the type changes at sample {count:,}; the rest is not read"
            )
            break
        kept.append(replace(segment, header_bytes=skipped))
        skipped = 0
    return kept


def _captures(segments: list[_Segment]) -> Iterator[Fields]:
    """One capture for each segment, marked as a break if its time shows a loss of samples."""
    start = 0
    run = (0, segments[0])
    previous = run
    for segment in segments:
        capture: dict[str, Any] = {"core:sample_start": start}
        if segment.header_bytes:
            capture["core:header_bytes"] = segment.header_bytes
        if segment.frequency:
            capture["core:frequency"] = segment.frequency
        # A segment that another tag began repeats the old time. The sink then counts on from that
        # time, until the radio sends a new one. Neither is a gap.
        repeated = segment.time == previous[1].time
        if not (repeated or _follows(segment, start, *previous) or _follows(segment, start, *run)):
            capture["wavesim:break"] = True
            run = (start, segment)
        if run[0] == start and segment.date:
            capture["core:datetime"] = segment.date.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        yield capture
        previous = (start, segment)
        start += segment.size // segment.datatype.size


def _follows(segment: _Segment, start: int, earlier_start: int, earlier: _Segment) -> bool:
    """Whether the time between two segments is that of the items between them."""
    if not segment.rate:
        return True
    seconds = (segment.time[0] - earlier.time[0]) + (segment.time[1] - earlier.time[1])
    items = (start - earlier_start) * segment.datatype.size / segment.item_bytes
    return abs(seconds * segment.rate - items) <= 0.5
