"""What streams and models have in common: create, list, history, snapshot and restore."""

import time
from typing import Any, Generic

import orjson

from app.errors import Problem
from app.service import offload
from app.service.commit.transaction import Transaction
from app.service.fields import Strict
from app.service.resources import history, snapshots
from app.service.resources.engine import E, S
from app.service.resources.registry import Registry
from app.service.resources.snapshots import Snapshot
from app.service.tenant import Tenant
from app.service.views import History, Overview, Page, Sample


class Catalog(Registry[E, S], Generic[E, S]):
    async def create(self, tenant: Tenant, name: str, config: Strict) -> bool:
        """True if it is new; False if it exists with this very configuration."""
        stored = config.model_dump_json().encode()
        engine = self.open(stored)
        ref = tenant.ref(self.kind, name)
        while not await self.add(tenant, name, stored, engine, engine.initial(time.time())):
            existing = await self.committer.read(ref, lambda t: t.engine if t.exists else None)
            if existing is None:  # deleted a moment ago
                continue
            if existing.config == config:
                return False
            differing = [key for key, value in config if getattr(existing.config, key) != value]
            detail = (
                f"{name!r} exists with another {' and '.join(differing)}; "
                "delete it first or choose another name"
            )
            raise Problem(409, "config_conflict", detail, field=differing[0])
        return True

    async def view(self, tenant: Tenant, name: str) -> Overview:
        ref = tenant.ref(self.kind, name)
        return await self.committer.read(ref, lambda t: t.engine.view(name, t.state))

    async def page(self, tenant: Tenant, cursor: str, limit: int, prefix: str) -> Page:
        def view(transaction: Transaction[E, S]) -> Overview:
            return transaction.engine.overview(transaction.ref.name, transaction.state)

        items, next_cursor = await self.scan(tenant, view, cursor, limit, prefix)
        return {"items": items, "next_cursor": next_cursor}

    async def history(self, tenant: Tenant, name: str) -> History:
        present = await self.committer.read(
            tenant.ref(self.kind, name), lambda t: t.engine.sample(t.state)
        )
        return {"samples": [*await self._samples(tenant, name, present["round"] - 1), present]}

    async def snapshot(self, tenant: Tenant, name: str) -> dict[str, Any]:
        engine, state = await self.committer.read(
            tenant.ref(self.kind, name), lambda t: (t.engine, t.state)
        )
        return {
            "format": snapshots.FORMAT,
            "version": snapshots.VERSION,
            "kind": self.kind[:-1],
            "config": engine.config.model_dump(),
            "state": await offload.run(engine.export, state),
            "history": await self._samples(tenant, name, state.rounds + 1),
        }

    async def restore(self, tenant: Tenant, name: str, snapshot: Snapshot[Any]) -> None:
        stored = snapshot.config.model_dump_json().encode()
        engine = self.open(stored)
        state = await offload.run(engine.adopt, snapshot.state)
        if any(sample["round"] > state.rounds + 1 for sample in snapshot.history):
            raise snapshots.invalid("history", "has a sample from after the state's round")

        def furnish(transaction: Transaction[E, S]) -> None:
            for sample in snapshot.history:
                if slot := history.slot(sample["round"] - 1):
                    transaction.commit.samples[slot] = orjson.dumps(sample)
            snapshot.furnish(transaction)

        await offload.run(snapshot.check, engine, state)
        if not await self.add(tenant, name, stored, engine, state, furnish):
            detail = f"{name!r} exists already; delete it first or restore under another name"
            raise Problem(409, "name_taken", detail)

    async def _samples(self, tenant: Tenant, name: str, last_round: int) -> list[Sample]:
        stored = await self.backend.resources.history(tenant.ref(self.kind, name))
        samples: list[Sample] = [orjson.loads(sample) for sample in stored.values()]
        return sorted((s for s in samples if s["round"] <= last_round), key=lambda s: s["round"])
