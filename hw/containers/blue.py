"""MIDAS BLUE files of type 1000 (a series of samples) and type 2000 (frames of samples)."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from hw.blob import Blob
from hw.containers.contents import Contents, Source
from hw.containers.facts import note_date, note_frequency, note_rate, unix_date
from hw.errors import RecordingError
from hw.sigmf.datatypes import Datatype

NAME = "MIDAS BLUE"

_BLOCK = 512
"""The size of the header, and the unit in which the place of the extended header is given."""
_BYTE_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_MODES = {"C": "c", "S": "r"}
_COMPONENTS = {
    "B": "i8",
    "O": "u8",
    "I": "i16",
    "U": "u16",
    "L": "i32",
    "V": "u32",
    "F": "f32",
    "D": "f64",
}
_KEYWORD_TYPES = {b"B": "b", b"I": "h", b"L": "i", b"X": "q", b"F": "f", b"D": "d"}
_FREQUENCY_KEYWORDS = ("RF_FREQ", "CHAN_RF", "COL_RF")
_SECONDS = 1
_HERTZ = 3
_SECONDS_FROM_1950_TO_1970 = 631_152_000
_MAX_KEYWORD_BYTES = 1 << 20
_MAX_FRAMES = 100_000
_DAMAGED = "the file is damaged or cut short, so copy it again"
_ORIGIN = "the BLUE header"


@dataclass(frozen=True)
class _Header:
    """The fields that matter, with the format's own names. Only type 2000 has the last four."""

    order: str
    data_order: str
    detached: int
    ext_start: int
    ext_size: int
    data_start: float
    data_size: float
    type: int
    format: bytes
    timecode: float
    keywords: bytes
    xstart: float
    xdelta: float
    xunits: int
    subsize: int
    ystart: float
    ydelta: float
    yunits: int

    @classmethod
    def parse(cls, head: bytes) -> Self:
        if len(head) < _BLOCK:
            raise RecordingError(f"the BLUE header has only {len(head)} bytes; {_DAMAGED}")
        order = _BYTE_ORDERS.get(head[4:8])
        data_order = _BYTE_ORDERS.get(head[8:12])
        if order is None or data_order is None:
            raise RecordingError(
                f"the BLUE file has the number formats {head[4:12].decode('latin-1')!a}, which "
                "cannot be read; save it as IEEE or EEEI"
            )
        fields = struct.unpack_from(f"{order}12x i 8x 2i 2d i 2s 2x d 100x 92s 2d 2i 2d i", head)
        return cls(order, data_order, *fields)

    @property
    def has_frames(self) -> bool:
        return self.type // 1000 == 2


def recognises(source: Source) -> bool:
    """Tell whether the file has BLUE's signature. The zero byte rules out text."""
    return source.head.startswith(b"BLUE") and b"\0" in source.head


def read(source: Source) -> Contents:
    """Find the samples, and their rate, frequency and date."""
    header = _Header.parse(source.head)
    if header.type // 1000 not in (1, 2):
        raise RecordingError(
            f"the BLUE file has type {header.type}, which is not samples; save it as type 1000"
        )
    if header.xunits == _HERTZ:
        raise RecordingError("the BLUE file holds spectra; save the samples against time instead")
    datatype = _datatype(header)
    warnings: list[str] = []
    contents = Contents(_data(source, header, warnings), datatype, warnings=warnings)
    contents.inferred.append(f"datatype {datatype} from {_ORIGIN}")
    keywords = dict(_keywords(source.file, header))
    # A step of 1 with no unit is what programs write when they do not know the rate.
    if header.xdelta > 0 and (header.xunits == _SECONDS or header.xdelta != 1):
        note_rate(contents, float(f"{1 / header.xdelta:.15g}"), _ORIGIN)
    note_rate(contents, keywords.get("SAMPLE_RATE"), "the keyword SAMPLE_RATE")
    for name in _FREQUENCY_KEYWORDS:
        note_frequency(contents, keywords.get(name), f"the keyword {name}")
    start = header.timecode + header.xstart + keywords.get("TC_PREC", 0)
    if header.has_frames and header.yunits == _SECONDS:
        start += header.ystart
        _separate_frames(contents, header, Datatype.named(datatype).size)
    note_date(contents, unix_date(start - _SECONDS_FROM_1950_TO_1970), _ORIGIN)
    return contents


