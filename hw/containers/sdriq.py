"""SDRangel's .sdriq files: a header of 32 bytes with a checksum, and then the samples."""

import struct
import zlib

from hw.containers.contents import Contents, Source
from hw.containers.facts import note_date, note_frequency, note_rate, unix_date
from hw.errors import RecordingError

NAME = "SDRangel sdriq"

_HEADER = struct.Struct("<IQQI4xI")
"""The sample rate, the centre frequency, the time stamp, the bits in a value, and a CRC-32."""
_DATATYPES = {16: "ci16_le", 24: "ci32_le"}
_MIN_MILLISECONDS = 1e11
"""Old versions count seconds and new ones milliseconds. This is the year 5138, or 1973."""
_ORIGIN = "the sdriq header"


def recognises(source: Source) -> bool:
    """The format has no signature, so a file with a damaged header is known only by its name."""
    named = source.name.lower().endswith(".sdriq")
    return named or _is_intact(source.head)


def read(source: Source) -> Contents:
    """Find the samples, and their rate, frequency and date."""
    if source.file.size <= _HEADER.size:
        raise RecordingError("the sdriq file ends before its first sample; copy it again")
    rate, frequency, stamp, bits, _ = _HEADER.unpack_from(source.head)
    if bits not in _DATATYPES:
        raise RecordingError(
            f"the sdriq header is damaged: it gives samples of {bits:,} bits, not 16 or 24; "
            "copy the file again, or repair it with SDRangel's rescuesdriq"
        )
    data = source.file.portion(_HEADER.size)
    contents = Contents(data, _DATATYPES[bits], full_scale=2.0**23 if bits == 24 else None)
    contents.inferred.append(f"datatype {contents.datatype} with {bits} bits from {_ORIGIN}")
    if not _is_intact(source.head):
        contents.warnings.append(
            "the sdriq header fails its checksum, so it is damaged or older than SDRangel 4.2.1; "
            "check the sample rate and the frequency"
        )
    note_rate(contents, rate, _ORIGIN)
    note_frequency(contents, frequency, _ORIGIN)
    note_date(contents, unix_date(stamp / 1000 if stamp >= _MIN_MILLISECONDS else stamp), _ORIGIN)
    return contents


def _is_intact(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, checksum = _HEADER.unpack_from(head)
    return bits in _DATATYPES and checksum == zlib.crc32(head[: _HEADER.size - 4])
