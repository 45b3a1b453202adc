"""The usual request's body and reply, without the messages of ASGI and with one write for two.

This reaches into uvicorn, whose version is pinned. Any other case, or server, takes the ASGI way.
"""

from starlette.types import Receive, Send
from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

_HEADER = b"%b: %b\r\n"
_REPLY = (
    b"HTTP/1.1 200 OK\r\n%b"
    b"content-type: application/json\r\ncontent-length: %d\r\nx-request-id: %b\r\n\r\n%b"
)


def body_at_once(receive: Receive) -> bytes | None:
    """The body, if all of it has arrived. uvicorn reads no further ahead than one buffer."""
    cycle = getattr(receive, "__self__", None)
    if type(cycle) is not RequestResponseCycle or cycle.more_body or cycle.disconnected:
        return None
    body = bytes(cycle.body)
    cycle.body.clear()
    return body


def reply_at_once(send: Send, request_id: bytes, body: bytes) -> bool:
    """Whether this JSON was sent, with status 200."""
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
