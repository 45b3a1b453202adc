"""The states that a worker saw last, so that most rounds take one trip to Redis."""

from collections import OrderedDict
from typing import Any

from app.service.commit.held import Held
from app.store.keys import Ref

_SMALL_BYTES = 2**14  # up to here, Python's objects outweigh a state's numbers
_MOST_UNPACKED = 1200


class Cache:
    """Bounded in bytes; the least recently stored goes first.

    Of the small states, only the latest stay unpacked. The rest are kept as their checkpoints,
    which take a quarter of the room, and far less time to unpack than a trip to Redis takes.
    """

    def __init__(self, most_bytes: int) -> None:
        self._room = most_bytes
        self._entries: OrderedDict[Ref, Held[Any, Any]] = OrderedDict()
        self._packable: OrderedDict[Ref, None] = OrderedDict()

    def get(self, ref: Ref) -> Held[Any, Any] | None:
        held = self._entries.get(ref)
        if held and held.state is None:
            checkpoint = held.engine.head + held.checkpoint
            return held.holding(held.engine.decode(checkpoint), checkpoint)
        return held

    def put(self, ref: Ref, held: Held[Any, Any] | None) -> None:
        if ref in self._entries:
            self._remove(ref)
        if held is None:
            return
        if len(held.checkpoint) > _SMALL_BYTES or not held.checkpoint.startswith(held.engine.head):
            held.checkpoint = b""
        self._entries[ref] = held
        self._room -= _footprint(held)
        if held.checkpoint:
            self._packable[ref] = None
            if len(self._packable) > _MOST_UNPACKED:
                self._pack(self._packable.popitem(last=False)[0])
        while self._room < 0:
            self._remove(next(iter(self._entries)))

    def _pack(self, ref: Ref) -> None:
        held = self._entries[ref]
        packed = held.holding(None, held.checkpoint.removeprefix(held.engine.head))
        self._entries[ref] = packed  # a copy, since a group may be using `held`
        self._room += _footprint(held) - _footprint(packed)

    def _remove(self, ref: Ref) -> None:
        self._room += _footprint(self._entries.pop(ref))
        self._packable.pop(ref, None)


def _footprint(held: Held[Any, Any]) -> int:
    """A generous estimate of the size of the Python objects."""
    unpacked = 0 if held.state is None else 4096 + 3 * held.state_bytes // 2
    return 768 + 12 * held.config_bytes + len(held.checkpoint) + unpacked
