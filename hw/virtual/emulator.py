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
from hw.virtual.room import MAX_BOARDS


class Emulator:
    """An iiod server for virtual boards. It runs until `close`, or the end of a `with` block.

    Args:
        board: "pluto" or "ad9361".
        port: the TCP port of the first board. Further boards use the next ports. With 0, free ports
            are chosen.
        boards: the number of boards: 1 or 2 on a cable, or up to 4 in the room. All boards receive
            each other's transmissions.
        options: impairments such as "noise_figure=6", for every board. "room=1" puts the boards in
            the virtual room with the seed 1.
        faults: faults to inject, such as "overflow" or "drop@500000", for every board.
            "2:drop@500000" is for board 2 only. The first board is 0.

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
        impairments = Impairments.parse(options)
        if boards not in range(1, 1 + (2 if impairments.room is None else MAX_BOARDS)):
            raise SettingError(
                f"give 1 or 2 boards, or up to {MAX_BOARDS} with the option room=SEED"
            )
        if not 0 <= port <= 65536 - boards:
            raise SettingError("give a port from 0 to 65535")
        medium = Medium()
        self._boards = [
            VirtualBoard(board, impairments, own_faults, medium)
            for own_faults in Faults.for_each(boards, faults)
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
        """Whether every board's transmitter has been fully stopped, or has never been used."""
        return all(board.silent or not board.transmitter_used for board in self._boards)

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
        self.clients: dict[int, socket.socket] = {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def drop_all(self) -> None:
        """Close every connection. The caller's own is last, so that all seem to end at once."""
        clients = self.clients.copy()
        own = clients.pop(threading.get_ident(), None)
        for client in [*clients.values(), *([own] if own else [])]:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


class _Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: _Server

    def handle(self) -> None:
        self.server.clients[threading.get_ident()] = self.request
        try:
            Connection(self.server.state, self.rfile, self.request.sendall).serve()
        finally:
            del self.server.clients[threading.get_ident()]
