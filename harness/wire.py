"""HTTP on a bare socket: an HTTP library would take several times as long as the service."""

import asyncio
import re
from typing import Any

import orjson

_LENGTH = re.compile(rb"\ncontent-length: *(\d+)", re.IGNORECASE)

BROKEN = (OSError, asyncio.IncompleteReadError)


class Wire:
    """One connection to a service on loopback, made when it is first needed."""

    def __init__(self, port: int, key: str | None = None) -> None:
        self._port = port
        self._headers = "Host: localhost\r\nContent-Type: application/json\r\n"
        self._headers += f"Authorization: Bearer {key}\r\n" if key else ""
        self._ends: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def send(self, method: str, path: str, body: Any = None, key: str = "") -> None:
        """`body` is JSON, encoded already if it is bytes. `key` is an idempotency key."""
        self._ends = self._ends or await asyncio.open_connection("127.0.0.1", self._port)
        content = b"" if body is None else body if isinstance(body, bytes) else orjson.dumps(body)
        head = f"{method} {path} HTTP/1.1\r\n{self._headers}Content-Length: {len(content)}\r\n"
        head += f"Idempotency-Key: {key}\r\n\r\n" if key else "\r\n"
        self._ends[1].write(head.encode() + content)

    async def receive(self) -> tuple[int, bytes]:
        assert self._ends
        head = await self._ends[0].readuntil(b"\r\n\r\n")
        length = _LENGTH.search(head)
        return int(head[9:12]), await self._ends[0].readexactly(int(length[1]) if length else 0)

    async def call(self, method: str, path: str, body: Any = None, key: str = "") -> bytes:
        """The body of the reply, which must be a success."""
        await self.send(method, path, body, key)
        status, content = await self.receive()
        if status >= 300:
            raise RuntimeError(f"{method} {path} got {status}: {content.decode()}")
        return content

    def hang_up(self) -> None:
        if self._ends:
            self._ends[1].close()
            self._ends = None
