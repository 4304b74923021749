"""The server side of the iiod text protocol.

A client opens one connection for control, and one more for each buffer. As in iiod, a second
client of a device is refused only if its buffer or the first one is cyclic. Otherwise it joins, and
the board's buffer is built again, which loses samples.
"""

import errno
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hw.radio.settings import BUFFER_BYTES, QUEUED_BLOCKS
from hw.virtual.attributes import ADC, DAC, DEVICES, Attribute, Attributes, iio_error
from hw.virtual.board import VirtualBoard
from hw.virtual.description import describe

_MAX_LINE_BYTES = 1024
_MAX_VALUE_BYTES = 1 << 16
_MAX_BLOCKS = 64
_CYCLIC_WAIT_SECONDS = 0.05
"""iiod waits this long for a buffer that may be about to close, before it refuses another."""


class Disconnect(Exception):
    """Raised to close the connection."""


@dataclass
class ServerState:
    """The state that all connections to one board share.

    Attributes:
        drop_all: closes every connection to the board.
        clients: for each device, the buffers that clients have opened on it.
        blocks: the number of blocks in the receive queue.
        changed: guards `clients`, and is notified when a buffer closes.
    """

    board: VirtualBoard
    attributes: Attributes
    drop_all: Callable[[], None]
    clients: dict[str, list["_Buffer"]] = field(default_factory=lambda: {ADC: [], DAC: []})
    blocks: int = QUEUED_BLOCKS
    changed: threading.Condition = field(default_factory=threading.Condition)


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
        """The indices of the enabled columns, in the order I, Q, I, Q over `channels`."""
        bits = [2 * channel + part for channel in self.channels for part in (0, 1)]
        return [column for column, bit in enumerate(bits) if self.mask >> bit & 1]

    @property
    def nbytes(self) -> int:
        return 2 * self.size * self.mask.bit_count()


