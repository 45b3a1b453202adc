"""On whose behalf a call is made."""

from typing import Literal, NamedTuple

from app.errors import Problem
from app.store.index import Allowance
from app.store.keys import Ref

Room = Literal["ample", "tight", "none"]
"""For the parts of a state that are not essential: they may grow, may stay, or must go."""


class Tenant(NamedTuple):
    name: str
    namespace: str  # begins its keys; never reused, even when the name is
    allowance: Allowance = Allowance()
    requests_per_second: float | None = None
    full: bool = False  # it has reached its limit on stored bytes
    crowded: bool = False  # the idempotency keys of its latest minutes overrun that limit
    room: Room = "ample"

    def ref(self, kind: str, name: str) -> Ref:
        return Ref(self.namespace, kind, name)


DEFAULT = Tenant("default", "default")


def storage_limit() -> Problem:
    detail = "this tenant is at its max_bytes; delete something, or have the limit raised"
    return Problem(403, "storage_limit", detail)
