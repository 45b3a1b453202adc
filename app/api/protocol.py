"""uvicorn's HTTP protocol, changed to send a short reply in one system call in place of two."""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_SHORT_BYTES = 16_384


class _HeadHolder:
    """A transport that keeps the head of a successful reply back until its body follows."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._head = b""
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if self._head and len(data) <= _SHORT_BYTES:
            data, self._head = self._head + data, b""
        elif self._head:
            self.flush()
        elif data.startswith(b"HTTP/1.1 200"):
            self._head = data
            return
        self._transport.write(data)

    def flush(self) -> None:
        if self._head:
            self._transport.write(self._head)
            self._head = b""

    def close(self) -> None:
        self.flush()
        self._transport.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class OneWriteProtocol(HttpToolsProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._holder = _HeadHolder(transport)
        super().connection_made(cast(asyncio.Transport, self._holder))

    def on_response_complete(self) -> None:
        self._holder.flush()  # a reply to HEAD has no body
        super().on_response_complete()
