"""Ends the waits that are over, whether or not anybody calls their resource."""

import asyncio
import time
from typing import Any

from app.service.backend import Backend
from app.service.commit.committer import Committer
from app.service.commit.transaction import Transaction
from app.service.resources.registry import ABANDONED_SECONDS
from app.service.waiting.engine import Patience, WaitingEngine
from app.service.waiting.ticket import unpack
from app.store.commits import Slot
from app.store.keys import Ref
from app.store.resources import age
from app.store.schedule import Schedule

_ENDINGS_AT_ONCE = 512
_UNLIMITED = 2**53
_BATCH_SECONDS = 0.5  # waits that end one after another are gathered for so long
_HEAVY_ENDINGS = 32
_VISIT_SECONDS = 1.0  # one resource may keep the sweep this long before the others have their turn


class Sweeper:
    """Serves one kind of resource."""

    def __init__(self, kind: str, backend: Backend, committer: Committer[Any, Any]) -> None:
        self.schedule = Schedule(backend.client, kind)
        self._resources, self._storage = backend.resources, backend.storage
        self._compiled_code = backend.compiled_code[kind]
        self._committer: Committer[WaitingEngine[Any], Any] = committer
        self._needed = False
        self._running: dict[Ref, asyncio.Task[float]] = {}
        self._queued: dict[Ref, asyncio.Task[float]] = {}
        self._owed: dict[Ref, tuple[float, Patience]] = {}

    async def sweep(self) -> None:
        """Visit the resources that are due. Once there is any, compiled code is needed."""
        self._needed = self._needed or await self.schedule.has_any()
        if self._needed and self._compiled_code.begin_loading().done():
            await asyncio.gather(*(self._visit(*due) for due in await self.schedule.claim()))
        for ref in [ref for ref, (when, _) in self._owed.items() if when < time.monotonic()]:
            await self.catch_up(ref, self._owed.pop(ref)[1])

    def soon(self, ref: Ref, patience: Patience) -> None:
        """Have its ready records learned in a moment, together with others that come meanwhile."""
        self._owed.setdefault(ref, (time.monotonic() + _BATCH_SECONDS, patience))

    async def catch_up(self, ref: Ref, patience: Patience) -> float:
        """End the waits that are over, for a limited time. Returns when to look again."""
        started = time.time()
        due = await self.end_waits(ref, patience)
        while not due and time.time() < started + _VISIT_SECONDS:
            due = await self.end_waits(ref, patience)
        return due

    async def end_waits(self, ref: Ref, patience: Patience) -> float:
        """End some of the waits that are over, and return when to look again: 0 if more are over.
        Callers that ask while a pass is running share the one after it."""
        if ref not in self._queued:
            self._queued[ref] = asyncio.create_task(self._pass(ref, patience))
        return await asyncio.shield(self._queued[ref])

    async def _pass(self, ref: Ref, patience: Patience) -> float:
        if ref in self._running:
            await asyncio.wait([self._running[ref]])
        self._running[ref] = self._queued.pop(ref)
        try:
            most, most_bytes = patience.most_records, patience.most_bytes
            if not patience.evicts:
                most = most_bytes = _UNLIMITED
            records, due = await self._resources.overdue(ref, most, most_bytes, _ENDINGS_AT_ONCE)
            if records:
                seen: dict[Slot, bytes] = {("pending", name): records[name] for name in records}
                heavy = len(records) > _HEAVY_ENDINGS
                all_ended = await self._committer.write(
                    ref, lambda t: _end(t, seen), heavy=heavy, expected=seen, lengthy=heavy
                )
                due = due if all_ended else 0.0
            return due
        finally:
            del self._running[ref]

    async def _visit(self, ref: Ref, id: bytes) -> None:
        started = time.time()
        if patience := await self._patience(ref, id):
            self._storage.recount(ref, id)
            due = await self.catch_up(ref, patience)
            due = due and max(due, started + min(_BATCH_SECONDS, patience.seconds))
            # No record that arrives from now on is due within one wait, so a prediction never
            # has to touch the schedule.
            await self.schedule.move(ref, id, min(due, started + patience.seconds))
            if await self._patience(ref, id) != patience:  # its settings changed meanwhile
                await self.schedule.move(ref, id, started)
        elif age(id) > ABANDONED_SECONDS:
            await self.schedule.remove(ref, id)
        else:  # it is still being created
            await self.schedule.move(ref, id, started + age(id))

    async def _patience(self, ref: Ref, id: bytes) -> Patience | None:
        return await self._committer.read(
            ref, lambda t: t.engine.patience if t.commit.id == id else None
        )


def _end(transaction: Transaction[WaitingEngine[Any], Any], slots: dict[Slot, bytes]) -> bool:
    """False if some are left. Those that another worker has ended already are passed over."""
    found = {slot: record for slot in slots if (record := transaction.record(*slot))}
    if not found:
        return True
    engine = transaction.engine
    records = [unpack(engine.waiting_format, record) for record in found.values()]
    count = engine.prepare(transaction, records)
    engine.end_waits(transaction, records[:count])
    for slot in list(found)[:count]:
        transaction.drop(*slot)
    return count == len(records)
