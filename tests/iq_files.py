"""Build WAV, BLUE and sdriq files from the descriptions of these formats."""

import struct
import zlib

WAV_KINDS = ["u1", "i2", "i3", "i4", "f4", "f8"]
BLUE_KINDS = dict(zip("BOIULVFD", ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"], strict=True))


def random_values(rng, kind, count, order="<"):
    """Return the bytes of random values of a NumPy type or "i3", and what they mean."""
    width = int(kind[1])
    if kind[0] == "f":
        values = rng.normal(0, 0.2, count).astype(order + kind)
        return values.tobytes(), values.astype(float)
    scale = 2 ** (8 * width - 1)
    values = rng.integers(-scale, scale, count)
    stored = values + scale * (kind[0] == "u")
    octets = stored.astype("<i8").view("u1").reshape(-1, 8)[:, :width]
    return (octets if order == "<" else octets[:, ::-1]).tobytes(), values / scale


def paired(values):
    return values[0::2] + 1j * values[1::2]


def chunk(name, body, *, size=None, order="<", pad=True):
    length = struct.pack(f"{order}I", len(body) if size is None else size)
    return name + length + body + bytes(pad and len(body) % 2)


def fmt(kind="i2", channels=2, rate=1_000_000, *, order="<", extensible=False, code=None):
    width = int(kind[1])
    code = code or (3 if kind[0] == "f" else 1)
    frame = width * channels
    fields = (0xFFFE if extensible else code, channels, rate, rate * frame % 2**32, frame)
    body = struct.pack(f"{order}HHIIHH", *fields, 8 * width)
    if extensible:
        valid_bits = 8 * width - 4 * (code == 1)
        body += struct.pack(f"{order}HHIIHH", 22, valid_bits, 3, code, 0, 16)
        body += bytes.fromhex("800000aa00389b71")
    return chunk(b"fmt ", body, order=order)


def auxi(frequency, month=2):
    start = struct.pack("<8H", 2024, month, 4, 29, 12, 34, 56, 789)
    return chunk(b"auxi", (start + start + struct.pack("<I", frequency)).ljust(164, b"\0"))


def ds64(size):
    return chunk(b"ds64", struct.pack("<QQQI", 0, size, 0, 0))


def wav(*chunks, magic=b"RIFF"):
    return chunk(
        magic, b"WAVE" + b"".join(chunks), order=">" if magic == b"RIFX" else "<", pad=False
    )


def sdriq(data, bits=16, rate=1_000_000, frequency=1_300_000_000, stamp=1_704_110_400):
    header = struct.pack("<IQQII", rate, frequency, stamp, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def keyword(name, value, order="<"):
    text = isinstance(value, str)
    stored = value.encode() if text else struct.pack(f"{order}d", value)
    padding = -(len(stored) + len(name)) % 8
    overhead = 8 + len(name) + padding
    lengths = struct.pack(f"{order}ihB", overhead + len(stored), overhead, len(name))
    return lengths + (b"A" if text else b"D") + stored + name.encode() + bytes(padding)


_BLUE_FIELDS = {
    "detached": (12, "i"),
    "ext_start": (24, "i"),
    "ext_size": (28, "i"),
    "data_start": (32, "d"),
    "data_size": (40, "d"),
    "type": (48, "i"),
    "format": (52, "2s"),
    "timecode": (56, "d"),
    "keywords": (164, "92s"),
    "xstart": (256, "d"),
    "xdelta": (264, "d"),
    "xunits": (272, "i"),
    "subsize": (276, "i"),
    "ydelta": (288, "d"),
    "yunits": (296, "i"),
}


def blue(data, *, order="<", data_order="<", extended=b"", **changes):
    names = {"<": b"EEEI", ">": b"IEEE"}
    header = bytearray((b"BLUE" + names[order] + names[data_order]).ljust(512, b"\0"))
    padded = data + bytes(-len(data) % 512) if extended else data
    fields = {
        "ext_start": 1 + len(padded) // 512 if extended else 0,
        "ext_size": len(extended),
        "data_start": 512,
        "data_size": len(data),
        "type": 1000,
        "format": b"CI",
        "xdelta": 1e-6,
        "xunits": 1,
    }
    for name, value in (fields | changes).items():
        at, code = _BLUE_FIELDS[name]
        struct.pack_into(order + code, header, at, value)
    return bytes(header) + padded + extended
