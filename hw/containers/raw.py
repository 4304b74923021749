"""Files of no known container, which are taken as samples from their first byte."""

import numpy as np

from hw.containers.contents import Contents, Source
from hw.errors import RecordingError

NAME = "raw IQ"
_UNREADABLE = {
    b"\x89HDF\r\n": "an HDF5",
    b"fLaC\0": "a FLAC",
    b"OggS\0": "an Ogg",
    b"riff\x2e\x91\xcf\x11": "a Wave64",
    b"TDSm": "a TDMS",
    b"\xd4\xc3\xb2\xa1\x02\0": "a pcap",
    b"\n\r\r\n": "a pcapng",
    b"\x28\xb5\x2f\xfd": "a zstd",
    b"7z\xbc\xaf\x27\x1c": "a 7z",
    b"Rar!\x1a\x07": "a RAR",
    b"%PDF-": "a PDF",
    b"\x89PNG\r\n": "a PNG",
}
_START = 24
_MIDDLE = 4096


def read(source: Source) -> Contents:
    """Refuse the formats that are known not to be plain samples, and doubt a start that is text."""
    for signature, kind in _UNREADABLE.items():
        if source.head.startswith(signature):
            raise RecordingError(
                f"it is {kind} file, which cannot be read; "
                "unpack it, or export its samples as WAV, NumPy or raw IQ"
            )
    contents = Contents(source.file, None)
    half = source.file.size // 2
    middle = source.file.peek(half, min(half, _MIDDLE))
    start = source.head[:_START].rstrip(b"\0")
    if len(start) >= _START // 2 and _text_share(start) == 1 and _text_share(middle) < 0.45:
        contents.warnings.append(
            f"it begins with the text {start.decode()!r}, which may be the header of an unknown "
            "format and is read as samples; describe it in a SigMF file, with core:header_bytes"
        )
    return contents


def _text_share(data: bytes) -> float:
    codes = np.frombuffer(data, np.uint8)
    return float(np.mean((codes >= 32) & (codes < 127) | np.isin(codes, [9, 10, 13])))
