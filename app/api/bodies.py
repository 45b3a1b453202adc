"""Reading a request's body in bounded time and memory, as JSON or as raw float64s."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json
from starlette.requests import Request

from app.api.call import BINARY, Call
from app.errors import Problem
from app.service import offload
from app.service.fields import CONTAINER_WEIGHT, MOST_DIMENSIONS, count_values
from app.service.problems import invalid

MOST_BYTES = 16 * 2**20
_HEAVY_BYTES = 2**17


class Shape(NamedTuple):
    """Marks a body parameter. Parsed JSON is many times the size of its text, so each route
    says how many values it could have a use for."""

    most_values: int = 50_000
    vector: str = ""  # the field that a binary body holds
    most_bytes: int = MOST_BYTES


class BodyReader:
    def __init__(self, annotation: Any, shape: Shape) -> None:
        self._annotation = annotation
        self._shape = shape
        self._validator = TypeAdapter(annotation).validator

    def is_binary(self, call: Call) -> bool:
        return bool(self._shape.vector) and call.headers.get(b"content-type") == BINARY

    async def read(self, request: Request, call: Call) -> Any:
        raw = await _receive(request, call, self._shape.most_bytes)
        try:
            if self.is_binary(call):
                return self._parse_binary(raw, self._shape.vector, request)
            if len(raw) > _HEAVY_BYTES:
                return await offload.run(self._parse_json, raw)
            return self._parse_json(raw)
        except ValidationError as error:
            raise invalid(error, self._annotation) from None

    def _parse_json(self, raw: bytes) -> Any:
        most = self._shape.most_values
        if len(raw) * CONTAINER_WEIGHT > most and count_values(raw) > most:
            detail = f"body: has over {most:,} values, or is nested deeper than this call can use"
            raise Problem(422, "too_many_values", detail, field="body")
        try:
            parsed = from_json(raw.removeprefix(b"\xef\xbb\xbf") or b"{}")
        except ValueError as error:
            raise Problem(422, "invalid_json", f"body: not JSON: {error}", field="body") from None
        return self._validator.validate_python(parsed)

    def _parse_binary(self, raw: bytes, field: str, request: Request) -> Any:
        """The other fields come in the query string. The same schema checks them all."""
        if len(raw) % 8 or len(raw) > 8 * MOST_DIMENSIONS:
            detail = f"{field}: a binary body is up to {MOST_DIMENSIONS:,} little-endian float64s"
            raise Problem(422, "invalid_request", detail, field=field)
        fields = {**request.query_params, field: np.frombuffer(raw, "<f8").tolist()}
        return self._validator.validate_python(fields, strict=False)


async def _receive(request: Request, call: Call, most: int) -> bytes:
    declared = int(call.headers.get(b"content-length", 0))
    if declared > most:
        raise _too_large(most)
    if call.headers.get(b"content-encoding", b"identity") != b"identity":
        raise Problem(415, "unsupported_encoding", "send the body without a Content-Encoding")
    with call.deadline():
        message = await request.receive()
        chunks = [message.get("body", b"")]
        while message.get("more_body"):
            message = await request.receive()
            chunks.append(message.get("body", b""))
            if call.hold(len(chunks[-1])) + len(chunks[0]) > most:
                raise _too_large(most)
    if message["type"] == "http.disconnect":  # half a body must never be learned
        raise Problem(400, "incomplete_body", "body: the connection closed before it ended")
    raw = b"".join(chunks)
    if not raw and (declared or call.headers.keys() >= {b"upgrade", b"transfer-encoding"}):
        detail = (
            "body: was declared but did not arrive, as when uvicorn is asked for an Upgrade; "
            "call with HTTP/1.1, or run the service by `untuned serve` or `uvicorn --http h11`"
        )
        raise Problem(400, "incomplete_body", detail)
    return raw


def _too_large(most: int) -> Problem:
    detail = f"body: is over {most // 2**20} MiB; split it into smaller calls"
    return Problem(413, "body_too_large", detail, field="body")
