"""WAV files, with I in the left channel and Q in the right one."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from hw.blob import CHUNK_BYTES, Blob, spooled
from hw.containers.contents import Contents, Source
from hw.containers.facts import note_date, note_frequency, note_rate, unix_date
from hw.containers.riff import Chunk, Riff
from hw.errors import RecordingError
from hw.sigmf.metadata import Fields

NAME = "WAV"

_BYTE_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_COMPONENTS = {
    (_PCM, 1): "u8",
    (_PCM, 2): "i16",
    (_PCM, 3): "i24",
    (_PCM, 4): "i32",
    (_FLOAT, 4): "f32",
    (_FLOAT, 8): "f64",
}
"""The type of one value, by format code and bytes."""
_MAX_AUXI_BYTES = 1 << 16
_MAX_CAPTURES = 10_000
"""More data chunks than this are joined in a temporary file, which is faster to read."""
_DAMAGED = "the file is damaged or cut short, so copy it again"


@dataclass(frozen=True)
class _Format:
    """What the fmt chunk says. `channels` counts pairs if the datatype is complex."""

    datatype: str
    channels: int
    sample_rate: int
    frame_bytes: int


@dataclass
class _Chunks:
    """The chunks that matter. `data` stops growing when it is longer than `_MAX_CAPTURES`."""

    format: _Format | None = None
    auxi: bytes = b""
    data: list[Chunk] = field(default_factory=list)


def recognises(source: Source) -> bool:
    """Tell whether the file has the signature of RIFF, RIFX, RF64 or BW64 audio."""
    return source.head[:4] in _BYTE_ORDERS and source.head[8:12] == b"WAVE"


def read(source: Source) -> Contents:
    """Find the samples, their rate, and the frequency and date in any auxi chunk."""
    order = _BYTE_ORDERS[source.head[:4]]
    with source.file.open() as stream:
        riff = Riff(stream, order)
        chunks = _collect(riff, order)
    form = chunks.format
    if form is None:
        raise RecordingError(f"the WAV file has no fmt chunk to describe its samples; {_DAMAGED}")
    if not chunks.data:
        raise RecordingError(f"the WAV file has no samples in a data chunk; {_DAMAGED}")
    contents = Contents(source.file, form.datatype, form.channels, warnings=riff.warnings)
    if len(chunks.data) > _MAX_CAPTURES or any(c.size % form.frame_bytes for c in chunks.data[:-1]):
        contents.data = spooled(_sample_bytes(source.file, order))
    else:
        first, last = chunks.data[0], chunks.data[-1]
        size = last.start + last.size - first.start
        contents.data = source.file.portion(first.start, size)
        contents.captures = _captures(chunks.data, form.frame_bytes)
    meaning = "I left, Q right" if form.datatype.startswith("c") else "real samples"
    contents.inferred.append(f"datatype {form.datatype} ({meaning}) from the WAV header")
    note_rate(contents, form.sample_rate, "the WAV header")
    frequency, date = _parse_auxi(chunks.auxi)
    note_frequency(contents, frequency, "the auxi chunk")
    note_date(contents, date, "the auxi chunk")
    return contents


def _collect(riff: Riff, order: str) -> _Chunks:
    found = _Chunks()
    for chunk in riff:
        if chunk.name == b"fmt ":
            form = _parse_format(riff.body(chunk, 40), order)
            if found.format not in (None, form):
                raise RecordingError(
                    "the WAV file changes its rate or format partway; save each part as a file"
                )
            found.format = form
        elif chunk.name == b"auxi" and not found.auxi:
            found.auxi = riff.body(chunk, _MAX_AUXI_BYTES)
        elif chunk.name == b"data" and chunk.size and len(found.data) <= _MAX_CAPTURES:
            found.data.append(chunk)
    return found


def _parse_format(body: bytes, order: str) -> _Format:
    if len(body) < 16:
        raise RecordingError(f"the WAV file's fmt chunk has only {len(body)} bytes; {_DAMAGED}")
    code, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", body)
    if code == _EXTENSIBLE and len(body) >= 28:
        # The valid bits are the high ones of each value, so their number does not affect the scale.
        (code,) = struct.unpack_from(f"{order}I", body, 24)
    if not 1 <= channels <= 1024:
        raise RecordingError(f"the WAV header gives {channels:,} channels; {_DAMAGED}")
    width = 4 if bits == 24 and frame_bytes == 4 * channels else -(-bits // 8)
    component = _COMPONENTS.get((code, width))
    if component is None:
        raise RecordingError(
            f"the WAV file has format code {code} with {bits} bits, which cannot be read; save it "
            "as PCM of 8 to 32 bits, or as floats of 32 or 64 bits"
        )
    if width > 1:
        component += "_le" if order == "<" else "_be"
    if channels % 2:
        return _Format(f"r{component}", channels, rate, width * channels)
    return _Format(f"c{component}", channels // 2, rate, width * channels)


def _captures(data: list[Chunk], frame_bytes: int) -> list[Fields]:
    """Describe the bytes between the data chunks as the headers of SigMF captures."""
    captures: list[Fields] = [{"core:sample_start": 0}]
    sample = 0
    for before, after in pairwise(data):
        sample += before.size // frame_bytes
        between = after.start - before.start - before.size
        captures.append({"core:sample_start": sample, "core:header_bytes": between})
    return captures if len(data) > 1 else []


def _sample_bytes(file: Blob, order: str) -> Iterator[bytes]:
    with file.open() as stream:
        riff = Riff(stream, order)
        for name, start, size in riff:
            if name == b"data":
                for done in range(0, size, CHUNK_BYTES):
                    yield riff.body(Chunk(name, start + done, size - done), CHUNK_BYTES)


def _parse_auxi(body: bytes) -> tuple[float | None, datetime | None]:
    """Return the centre frequency and the date of the first sample.

    SDR Console writes XML, usually in UTF-16. Other programs follow SpectraVue: the times of the
    start and the stop as Windows SYSTEMTIME, and then the frequency in 32 bits.
    """
    text = body.replace(b"\0", b"")
    if b"<?xml" in text or b"<SDR-XML-Root" in text:
        return _attribute(text, b"RadioCenterFreq"), unix_date(_attribute(text, b"UTCSeconds"))
    if len(body) < 36:
        return None, None
    year, month, _, day, hour, minute, second, ms, frequency = struct.unpack_from("<8H16xI", body)
    try:
        return frequency, datetime(year, month, day, hour, minute, second, 1000 * ms)
    except ValueError:
        return frequency, None


def _attribute(xml: bytes, name: bytes) -> float:
    match = re.search(rb"\s" + name + rb'="([0-9]+(?:\.[0-9]*)?)"', xml)
    return float(match[1]) if match else 0.0
