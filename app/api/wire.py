"""What stands between a socket and uvicorn in `untuned serve`. It has only asyncio's interfaces.

Coming in, it declines an offer to change protocol. `curl --http2` and Java's default client send
`Upgrade: h2c`, which a server may ignore. uvicorn's fast parser, httptools, drops the body of such
a request, and its other one, h11, is much slower. So the header is renamed on its way.

Going out, it joins a reply's headers to its body, which saves a system call and a packet.
"""

import asyncio
import functools
import re
from typing import Any, ClassVar, cast

import httptools
import uvicorn
from starlette.routing import Router

_UPGRADE = re.compile(rb"\n(?i:upgrade):")
_LOOK_BACK = len(b"\nupgrade")  # the name may have come in an earlier packet than its colon


class Wire(asyncio.Protocol):
    """For uvicorn's `http` option."""

    def __init__(self, **options: Any) -> None:
        self._inner = _usual_protocol()(**options)
        self._position = _Position()
        self._parser = httptools.HttpRequestParser(self._position)
        self._latest = b""

    def data_received(self, data: bytes) -> None:
        seen, start = self._latest + data, len(self._latest)
        self._latest = seen[-_LOOK_BACK:]
        while found := _UPGRADE.search(seen, max(0, start - _LOOK_BACK)):
            colon = found.end() - 1
            self._pass_on(seen[start:colon])
            self._pass_on(b"-Declined:" if self._position.in_headers else b":")
            start = colon + 1
        self._pass_on(seen[start:])

    def _pass_on(self, data: bytes) -> None:
        try:  # noqa: SIM105, since `suppress` would double the cost
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            pass  # the usual protocol meets the same fault, and answers it
        self._inner.data_received(data)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._inner.connection_made(cast(asyncio.Transport, _Joining(transport)))

    def connection_lost(self, error: Exception | None) -> None:
        self._inner.connection_lost(error)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()


class _Position:
    """Told by a parser where it is, so that the same bytes in a body are left alone."""

    in_headers = False

    def on_message_begin(self) -> None:
        self.in_headers = True

    def on_headers_complete(self) -> None:
        self.in_headers = False


class _Joining:
    """A transport that holds one write until the next, or until the event loop's next turn."""

    _holders: ClassVar[list["_Joining"]] = []  # of this turn, so that one callback serves them all

    def __init__(self, transport: Any) -> None:
        self._transport = transport
        self._held = b""
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if self._held:
            self._transport.write(self._held + data)
            self._held = b""
        else:
            self._held = data
            if not self._holders:
                asyncio.get_running_loop().call_soon(self._release_all)
            self._holders.append(self)

    def close(self) -> None:
        self._release()
        self._transport.close()

    def _release(self) -> None:
        if self._held and not self.is_closing():
            self.write(b"")

    @classmethod
    def _release_all(cls) -> None:
        while cls._holders:
            cls._holders.pop()._release()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


@functools.cache
def _usual_protocol() -> type[asyncio.Protocol]:
    """The one that uvicorn would choose for `http="httptools"`, whatever the application."""
    config = uvicorn.Config(Router(), http="httptools", ws="none", log_config=None)
    config.load()
    return config.http_protocol_class
