"""Virtual boards served on 127.0.0.1, for unmodified libiio and pyadi-iio."""

import socket
import socketserver
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

from hw.errors import RadioError, SettingError
from hw.virtual.attributes import Attributes
from hw.virtual.board import Medium, VirtualBoard
from hw.virtual.iiod import Connection, ServerState
from hw.virtual.impairments import Faults, Impairments


class Emulator:
    """An iiod server for virtual boards. It runs until `close`, or the end of a `with` block.

    Args:
        board: "pluto" or "ad9361".
        port: the TCP port of the first board. A second board uses the next port. With 0, free ports
            are chosen.
        boards: the number of boards, 1 or 2. Two boards receive each other's transmissions.
        options: impairments such as "noise_figure=6", for every board.
        faults: faults to inject, such as "overflow" or "drop@500000", for every board.

    Attributes:
        uris: the URI of each board.
    """

    def __init__(
        self,
        board: str = "pluto",
        *,
        port: int = 0,
        boards: int = 1,
        options: Iterable[str] = (),
        faults: Iterable[str] = (),
    ) -> None:
        if boards not in (1, 2) or not 0 <= port <= 65536 - boards:
            raise SettingError("give 1 or 2 boards, and a port from 0 to 65535")
        medium = Medium()
        impairments = Impairments.parse(options)
        fault_names = list(faults)
        self._boards = [
            VirtualBoard(board, impairments, Faults(fault_names), medium) for _ in range(boards)
        ]
        self._servers: list[_Server] = []
        for index, virtual in enumerate(self._boards):
            try:
                self._servers.append(_Server(virtual, port and port + index))
            except OSError as error:
                self.close()
                raise RadioError(f"port {port + index}: {error.strerror}; try --port 0") from None
        self.uris = [f"ip:127.0.0.1:{server.server_address[1]}" for server in self._servers]

    @property
    def silent(self) -> bool:
        """Whether the first board's transmitter has been fully stopped."""
        return self._boards[0].silent

    @property
    def calibration_tones(self) -> list[float]:
        """The frequency, in Hz, of each calibration tone that the first board has sent."""
        return list(self._boards[0].calibration_tones)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop serving, and close every connection."""
        while self._servers:
            server = self._servers.pop()
            server.shutdown()
            server.server_close()
            server.drop_all()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, board: VirtualBoard, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.state = ServerState(board, Attributes(board), self.drop_all)
        self.clients: set[socket.socket] = set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def drop_all(self) -> None:
        for client in list(self.clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


class _Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: _Server

    def handle(self) -> None:
        self.server.clients.add(self.request)
        try:
            Connection(self.server.state, self.rfile, self.request.sendall).serve()
        finally:
            self.server.clients.discard(self.request)
