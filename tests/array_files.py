"""Builders of NumPy, MATLAB, CSV and GNU Radio files, as bytes."""

import io
import struct

import numpy as np
from scipy.io import savemat

from hw import open_recording


def opened(folder, data, name="capture.bin", **options):
    """Open these bytes under a name that says nothing about them."""
    path = folder / name
    path.write_bytes(data)
    return open_recording(path, **options)


def noise(seed, *shape):
    rng = np.random.default_rng(seed)
    return (0.1 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))).astype(np.complex64)


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def mat(variables, **options):
    return saved(savemat, variables, **options)


def pmt(value, link=b"\x09"):
    """Serialise a value as GNU Radio does. Older versions link a dictionary with tag 7."""
    match value:
        case bool():
            return b"\x00" if value else b"\x01"
        case str():
            return struct.pack(">BH", 2, len(value)) + value.encode()
        case np.uint64():
            return struct.pack(">BQ", 11, value)
        case int():
            return struct.pack(">Bi", 3, value)
        case float():
            return struct.pack(">Bd", 4, value)
        case bytes():
            return struct.pack(">BBIBx", 10, 0, len(value), 1) + value
        case tuple():
            return struct.pack(">BI", 12, len(value)) + b"".join(map(pmt, value))
    entries = (link + b"\x07" + pmt(key) + pmt(item, link) for key, item in value.items())
    return b"".join(entries) + b"\x06"


def gnuradio_header(size, time=0.0, *, seconds=0, rate=1e6, kind=5, item=8, link=b"\x09", **tags):
    extra = pmt(tags, link)
    fields = {
        "strt": np.uint64(149 + len(extra)),
        "bytes": np.uint64(size),
        "cplx": True,
        "type": kind,
        "size": item,
        "rx_time": (np.uint64(seconds), time),
        "rx_rate": rate,
        "version": 0,
    }
    return pmt(fields, link) + extra