class Connection:
    """One client connection. It reads requests from `source`, and passes replies to `send`."""

    def __init__(self, state: ServerState, source: Any, send: Callable[[bytes], object]) -> None:
        self._state = state
        self._board = state.board
        self._source = source
        self._send = send
        self._buffers: dict[str, _Buffer] = {}

    def serve(self) -> None:
        """Answer requests until the client disconnects.

        Each reply starts with a line that holds an integer. A negative value is minus an errno.
        """
        verbs: dict[str, Callable[..., bytes]] = {
            "PRINT": self._print,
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
            while (line := self._source.readline(_MAX_LINE_BYTES)).endswith(b"\n"):
                verb, *words = line.decode("latin-1").split() or [""]
                if verb == "EXIT":
                    break
                if verb:
                    self._send(self._answer(verbs.get(verb), words))
        except (Disconnect, ConnectionError):
            pass
        finally:
            for device in list(self._buffers):
                self._close(device)

    def _answer(self, handler: Callable[..., bytes] | None, words: list[str]) -> bytes:
        try:
            if handler is None:
                raise iio_error()
            return handler(*words)
        except ConnectionError:
            raise
        except OSError as error:
            return b"-%d\n" % (error.errno or errno.EIO)
        except (ValueError, TypeError, OverflowError):  # An invalid number or argument count.
            return b"-%d\n" % errno.EINVAL

    def _print(self) -> bytes:
        return _length_prefixed(describe(self._board, self._state.attributes.table))

    def _attribute(self, device: str, *path: str) -> Attribute:
        """Find an attribute by its path: (name), (DEBUG, name) or (direction, channel, name)."""
        if len(path) == 1:
            path = ("", "", path[0])
        elif len(path) == 2:
            path = (path[0], "", path[1])
        side, channel, name = path
        found = self._state.attributes.table.get((_device_id(device), side, channel, name))
        if found is None:
            raise iio_error(errno.ENOENT)
        return found

    def _read(self, *path: str) -> bytes:
        return _length_prefixed(f"{self._attribute(*path).read()}\0".encode())

    def _write(self, *words: str) -> bytes:
        *path, length = words
        payload = self._payload(int(length), _MAX_VALUE_BYTES)
        write = self._attribute(*path).write
        if write is None:
            raise iio_error(errno.EACCES)
        write(payload.decode("latin-1").strip("\0\n "))
        return b"%d\n" % len(payload)

    def _set(self, device: str, what: str, count: str) -> bytes:
        if what != "BUFFERS_COUNT" or not 1 <= int(count) <= _MAX_BLOCKS:
            raise iio_error()
        if _device_id(device) == ADC:
            self._state.blocks = int(count)
        return b"0\n"

    def _open(self, name: str, size: str, mask: str, *options: str) -> bytes:
        device = _device_id(name)
        buffer = _Buffer(int(size), int(mask, 16), options == ("CYCLIC",))
        fits = 0 < buffer.mask < 4**self._board.limits.channels
        if device not in (ADC, DAC) or not fits or buffer.size < 1 or buffer.nbytes % 8:
            raise iio_error()
        if buffer.nbytes > BUFFER_BYTES * (4 if self._board.kind == "pluto" else 1):
            raise iio_error(errno.ENOMEM)
        clients = self._state.clients[device]

        def free() -> bool:
            return not any(buffer.cyclic or other.cyclic for other in clients)

        with self._state.changed:
            is_open = device in self._buffers
            if is_open or not self._state.changed.wait_for(free, _CYCLIC_WAIT_SECONDS):
                raise iio_error(errno.EBUSY)
            clients.append(buffer)
            self._buffers[device] = buffer
            self._rebuild(device, buffer)
        return b"0\n"

    def _close(self, name: str) -> bytes:
        device = _device_id(name)
        buffer = self._opened(name, device)
        clients = self._state.clients[device]
        with self._state.changed:
            del self._buffers[device]
            clients.remove(buffer)
            if clients:
                self._rebuild(device, clients[0])
            elif device == ADC:
                self._board.stop_receiving()
            else:  # Without a buffer, the DAC plays the tone generator again.
                self._board.stop_sending()
                self._board.registers.tones_on = True
            self._state.changed.notify_all()
        return b"0\n"

    def _rebuild(self, device: str, buffer: _Buffer) -> None:
        """Give the board a new buffer. What the old one held is lost."""
        if device == ADC:
            self._board.start_receiving(buffer.channels, buffer.size, self._state.blocks)
        else:
            self._board.stop_sending()

    def _read_buffer(self, name: str, length: str) -> bytes:
        buffer = self._opened(name, ADC)
        board = self._board
        if int(length) != buffer.nbytes:
            raise iio_error()
        if not board.receives(buffer.channels, buffer.size):
            self._rebuild(ADC, buffer)
        if board.faults.fires("stall", board.block_end):
            self._source.read(1)  # Send no reply until the client times out.
            raise Disconnect
        dropping = board.faults.fires("drop", board.block_end)
        parts = np.ascontiguousarray(board.receive().T).view(np.float32)
        data = parts.astype("<i2")[:, buffer.columns].tobytes()
        reply = b"%d\n%08x\n" % (len(data), buffer.mask) + data
        if dropping:
            self._send(reply[: len(reply) // 2])
            self._state.drop_all()
            raise Disconnect
        return reply

    def _write_buffer(self, name: str, length: str) -> bytes:
        buffer = self._opened(name, DAC)
        count = int(length)
        if not 0 < count <= buffer.nbytes or count % (2 * len(buffer.columns)):
            raise iio_error()
        if buffer.cyclic and self._board.emission:
            raise iio_error(errno.EBUSY)
        self._send(b"0\n")
        words = np.frombuffer(self._payload(count, count), "<i2").reshape(-1, len(buffer.columns))
        if self._board.faults.fires("tx_drop", self._board.sent + len(words) - 1):
            self._state.drop_all()
            raise Disconnect
        ports = buffer.channels[-1] + 1
        parts = np.zeros((len(words), 2 * ports), np.float32)
        parts[:, [2 * buffer.channels[0] + column for column in buffer.columns]] = words & ~15
        self._board.send(parts.view(np.complex64).T, buffer.cyclic)
        return b"%d\n" % count

    def _opened(self, name: str, wanted: str) -> _Buffer:
        if _device_id(name) != wanted or wanted not in self._buffers:
            raise iio_error(errno.EBADF)
        return self._buffers[wanted]

    def _payload(self, length: int, limit: int) -> bytes:
        data: bytes = self._source.read(length) if 0 <= length <= limit else b""
        if len(data) != length:  # The rest of the payload would be mistaken for requests.
            raise Disconnect
        return data


def _device_id(name: str) -> str:
    for device, label in DEVICES.items():
        if name in (device, label):
            return device
    raise iio_error(errno.ENODEV)


def _length_prefixed(data: bytes) -> bytes:
    return b"%d\n%b\n" % (len(data), data)
