"""The states that a worker saw last, so that most rounds take one trip to Redis."""

from collections import OrderedDict
from typing import Any

from app.service.commit.held import Held
from app.store.keys import Ref


class Cache:
    """Bounded in bytes; the least recently stored goes first."""

    def __init__(self, most_bytes: int) -> None:
        self._room = most_bytes
        self._entries: OrderedDict[Ref, Held[Any, Any]] = OrderedDict()
        self.get = self._entries.get

    def put(self, ref: Ref, held: Held[Any, Any] | None) -> None:
        if old := self._entries.get(ref):
            self._room += _footprint(old)
        if held:
            self._entries[ref] = held  # under the key that it had, which others may share
            self._entries.move_to_end(ref)
            self._room -= _footprint(held)
        elif old:
            del self._entries[ref]
        while self._room < 0:
            self._room += _footprint(self._entries.popitem(last=False)[1])


def _footprint(held: Held[Any, Any]) -> int:
    """A generous estimate of the size of the Python objects."""
    state: int = held.engine.footprint(held.state_bytes)
    return 768 + 12 * held.config_bytes + state
