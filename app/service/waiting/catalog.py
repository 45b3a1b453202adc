"""The catalog of a kind whose records wait: it keeps their schedule, and exports them."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import orjson

from app.service import offload
from app.service.backend import Backend
from app.service.commit.group import Together
from app.service.commit.held import Pulse
from app.service.commit.idempotency import Claim, once
from app.service.commit.transaction import Transaction
from app.service.fields import count_values
from app.service.resources import snapshots
from app.service.resources.catalog import Catalog
from app.service.resources.engine import S
from app.service.restore_points import listed
from app.service.tenant import Tenant
from app.service.views import RestorePoints
from app.service.waiting.engine import Patience, W
from app.service.waiting.sweeper import Sweeper
from app.service.waiting.ticket import fingerprint, unpack
from app.state.formats import Packer
from app.store.keys import Ref
from app.store.resources import SHARED

R = TypeVar("R")

_PENDING_BYTES = 32 * 2**20


@dataclass(slots=True)
class Answering(Generic[R]):
    """An operation that also tells how much room there is for waiting records."""

    operation: Callable[[Transaction[Any, Any]], R]

    def __call__(self, transaction: Transaction[Any, Any]) -> tuple[R, Patience, Pulse]:
        return self.operation(transaction), transaction.engine.patience, transaction.pulse


class WaitingCatalog(Catalog[W, S]):
    def __init__(self, kind: str, backend: Backend, open: Callable[[bytes], W]) -> None:
        super().__init__(kind, backend, open)
        self.compiled_code = backend.compiled_code[kind]
        self.sweeper = Sweeper(kind, backend, self.committer)

    async def answer(
        self,
        ref: Ref,
        operation: Callable[[Transaction[W, S]], R],
        heavy: bool = False,
        together: Together | None = None,
    ) -> R:
        """For an operation that adds a waiting record, which may leave no room for the oldest."""
        reply, patience, pulse = await self.committer.prompt(
            ref, Answering(operation), heavy=heavy, together=together
        )
        if patience.evicts and not patience.has_room(pulse.pending, pulse.pending_bytes):
            await self.sweeper.end_waits(ref, patience)
        return reply

    async def end_waits(self, ref: Ref, patience: Patience, is_busy: bool) -> None:
        """End those that are over: at once, or if it is busy, in a batch that no call waits for."""
        if is_busy:
            self.sweeper.soon(ref, patience)
        else:
            await self.sweeper.end_waits(ref, patience)

    def claim(self, tenant: Tenant, key: str | None, content: object) -> Claim | None:
        return self.backend.claim(tenant, fingerprint(content), "key", key) if key else None

    async def count_pending(self, tenant: Tenant, name: str) -> int:
        return await self.backend.resources.count_pending(tenant.ref(self.kind, name))

    async def reschedule(self, ref: Ref) -> None:
        if id := await self.backend.resources.id(ref):  # a shorter wait needs an earlier visit
            await self.sweeper.schedule.move(ref, id, time.time())

    async def restore_points(self, tenant: Tenant, name: str) -> RestorePoints:
        ref = tenant.ref(self.kind, name)
        engine, state = await self.committer.read(ref, lambda t: (t.engine, t.state))
        points = engine.points(state, listed(await self.backend.resources.scores(ref, "points")))
        return {"items": [{"time": p.time, "round": p.round, "kind": p.kind} for p in points]}

    async def rewind(self, tenant: Tenant, name: str, to: float, key: str | None = None) -> None:
        await self.compiled_code.ready()
        ref, resources = tenant.ref(self.kind, name), self.backend.resources
        stored = listed(await resources.scores(ref, "points"))
        history = await resources.history(ref)

        def rewind(transaction: Transaction[W, S]) -> dict[str, Any]:
            transaction.engine.rewind(transaction, to, stored, history)
            return {}

        claim = self.claim(tenant, key, ["rewind", to])
        await self.committer.write(ref, once(claim, rewind), heavy=True, lengthy=True)

    async def snapshot(self, tenant: Tenant, name: str) -> dict[str, Any]:
        # The state comes first, so that no record can be both learned and waiting.
        snapshot, ref = await super().snapshot(tenant, name), tenant.ref(self.kind, name)
        snapshot |= await self.further_fields(ref)
        format = await self.committer.read(ref, lambda t: t.engine.waiting_format)
        records = await self.backend.resources.records(ref, "pending")
        return snapshot | await offload.run(_export, format, records, snapshot)

    async def further_fields(self, ref: Ref) -> dict[str, Any]:
        """Of a snapshot. The waiting records get the room that these leave."""
        return {}

    async def announce(self, ref: Ref, id: bytes) -> None:
        self.compiled_code.begin_loading()
        await self.sweeper.schedule.add(ref, id)

    async def erase(self, ref: Ref, id: bytes) -> None:
        await super().erase(ref, id)
        await self.sweeper.schedule.remove(ref, id)


def _export(format: Packer, records: dict[str, bytes], rest: dict[str, Any]) -> dict[str, Any]:
    """The newest, for as long as the snapshot could be restored. To prefer those that have had an
    outcome would make the copy think that nearly all do."""
    shared = {name[1:]: records.pop(name) for name in list(records) if name.startswith(SHARED)}
    waiting = [{"id_digest": name, **unpack(format, each)} for name, each in records.items()]
    waiting.sort(key=lambda record: (-record["deadline"], record["id_digest"]))
    room = min(_PENDING_BYTES, snapshots.MOST_BYTES - 1024 - _weight(rest))
    kept, lists = [], {}
    for record in waiting:
        if (name := record.get("actions")) and isinstance(name, str) and name not in lists:
            if name not in shared:  # its wait has just ended
                continue
            lists[name] = orjson.loads(shared[name])
            room -= _weight({name: lists[name]})
        if (room := room - _weight(record)) < 0:
            break
        kept.append(record)
    used = {record["actions"] for record in kept if isinstance(record.get("actions"), str)}
    exported = {"pending": kept, "pending_omitted": len(records) - len(kept)}
    return exported | ({"offers": {name: lists[name] for name in sorted(used)}} if used else {})


def _weight(document: object) -> int:
    """Its bytes, even if a client adds a space after each mark; or more, if it has many values."""
    json = orjson.dumps(document, default=dict, option=orjson.OPT_SERIALIZE_NUMPY)
    spaced = len(json) + json.count(b",") + json.count(b":")
    return max(spaced, snapshots.MOST_BYTES // snapshots.MOST_VALUES * count_values(json)) + 2
