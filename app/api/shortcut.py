"""A successful JSON reply in one write, where uvicorn would check its headers and make two.

This reaches into uvicorn, whose version is pinned. Any other case, or server, takes the ASGI way.
"""

from starlette.types import Send
from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

_HEADER = b"%b: %b\r\n"
_REPLY = (
    b"HTTP/1.1 200 OK\r\n%b"
    b"content-type: application/json\r\ncontent-length: %d\r\nx-request-id: %b\r\n\r\n%b"
)


def reply_at_once(send: Send, request_id: bytes, body: bytes) -> bool:
    """Whether the reply was sent. `send` is the server's own."""
    cycle = getattr(send, "__self__", None)
    if type(cycle) is not RequestResponseCycle:
        return False
    if not cycle.keep_alive or cycle.disconnected or cycle.flow.write_paused or cycle.access_log:
        return False
    usual = b"".join(map(_HEADER.__mod__, cycle.default_headers))
    cycle.response_started = cycle.response_complete = True
    cycle.transport.write(_REPLY % (usual, len(body), request_id, body))
    cycle.on_response()
    return True