def _datatype(header: _Header) -> str:
    code = header.format.decode("latin-1")
    if code[0] not in _MODES or code[1] not in _COMPONENTS:
        raise RecordingError(
            f"the BLUE file has the data format {code!a}, which cannot be read; save it in a "
            "complex or scalar format such as CI, CF or SF"
        )
    name = _MODES[code[0]] + _COMPONENTS[code[1]]
    return name if name.endswith("8") else name + ("_le" if header.data_order == "<" else "_be")


def _data(source: Source, header: _Header, warnings: list[str]) -> Blob:
    """Return the samples that really exist, whatever size the header claims."""
    file = _detached_file(source) if header.detached else source.file
    lowest = 0 if header.detached else _BLOCK
    if not (lowest <= header.data_start < file.size and header.data_start.is_integer()):
        raise RecordingError(
            f"the BLUE file has no samples at byte {header.data_start:g}, where its header puts "
            f"them; {_DAMAGED}"
        )
    start = int(header.data_start)
    extended = header.ext_start * _BLOCK if header.ext_size > 0 and not header.detached else 0
    size = (extended if start < extended < file.size else file.size) - start
    if 1 <= header.data_size <= size:
        size = int(header.data_size)
    else:
        warnings.append(
            f"the BLUE header gives {header.data_size:,.15g} bytes of samples, but the file has "
            f"{size:,}; these are read"
        )
    return file.portion(start, size)


def _detached_file(source: Source) -> Blob:
    name = Path(source.name).with_suffix(".det").name
    file = Blob.of(source.path.with_name(name))
    if file is None:
        raise RecordingError(
            f"the BLUE header is detached from its samples, and {name} is missing; "
            "put that file in the same folder"
        )
    return file


def _separate_frames(contents: Contents, header: _Header, sample_bytes: int) -> None:
    """Mark a break before each frame, unless it starts where the frame before it ends."""
    if header.subsize < 1 or math.isclose(
        header.ydelta, header.subsize * header.xdelta, rel_tol=1e-6
    ):
        return
    starts = range(0, contents.data.size // sample_bytes, header.subsize)
    if len(starts) > _MAX_FRAMES:
        contents.warnings.append(
            f"the {len(starts):,} frames are not contiguous in time, but are read as if they were"
        )
    else:
        contents.captures = [{"core:sample_start": at, "wavesim:break": at > 0} for at in starts]


def _keywords(file: Blob, header: _Header) -> Iterator[tuple[str, float]]:
    """Yield the keywords whose value is a number, from the main and the extended header."""
    for entry in header.keywords.split(b"\0"):
        name, _, value = entry.partition(b"=")
        yield from _keyword(name, b"A", value, header.order)
    start = header.ext_start * _BLOCK
    size = min(header.ext_size, file.size - start, _MAX_KEYWORD_BYTES)
    if start < _BLOCK or size <= 0:
        return
    records = file.peek(start, size)
    at = 0
    while at + 8 <= size:
        # A record is these 8 bytes, the value, the name, and padding.
        length, overhead, name_length, kind = struct.unpack_from(f"{header.order}ihBc", records, at)
        if not 8 + name_length <= overhead <= length <= size - at:
            return
        name_at = at + 8 + length - overhead
        name = records[name_at : name_at + name_length]
        yield from _keyword(name, kind, records[at + 8 : name_at], header.order)
        at += length


def _keyword(name: bytes, kind: bytes, value: bytes, order: str) -> list[tuple[str, float]]:
    """Return the keyword in a list, which is empty if its value is not one number."""
    try:
        if kind == b"A":
            number = float(value.strip(b"\0"))
        else:
            (number,) = struct.unpack(order + _KEYWORD_TYPES[kind], value)
    except (ValueError, KeyError, struct.error):
        return []
    return [(name.decode("latin-1").upper(), number)]
