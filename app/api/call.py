"""One request in flight, and the worker's budget for all of them."""

import re
import secrets
from collections.abc import Awaitable
from itertools import count

from starlette.types import Message, Scope, Send

from app.api.deadlines import Deadline, Deadlines
from app.errors import Problem

BINARY = b"application/octet-stream"

_JSON = (b"content-type", b"application/json")
_MOST_BODY_BYTES = 128 * 2**20
_SAFE_ID = re.compile(rb"[A-Za-z0-9._:-]{1,128}")


def overloaded() -> Problem:
    return Problem(503, "overloaded", "this worker is full and changed nothing; retry shortly")


class Budget:
    """Every queue in the service holds work for calls in flight, so this bounds them all."""

    def __init__(self, most_calls: int, body_seconds: float) -> None:
        self.calls = most_calls
        self.body_bytes = _MOST_BODY_BYTES
        self.deadlines = Deadlines(body_seconds)
        self.ids = map(f"{secrets.token_hex(6)}-%x".encode().__mod__, count())


class Call:
    __slots__ = ("_budget", "_held", "_send", "headers", "id", "status", "tenant")

    def __init__(self, scope: Scope, send: Send, budget: Budget) -> None:
        self.headers: dict[bytes, bytes] = dict(reversed(scope["headers"]))  # the first wins
        given = self.headers.get(b"x-request-id")
        self.id = given if given and _SAFE_ID.fullmatch(given) else next(budget.ids)
        self.status = 0
        self.tenant: str | None = None
        self._send = send
        self._budget = budget
        self._held = 0
        budget.calls -= 1

    def hold(self, size: int) -> int:
        """Count more of the body against the budget, and return how much this call holds."""
        self._held += size
        self._budget.body_bytes -= size
        if self._budget.body_bytes < 0:
            raise overloaded()
        return self._held

    def deadline(self) -> Deadline:
        """A context in which to wait for the body."""
        return Deadline(self._budget.deadlines)

    def send(self, message: Message) -> Awaitable[None]:
        """The server's `send`, with the request's id added to the reply."""
        if "status" in message:
            self.status = message["status"]
            message["headers"] = [*message.get("headers", ()), (b"x-request-id", self.id)]
        return self._send(message)

    async def reply(self, status: int, json: bytes) -> None:
        self.status = status
        headers = [_JSON, (b"content-length", b"%d" % len(json))] if json else []
        headers.append((b"x-request-id", self.id))
        await self._send({"type": "http.response.start", "status": status, "headers": headers})
        await self._send({"type": "http.response.body", "body": json})

    def end(self) -> None:
        self._budget.calls += 1
        self._budget.body_bytes += self._held
