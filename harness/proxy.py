"""A TCP proxy on loopback: a link that can lose replies, go silent, be slow, or lead elsewhere."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable
from typing import Self


class LossyProxy:
    def __init__(self, upstream_port: int) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._lock = threading.Lock()
        self._to_drop = 0
        self._marker = b""
        self._meanwhile: Callable[[], object] = lambda: None
        self._silent_until = float("-inf")
        self.port: int = self._listener.getsockname()[1]
        self.upstream_port = upstream_port  # for new connections: the open ones stay where they are
        self.bytes_a_second: float | None = None  # for each connection, each way
        self.dropped = 0

    def drop(
        self, count: int = 1, marker: bytes = b"", meanwhile: Callable[[], object] = lambda: None
    ) -> None:
        """Hang up in place of passing on the next replies to requests that contain `marker`.
        `meanwhile` runs after the server has answered and before the client can know."""
        self._to_drop, self._marker, self._meanwhile = count, marker, meanwhile

    def silence(self, seconds: float = 0.0) -> None:
        """The open connections, and those made within `seconds`, stay open but never carry another
        byte, as when a firewall forgets them."""
        self._silent_until = time.monotonic() + seconds

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        _hang_up(self._listener)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._relay, args=[client], daemon=True).start()

    def _relay(self, client: socket.socket) -> None:
        opened, doomed = time.monotonic(), threading.Event()

        def requests(server: socket.socket) -> None:
            with contextlib.suppress(OSError):
                while data := client.recv(2**16):
                    if opened < self._silent_until:
                        continue
                    with self._lock:
                        if self._to_drop and self._marker in data and not doomed.is_set():
                            self._to_drop -= 1
                            doomed.set()
                    self._carry(data, server)
            _hang_up(server)

        with contextlib.suppress(OSError):
            server = socket.create_connection(("127.0.0.1", self.upstream_port))
            for side in (client, server):
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=requests, args=[server], daemon=True).start()
            while (data := server.recv(2**16)) and not doomed.is_set():
                if opened > self._silent_until:
                    self._carry(data, client)
        if doomed.is_set():
            self.dropped += 1
            self._meanwhile()
        _hang_up(client)

    def _carry(self, data: bytes, to: socket.socket) -> None:
        if rate := self.bytes_a_second:
            time.sleep(len(data) / rate)
        to.sendall(data)


def _hang_up(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
