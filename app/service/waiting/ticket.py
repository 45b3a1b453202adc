"""A caller's id, within one transaction: the record that waits under it, or the memory of one."""

from functools import lru_cache
from typing import Any

import orjson

from app.errors import Problem
from app.service.commit.idempotency import digest, record_name
from app.service.commit.transaction import Transaction
from app.state.documents import Document
from app.state.formats import REPLY, Packer
from app.store.commits import SHED, Slot
from app.store.resources import READY


def fingerprint(content: object) -> bytes:
    return digest(orjson.dumps(content, option=orjson.OPT_SORT_KEYS))


def unpack(format: Packer, record: bytes) -> Document:
    return format.unpack(record.removeprefix(READY))


def hold(
    transaction: Transaction[Any, Any], name: str, record: Document, ready: bool, due: bool = False
) -> None:
    """A record that is `ready` waits only for those before it, and one that is `due` for none."""
    packed = transaction.engine.waiting_format.pack(record)
    transaction.put(
        "pending", name, READY * ready + packed, transaction.now if due else record["deadline"]
    )


@lru_cache(maxsize=256)  # a call asks several times
def slot_of(id: str) -> Slot:
    return "pending", record_name("id", id)


def remember(transaction: Transaction[Any, Any], id: str, memory: Document, seconds: float) -> None:
    """Kept like an idempotency key, so that a repeat of the outcome learns nothing."""
    transaction.put("replies", slot_of(id)[1], REPLY.pack(memory), transaction.now + seconds)


class Ticket:
    def __init__(self, transaction: Transaction[Any, Any], id: str, is_new: bool = False) -> None:
        """An id that `is_new` has just been made up, so nothing need be looked up."""
        self.id = id
        self._transaction = transaction
        self._name = name = slot_of(id)[1]
        waiting = b"" if is_new else transaction.record("pending", name)
        memory = b"" if is_new else transaction.record("replies", name)
        self.waiting = unpack(transaction.engine.waiting_format, waiting) if waiting else None
        self.memory = REPLY.unpack(memory) if memory and memory != SHED else None
        """What was remembered when its outcome came."""
        self.shed = memory == SHED and not waiting
        """Its outcome came, and all else about it has been given up for room."""

    @property
    def open(self) -> bool:
        """Whether an outcome may still come."""
        return self.waiting is not None and self.waiting["deadline"] >= self._transaction.now

    def hold(self, record: Document, *, ready: bool = False, due: bool = False) -> None:
        hold(self._transaction, self._name, record, ready, due)

    def release(self) -> None:
        """End the wait at once."""
        self._transaction.drop("pending", self._name)

    def remember(self, memory: Document, seconds: float) -> None:
        remember(self._transaction, self.id, memory, seconds)

    def forget(self) -> None:
        """The id now names something new."""
        self._transaction.drop("replies", self._name)

    def in_use(self, how: str) -> Problem:
        detail = f"id: {self.id!r} {how}; give each prediction its own id"
        return Problem(409, "id_in_use", detail, field="id")

    def unknown(self, remedy: str) -> Problem:
        detail = (
            f"id: no prediction with the id {self.id!r} is waiting; it was never made, "
            f"or its wait has ended. {remedy}"
        )
        return Problem(404, "unknown_id", detail, field="id")
