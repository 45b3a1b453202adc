"""One request in flight, and the worker's budget for all of them."""

import re
import secrets
from itertools import count

from starlette.types import Scope

from app.errors import Problem

BINARY = b"application/octet-stream"

_MOST_BODY_BYTES = 128 * 2**20
_SAFE_ID = re.compile(rb"[A-Za-z0-9._:-]{1,128}")


def overloaded() -> Problem:
    return Problem(503, "overloaded", "this worker is full and changed nothing; retry shortly")


class Budget:
    """Every queue in the service holds work for calls in flight, so this bounds them all."""

    def __init__(self, most_calls: int) -> None:
        self.calls = most_calls
        self.body_bytes = _MOST_BODY_BYTES
        self.ids = map(f"{secrets.token_hex(6)}-%x".encode().__mod__, count())


class Call:
    __slots__ = ("_budget", "_held", "headers", "id", "status", "tenant")

    def __init__(self, scope: Scope, budget: Budget) -> None:
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        given = self.headers.get(b"x-request-id")
        self.id = given if given and _SAFE_ID.fullmatch(given) else next(budget.ids)
        self.status = 0
        self.tenant: str | None = None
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

    def end(self) -> None:
        self._budget.calls += 1
        self._budget.body_bytes += self._held
