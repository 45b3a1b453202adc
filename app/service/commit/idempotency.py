"""Idempotency keys: a call's reply is committed together with what the call learned."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

from app.errors import Problem
from app.service.commit.transaction import Transaction
from app.state.formats import REPLY
from app.store.commits import SHED, Retention
from app.store.keys import Table

Reply = TypeVar("Reply", bound=Mapping[str, Any])

DIGEST_BYTES = 16
# A larger reply is kept apart, so that a few of them cannot push out the memory of many keys.
_INLINE_BYTES = 512
_TABLE_BYTES = 64 * 2**20


def retention(seconds: int) -> dict[Table, Retention]:
    return {"replies": Retention(seconds, _TABLE_BYTES), "bulky": Retention(seconds, _TABLE_BYTES)}


def digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=DIGEST_BYTES).digest()


def record_name(*parts: str | int) -> str:
    """A name of fixed length and alphabet for a record, whatever text the caller chose."""
    return digest(ascii(parts).encode()).hex()


class Claim(NamedTuple):
    """A key, and the fingerprint of the call that came with it."""

    name: str
    fingerprint: bytes
    seconds: float
    refused: bool = False  # unless it is a repeat: its tenant has no room for another key

    def of_item(self, position: int) -> "Claim":
        return self._replace(name=f"{self.name}.{position}")

    def recall(self, transaction: Transaction[Any, Any]) -> dict[str, Any] | None:
        """The first reply, if this is a repeat."""
        record = transaction.record("replies", self.name)
        if not record:
            if self.refused:
                raise _no_room()
            return None
        if record == SHED:
            raise _forgotten()
        if record[:DIGEST_BYTES] != self.fingerprint:
            raise key_reused()
        reply = record[DIGEST_BYTES:] or transaction.record("bulky", self.name)
        if not reply:
            raise _forgotten()
        return REPLY.unpack(reply)

    def keep(self, transaction: Transaction[Any, Any], reply: Mapping[str, Any]) -> None:
        packed, deadline = REPLY.pack(reply), transaction.now + self.seconds
        if len(packed) > _INLINE_BYTES:
            transaction.put("bulky", self.name, packed, deadline)
            packed = b""
        transaction.put("replies", self.name, self.fingerprint + packed, deadline)


def key_reused() -> Problem:
    detail = "this Idempotency-Key was used with another body; give each call its own key"
    return Problem(422, "idempotency_key_reused", detail)


def _forgotten() -> Problem:
    detail = "this call was already learned, but its reply is no longer kept; do not resend"
    return Problem(409, "reply_forgotten", detail)


def _no_room() -> Problem:
    detail = (
        "this tenant's recent idempotency keys overrun its max_bytes, and none is old enough to "
        "forget; slow down, or have the limit raised"
    )
    return Problem(429, "too_many_keys", detail, retry_after=10)


T = TypeVar("T", bound=Transaction[Any, Any])


def once(claim: Claim | None, operation: Callable[[T], Reply]) -> Callable[[T], Reply]:
    """The same operation, except that a repeat of `claim` returns the first reply."""
    if claim is None:
        return operation

    def guarded(transaction: T) -> Reply:
        if (first := claim.recall(transaction)) is not None:
            return cast(Reply, first)
        reply = operation(transaction)
        claim.keep(transaction, reply)
        return reply

    return guarded
