"""What every kind of resource has: create, change, list, history, snapshot and restore."""

import contextlib
import math
import time
from operator import itemgetter
from typing import Any, Generic, cast

import orjson

from app.errors import Problem
from app.service import offload
from app.service.commit.transaction import SUMMARISED_BYTES, Transaction, singular
from app.service.fields import Strict
from app.service.resources import events, history, snapshots
from app.service.resources.engine import E, Engine, S
from app.service.resources.registry import Registry
from app.service.resources.snapshots import Snapshot
from app.service.tenant import Tenant, storage_limit
from app.service.views import Moment, Overview, Page, TrendPoint
from app.state.documents import Mismatch
from app.store.errors import Unavailable
from app.store.keys import Ref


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
            if not (differing := existing.differences(config)):
                return False
            detail = (
                f"{name!r} exists with other settings ({', '.join(differing)}); "
                "PATCH it, delete it first, or choose another name"
            )
            raise Problem(409, "config_conflict", detail, field=differing[0])
        return True

    async def change(self, tenant: Tenant, name: str, changes: Strict) -> None:
        """Give new values to the settings that `changes` names."""

        def configure(transaction: Transaction[E, S]) -> None:
            old = transaction.engine.config
            new = old.model_copy(
                update={key: getattr(changes, key) for key in changes.model_fields_set}
            )
            if changed := [key for key, value in new if getattr(old, key) != value]:
                stored, earlier = new.model_dump_json().encode(), events.read(transaction)
                self.open(stored).take_over(transaction, stored)
                events.add(transaction, earlier, "change", changed)

        await self.committer.write(ref := tenant.ref(self.kind, name), configure, heavy=True)
        await self.reschedule(ref)

    async def view(self, tenant: Tenant, name: str) -> Overview:
        ref = tenant.ref(self.kind, name)
        engine, state = await self.committer.read(ref, lambda t: (t.engine, t.state))
        if engine.size(state) <= SUMMARISED_BYTES:
            return engine.view(name, state)
        return await offload.run(engine.view, name, state)

    async def page(
        self, tenant: Tenant, cursor: str, limit: int, prefix: str, trend: bool = False
    ) -> Page:
        async def listed(ref: Ref, id: bytes) -> Overview | None:
            item = await self._overview(ref, id)
            if item and trend:
                item["trend"] = await self._trend(ref, item["round"])
            return item

        items, next_cursor = await self.scan(tenant, listed, cursor, limit, prefix)
        return {"items": items, "next_cursor": next_cursor}

    def trend_value(self, sample: Any) -> float | None:
        """The one figure of a sample that a listing shows."""
        return cast(float | None, sample["loss"])

    def is_current(self, summary: bytes) -> bool:
        """False for a summary that an earlier release wrote, and that would now mislead."""
        return True

    async def history(self, tenant: Tenant, name: str) -> dict[str, Any]:
        present = await self.committer.read(
            tenant.ref(self.kind, name), lambda t: t.engine.sample(t.state)
        )
        samples, marked = await self._history(tenant, name, present["round"] - 1)
        return {"samples": [*samples, present], **marked}

    async def snapshot(self, tenant: Tenant, name: str) -> dict[str, Any]:
        engine, state = await self.committer.read(
            tenant.ref(self.kind, name), lambda t: (t.engine, t.state)
        )
        samples, marked = await self._history(tenant, name, state.rounds + 1)
        return {
            "format": snapshots.FORMAT,
            "version": engine.format.version,
            "kind": singular(self.kind),
            "config": engine.config.model_dump(),
            "state": await offload.run(engine.export, state),
            "history": samples,
            **marked,
        }

    async def restore(
        self, tenant: Tenant, name: str, snapshot: Snapshot[Any], replace: bool = False
    ) -> bool:
        """True if it is new; False if it has replaced one of that name."""
        stored = snapshot.config.model_dump_json().encode()
        engine = self.open(stored)
        state = await offload.run(_adopt, engine, snapshot)
        if any(sample["round"] > state.rounds + 1 for sample in snapshot.history):
            raise snapshots.invalid("history", "has a sample from after the state's round")

        def populate(transaction: Transaction[E, S]) -> None:
            for sample in snapshot.history:
                if slot := history.slot(sample["round"] - 1):
                    transaction.commit.samples[slot] = orjson.dumps(sample)
            if snapshot.events:
                transaction.commit.samples[events.SLOT] = orjson.dumps(snapshot.events)
            snapshot.populate(transaction)
            engine.keep_start(transaction)

        def supplant(transaction: Transaction[E, S]) -> bool:
            if not transaction.exists:
                return False
            fitted = engine.fitted(state, "ample" if tenant.room == "ample" else "none")
            growth = engine.essential_size(fitted) - transaction.engine.essential_size(
                transaction.state
            )
            if growth > max(free, 0):
                raise storage_limit()
            transaction.recreate(stored, engine, fitted)
            populate(transaction)
            events.add(transaction, snapshot.events, "replace")
            return True

        await offload.run(snapshot.check, engine, state)
        ref, free = tenant.ref(self.kind, name), math.inf
        if replace and (most := tenant.allowance.most_bytes) is not None:
            free = most - (await self.backend.index.usage(tenant.namespace)).essential
        while not (replace and await self.committer.write(ref, supplant, heavy=True, lengthy=True)):
            if await self.add(tenant, name, stored, engine, state, populate):
                return True
            if not replace:
                detail = (
                    f"{name!r} exists already; add ?replace=true, or restore under another name"
                )
                raise Problem(409, "name_taken", detail)
        await self.reschedule(ref)
        return False

    async def reschedule(self, ref: Ref) -> None:
        """Called after its settings have changed, for a kind that is visited from time to time."""

    async def _overview(self, ref: Ref, id: bytes) -> Overview | None:
        """From the summary, if there is one. A large state stored without one is given it."""
        if (summary := await self.backend.resources.summary(ref, id)) and self.is_current(summary):
            return cast(Overview, orjson.loads(summary))
        found = await self.read_listed(ref, id, lambda t: (t.engine, t.state, t.commit.token))
        if found is None:
            return None
        engine, state, token = found
        if engine.size(state) <= SUMMARISED_BYTES:
            return engine.overview(ref.name, state)
        summary = await offload.run(engine.summary, ref.name, state)
        with contextlib.suppress(Unavailable):
            await self.backend.resources.summarise(ref, token, summary)
        return cast(Overview, orjson.loads(summary))

    async def _trend(self, ref: Ref, round: int) -> list[TrendPoint]:
        stored = await self.backend.resources.samples(ref, history.latest_slots(round - 1))
        samples = sorted(map(orjson.loads, stored), key=itemgetter("round"))
        return [
            {"round": sample["round"], "time": sample["time"], "value": self.trend_value(sample)}
            for sample in samples
        ]

    async def _history(
        self, tenant: Tenant, name: str, last_round: int
    ) -> tuple[list[Moment], dict[str, Any]]:
        """Its samples; and its events as a field of a reply, if it has any."""
        stored = await self.backend.resources.history(tenant.ref(self.kind, name))
        marked = {"events": orjson.loads(stored.pop(events.SLOT))} if events.SLOT in stored else {}
        samples: list[Moment] = [orjson.loads(sample) for sample in stored.values()]
        samples = [sample for sample in samples if sample["round"] <= last_round]
        return sorted(samples, key=itemgetter("round")), marked


def _adopt(engine: Engine[S], snapshot: Snapshot[Any]) -> S:
    if snapshot.version < engine.format.first:
        raise snapshots.invalid("version", f"must be at least {engine.format.first}")
    try:
        return engine.adopt(snapshot.state, snapshot.version)
    except Mismatch as mismatch:
        raise snapshots.invalid(mismatch.path, mismatch.fault) from None
    except RecursionError:
        raise snapshots.invalid("state", "is nested too deeply") from None
