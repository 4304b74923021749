"""A file as packets, one to a code block, each with its own checksum.

The message is a header and then the file. The header has the message's length, the SHA-256 hash of
all that follows it, and the file's name. A packet has the place of its bytes in the message, those
bytes, and a CRC-32. It is scrambled, so that any file gives symbols with the design's covariance.
"""

import hashlib
import struct
import zlib

import numpy as np

from wavesim.coding.ldpc import Bits

_WORD = struct.Struct("<I")
_HASH = slice(_WORD.size, _WORD.size + hashlib.sha256().digest_size)
_OVERHEAD = 2 * _WORD.size


def message_of(name: str, content: bytes) -> bytes:
    """The bytes that carry a file."""
    body = name.encode(errors="surrogateescape") + b"\0" + content
    return _WORD.pack(_HASH.stop + len(body)) + hashlib.sha256(body).digest() + body


def payload_bytes(bits: int) -> int:
    """The bytes of the message in a packet of so many `bits`."""
    return bits // 8 - _OVERHEAD


class Reassembly:
    """Collects the packets of a message of at most `limit` bytes.

    Attributes:
        packets: the number of packets that were received.
        damaged: the number of those whose checksum was wrong.
    """

    def __init__(self, limit: int) -> None:
        self._bytes = np.zeros(limit, np.uint8)
        self._arrived = np.zeros(limit, bool)
        self.packets = 0
        self.damaged = 0

    def add(self, blocks: Bits, key: tuple[int, ...]) -> None:
        """Take the decoded `blocks`, (count, bits), that were scrambled with this `key`."""
        size = blocks.shape[1] // 8
        for row in np.packbits(_scrambled(blocks, key), axis=1)[:, :size]:
            packet = row[: -_WORD.size]
            self.packets += 1
            if _WORD.pack(zlib.crc32(packet.tobytes())) != row[-_WORD.size :].tobytes():
                self.damaged += 1
                continue
            (start,) = _WORD.unpack(packet[: _WORD.size].tobytes())
            place = self._bytes[start : start + payload_bytes(blocks.shape[1])]
            place[:] = packet[_WORD.size :][: len(place)]
            self._arrived[start : start + len(place)] = True

    def missing(self, length: int) -> list[int]:
        """The places, among the first `length`, whose bytes have not arrived."""
        places: list[int] = np.flatnonzero(~self._arrived[:length]).tolist()
        return places

    def file(self) -> tuple[str, bytes] | None:
        """The file's name and content; or None, unless it is whole and has the right hash."""
        (length,) = _WORD.unpack(self._bytes[: _WORD.size].tobytes())
        body = self._bytes[_HASH.stop : length].tobytes()
        if hashlib.sha256(body).digest() != self._bytes[_HASH].tobytes():
            return None
        name, _, content = body.partition(b"\0")
        return name.decode(errors="surrogateescape"), content


class Packetiser:
    """Cuts the `wanted` places of a `message` into packets. After the last, it starts again."""

    def __init__(self, message: bytes, wanted: list[int]) -> None:
        self._message = message
        self._wanted = np.array(wanted)
        self._next = 0

    def blocks(self, count: int, bits: int, key: tuple[int, ...]) -> Bits:
        """The next packets as information bits, (count, bits), scrambled with this `key`."""
        packets = b"".join(self._packet(payload_bytes(bits)) for _ in range(count))
        rows = np.frombuffer(packets, np.uint8).reshape(count, -1)
        return _scrambled(np.unpackbits(rows, axis=1, count=bits), key)

    def _packet(self, size: int) -> bytes:
        start = int(self._wanted[self._next])
        self._next = int(np.searchsorted(self._wanted, start + size)) % len(self._wanted)
        packet = _WORD.pack(start) + self._message[start : start + size].ljust(size, b"\0")
        return packet + _WORD.pack(zlib.crc32(packet))


def _scrambled(blocks: Bits, key: tuple[int, ...]) -> Bits:
    """Add a pseudo-random sequence, modulo 2. Doing it twice gives the same bits again."""
    sequence = hashlib.shake_128(repr(key).encode()).digest(-(-blocks.size // 8))
    bits = np.unpackbits(np.frombuffer(sequence, np.uint8), count=blocks.size)
    scrambled: Bits = blocks ^ bits.reshape(blocks.shape)
    return scrambled
