"""The catalog of a kind whose records wait: it keeps their schedule, and exports them."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from app.service import offload
from app.service.backend import Backend
from app.service.commit.idempotency import Claim
from app.service.commit.transaction import Transaction
from app.service.fields import Strict, count_values
from app.service.resources.catalog import Catalog
from app.service.resources.engine import S
from app.service.tenant import Tenant
from app.service.waiting.engine import W
from app.service.waiting.sweeper import Sweeper
from app.service.waiting.ticket import fingerprint, unpack
from app.state.formats import Format
from app.store.keys import Ref
from app.store.resources import READY

R = TypeVar("R")

_PENDING_BYTES = 8 * 2**20  # so that a snapshot stays within the limits on a body,
_LEAST_BYTES_A_VALUE = 6  # of which one is on its values


class WaitingCatalog(Catalog[W, S]):
    def __init__(self, kind: str, backend: Backend, open: Callable[[bytes], W]) -> None:
        super().__init__(kind, backend, open)
        self.compiled_code = backend.compiled_code[kind]
        self.sweeper = Sweeper(kind, backend, self.committer)

    async def write_and_sweep(self, ref: Ref, operation: Callable[[Transaction[W, S]], R]) -> R:
        """For an operation that may bring a wait to its end, by adding a record or readying one."""
        reply, patience = await self.committer.write(
            ref, lambda t: (operation(t), t.engine.patience)
        )
        await self.sweeper.end_waits(ref, patience)
        return reply

    def claim(self, tenant: Tenant, key: str | None, content: object) -> Claim | None:
        return self.backend.claim(tenant, fingerprint(content), "key", key) if key else None

    async def count_pending(self, tenant: Tenant, name: str) -> int:
        return await self.backend.resources.count_pending(tenant.ref(self.kind, name))

    async def change(self, tenant: Tenant, name: str, changes: Strict) -> None:
        await super().change(tenant, name, changes)
        ref = tenant.ref(self.kind, name)
        if id := await self.backend.resources.id(ref):  # a shorter wait needs an earlier visit
            await self.sweeper.schedule.move(ref, id, time.time())

    async def snapshot(self, tenant: Tenant, name: str) -> dict[str, Any]:
        # The state comes first, so that no record can be both learned and waiting.
        snapshot, ref = await super().snapshot(tenant, name), tenant.ref(self.kind, name)
        format = await self.committer.read(ref, lambda t: t.engine.waiting_format)
        records = await self.backend.resources.pending(ref)
        return snapshot | await offload.run(_export, format, records)

    async def announce(self, ref: Ref, id: bytes) -> None:
        self.compiled_code.begin_loading()
        await self.sweeper.schedule.add(ref, id)

    async def erase(self, ref: Ref, id: bytes) -> None:
        await super().erase(ref, id)
        await self.sweeper.schedule.remove(ref, id)


def _export(format: Format, records: dict[str, bytes]) -> dict[str, Any]:
    """Those that are ready first, then the newest, for as long as there is room."""
    waiting = {name: unpack(format, record) for name, record in records.items()}

    def precedence(name: str) -> tuple[bool, float, str]:
        return not records[name].startswith(READY), -waiting[name]["deadline"], name

    room, kept = _PENDING_BYTES, []
    for name in sorted(waiting, key=precedence):
        size = max(len(records[name]), _LEAST_BYTES_A_VALUE * count_values(records[name]))
        if (room := room - len(name) - size) < 0:
            break
        kept.append({"id_digest": name, **waiting[name]})
    return {"pending": kept, "pending_omitted": len(records) - len(kept)}
