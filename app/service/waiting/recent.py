"""The records that this worker made last, so that a prompt outcome takes one trip to Redis."""

from collections import OrderedDict

from app.store.commits import Slot
from app.store.keys import Ref

_MOST_BYTES = 4 * 2**20
_OVERHEAD = 400


class Recent:
    """Only a guess: a commit checks each record that it assumed."""

    def __init__(self) -> None:
        self._records: OrderedDict[tuple[Ref, Slot], bytes] = OrderedDict()
        self._room = _MOST_BYTES

    def add(self, ref: Ref, slot: Slot, record: bytes) -> None:
        if record and (ref, slot) not in self._records:
            self._records[ref, slot] = record
            self._room -= len(record) + _OVERHEAD
        while self._room < 0:
            self._room += len(self._records.popitem(last=False)[1]) + _OVERHEAD

    def take(self, ref: Ref, slot: Slot) -> dict[Slot, bytes] | None:
        if (record := self._records.pop((ref, slot), None)) is None:
            return None
        self._room += len(record) + _OVERHEAD
        return {slot: record}
