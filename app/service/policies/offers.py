"""The actions that a call brings. Many calls bring the same, so one copy serves their records."""

from collections import OrderedDict
from threading import Lock
from typing import Any, NamedTuple

import orjson

from app.policies import Action
from app.policies.actions import Offer, offer_of
from app.service.commit.idempotency import digest
from app.service.commit.transaction import Transaction
from app.store.resources import SHARED

Reference = list[Action] | str | None
"""How a record holds its call's actions: a short list itself, and a longer one by its name."""

_INLINE_BYTES = 48
_HEAVY_BYTES = 2**14
_CACHE_BYTES = 4 * 2**20


class Brought(NamedTuple):
    actions: list[Action]
    offer: Offer
    name: str
    json: bytes

    @property
    def reference(self) -> Reference:
        return self.actions if len(self.json) <= _INLINE_BYTES else self.name

    @property
    def is_heavy(self) -> bool:
        """Whether reading and weighing them is too long a job for the event loop."""
        return len(self.json) > _HEAVY_BYTES


class _Cache:
    """Those that this worker has met lately. A name is a digest, so none is ever out of date."""

    def __init__(self) -> None:
        self._entries: OrderedDict[str, Brought] = OrderedDict()
        self._room, self._lock = _CACHE_BYTES, Lock()
        self.get = self._entries.get

    def add(self, brought: Brought) -> Brought:
        with self._lock:
            if self._entries.setdefault(brought.name, brought) is brought:
                self._room -= len(brought.json) + 256
            while self._room < 0:
                self._room += len(self._entries.popitem(last=False)[1].json) + 256
        return brought


_cache = _Cache()


def brought(actions: list[Any]) -> Brought:
    """Raises `Refused` if they are no valid offer."""
    json = orjson.dumps(actions, option=orjson.OPT_SORT_KEYS)
    name = digest(json).hex()
    return _cache.get(name) or _cache.add(Brought(actions, offer_of(actions), name, json))


def keep(transaction: Transaction[Any, Any], offered: Brought | None) -> None:
    """For one more waiting record."""
    if offered and offered.reference is offered.name:
        transaction.share(SHARED + offered.name, offered.json, 1)


def release(transaction: Transaction[Any, Any], reference: Reference) -> None:
    if isinstance(reference, str):
        transaction.share(SHARED + reference, b"", -1)


def resolved(transaction: Transaction[Any, Any], reference: Reference) -> Brought | None:
    """None if the call brought none, or if they have yet to come: see `Transaction.fetched`."""
    if not isinstance(reference, str):
        return brought(reference) if reference else None
    known, slot = _cache.get(reference), SHARED + reference
    if known and not transaction.has_fetched("pending", slot):
        return known
    json = transaction.fetched("pending", slot)  # and again in any later attempt, cached or not
    return known or (brought(orjson.loads(json)) if json else None)
