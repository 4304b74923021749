"""One connection of the iiod text protocol. A client has one for control and one a buffer."""

import errno
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hw.radio.settings import BUFFER_BYTES, QUEUED_BLOCKS
from hw.virtual.attributes import ADC, DAC, DEVICES, Attribute, Attributes, refusal
from hw.virtual.board import VirtualBoard
from hw.virtual.description import describe

_LONGEST_LINE = 1024
_LONGEST_VALUE = 1 << 16
_MOST_BLOCKS = 64


class HangUp(Exception):
    """The connection must end."""


@dataclass
class Shared:
    """What all connections to one board have in common."""

    board: VirtualBoard
    attributes: Attributes
    drop_all: Callable[[], None]
    busy: set[str] = field(default_factory=set)
    blocks: int = QUEUED_BLOCKS
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True)
class _Buffer:
    size: int
    mask: int
    cyclic: bool

    @property
    def channels(self) -> list[int]:
        return [channel for channel in (0, 1) if self.mask >> 2 * channel & 3]

    @property
    def columns(self) -> list[int]:
        """The enabled I and Q columns, among those of `channels`."""
        bits = [2 * channel + part for channel in self.channels for part in (0, 1)]
        return [column for column, bit in enumerate(bits) if self.mask >> bit & 1]

    @property
    def nbytes(self) -> int:
        return 2 * self.size * self.mask.bit_count()


class Connection:
    """Answers requests from `source` through `send`, until the client leaves."""

    def __init__(self, shared: Shared, source: Any, send: Callable[[bytes], object]) -> None:
        self._shared = shared
        self._board = shared.board
        self._source = source
        self._send = send
        self._buffers: dict[str, _Buffer] = {}

    def serve(self) -> None:
        """A reply starts with a number on a line of its own. A negative one is an errno."""
        verbs: dict[str, Callable[..., bytes]] = {
            "PRINT": lambda: _counted(describe(self._board, self._shared.attributes.table)),
            "VERSION": lambda: b"0.24.wavesim\n",
            "TIMEOUT": lambda milliseconds: b"0\n",
            "READ": self._read,
            "WRITE": self._write,
            "SET": self._set,
            "OPEN": self._open,
            "CLOSE": self._close,
            "READBUF": self._read_buffer,
            "WRITEBUF": self._write_buffer,
        }
        try:
            while (line := self._source.readline(_LONGEST_LINE)).endswith(b"\n"):
                verb, *words = line.decode("latin-1").split() or [""]
                if verb == "EXIT":
                    break
                if verb:
                    self._send(self._answer(verbs.get(verb), words))
        except (HangUp, ConnectionError):
            pass
        finally:
            for device in list(self._buffers):
                self._close(device)

    def _answer(self, handler: Callable[..., bytes] | None, words: list[str]) -> bytes:
        try:
            if handler is None:
                raise refusal()
            return handler(*words)
        except ConnectionError:
            raise
        except OSError as error:
            return b"-%d\n" % (error.errno or errno.EIO)
        except (ValueError, TypeError, OverflowError):  # Bad numbers, or the wrong count of words.
            return b"-%d\n" % errno.EINVAL

    def _attribute(self, device: str, *path: str) -> Attribute:
        side, channel, name = {1: ("", "", *path), 2: (*path[:1], "", *path[1:])}.get(
            len(path), path
        )
        found = self._shared.attributes.table.get((_device_id(device), side, channel, name))
        if found is None:
            raise refusal(errno.ENOENT)
        return found

    def _read(self, *path: str) -> bytes:
        return _counted(f"{self._attribute(*path).read()}\0".encode())

    def _write(self, *words: str) -> bytes:
        *path, length = words
        payload = self._payload(int(length), _LONGEST_VALUE)
        write = self._attribute(*path).write
        if write is None:
            raise refusal(errno.EACCES)
        write(payload.decode("latin-1").strip("\0\n "))
        return b"%d\n" % len(payload)

    def _set(self, device: str, what: str, count: str) -> bytes:
        if what != "BUFFERS_COUNT" or not 1 <= int(count) <= _MOST_BLOCKS:
            raise refusal()
        if _device_id(device) == ADC:
            self._shared.blocks = int(count)
        return b"0\n"

    def _open(self, name: str, size: str, mask: str, *options: str) -> bytes:
        device = _device_id(name)
        buffer = _Buffer(int(size), int(mask, 16), options == ("CYCLIC",))
        fits = 0 < buffer.mask < 4**self._board.limits.channels
        if device not in (ADC, DAC) or not fits or buffer.size < 1 or buffer.nbytes % 8:
            raise refusal()
        if buffer.nbytes > BUFFER_BYTES * (4 if self._board.kind == "pluto" else 1):
            raise refusal(errno.ENOMEM)
        with self._shared.lock:
            if device in self._shared.busy:
                raise refusal(errno.EBUSY)
            self._shared.busy.add(device)
        self._buffers[device] = buffer
        if device == ADC:
            self._board.start_receiving(buffer.channels, buffer.size, self._shared.blocks)
        return b"0\n"

    def _close(self, name: str) -> bytes:
        device = _device_id(name)
        self._opened(name, device)
        del self._buffers[device]
        if device == ADC:
            self._board.stop_receiving()
        else:  # The DAC goes back to the tone generator.
            self._board.stop_sending()
            self._board.registers.tones_on = True
        self._shared.busy.discard(device)
        return b"0\n"

    def _read_buffer(self, name: str, length: str) -> bytes:
        buffer = self._opened(name, ADC)
        board = self._board
        if int(length) != buffer.nbytes:
            raise refusal()
        if board.faults.strikes("stall", board.block_end):
            self._source.read(1)  # Say nothing until the client gives up.
            raise HangUp
        dropping = board.faults.strikes("drop", board.block_end)
        parts = np.ascontiguousarray(board.receive().T).view(np.float32)
        data = parts.astype("<i2")[:, buffer.columns].tobytes()
        reply = b"%d\n%08x\n" % (len(data), buffer.mask) + data
        if dropping:
            self._send(reply[: len(reply) // 2])
            self._shared.drop_all()
            raise HangUp
        return reply

    def _write_buffer(self, name: str, length: str) -> bytes:
        buffer = self._opened(name, DAC)
        count = int(length)
        if not 0 < count <= buffer.nbytes or count % (2 * len(buffer.columns)):
            raise refusal()
        if buffer.cyclic and self._board.emission:
            raise refusal(errno.EBUSY)
        self._send(b"0\n")
        words = np.frombuffer(self._payload(count, count), "<i2").reshape(-1, len(buffer.columns))
        ports = buffer.channels[-1] + 1
        parts = np.zeros((len(words), 2 * ports), np.float32)
        parts[:, [2 * buffer.channels[0] + column for column in buffer.columns]] = words & ~15
        self._board.send(parts.view(np.complex64).T, buffer.cyclic)
        return b"%d\n" % count

    def _opened(self, name: str, wanted: str) -> _Buffer:
        if _device_id(name) != wanted or wanted not in self._buffers:
            raise refusal(errno.EBADF)
        return self._buffers[wanted]

    def _payload(self, length: int, most: int) -> bytes:
        data: bytes = self._source.read(length) if 0 <= length <= most else b""
        if len(data) != length:  # What follows could no longer be told from requests.
            raise HangUp
        return data


def _device_id(name: str) -> str:
    for device, label in DEVICES.items():
        if name in (device, label):
            return device
    raise refusal(errno.ENODEV)


def _counted(data: bytes) -> bytes:
    return b"%d\n%b\n" % (len(data), data)
