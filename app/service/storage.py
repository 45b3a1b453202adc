"""Counts what each tenant stores, and keeps it within the tenant's `max_bytes`.

Calls are refused only for a tenant's *essential* bytes: configurations, states, waiting records
and subjects. All else gives way instead. A state's optional parts, such as a model's forest, grow
only while half of the limit is free, and go once none is. History is not added to while there is no
room. Journals of decisions and restore points keep to a share of it, and all points go if the limit
is passed with little else to shed. Remembered replies are shed, oldest first, each leaving a mark
of twelve bytes by which a repeat of its key is still known. Marks are forgotten only if they
overrun the limit by `_SPARE_MARK_BYTES`, and never while a retry is likely: rather than that, new
keys are refused.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from app.service import restore_points
from app.service.commit.cache import Cache
from app.service.commit.held import Held
from app.service.tenant import DEFAULT, Room, Tenant
from app.store.commits import Commit
from app.store.errors import Unavailable
from app.store.index import Index, Usage
from app.store.keys import Ref, batch_memory
from app.store.resources import Resources

_LEAST_ROOMY_BYTES = 2_000_000  # half of it holds the largest optional part
_SPARE_MARK_BYTES = 2 * 2**20  # about 170,000 keys
_MOST_MARK_BYTES = 3 * 2**20
_TABLE_SHARE = 0.25  # for journals, and for points, of the room that the essential bytes leave
_RETRY_SECONDS = 300  # no key is forgotten sooner after its call
_RECORD_OVERHEAD = 200  # as in tables.lua
_IDLE_SECONDS = 60.0
_AT_ONCE = 32
_FOR_SHOW = 16  # resources of tenants with no limit that one pass measures
_MOST_UNMEASURED = 50_000
_RELIEF_SECONDS_AN_ENTRY = 0.005  # a pass over all of a tenant's resources is made this rarely


@dataclass(slots=True)
class _Room:
    """What this worker knows of a tenant that has a limit."""

    most_bytes: int
    usage: Usage
    free: int  # less what this worker has written since `usage` was read
    seen: float
    next_relief: float = 0.0

    @property
    def overrun(self) -> int:
        """The bytes of marks that would not fit even if no reply were kept."""
        usage = self.usage
        return min(usage.marks, usage.stored_bytes - usage.replies - self.most_bytes)

    @property
    def for_options(self) -> Room:
        lasting = max(self.usage.essential, self.usage.lasting)
        if lasting >= self.most_bytes or self.most_bytes < _LEAST_ROOMY_BYTES:
            return "none"
        return "ample" if 2 * lasting < self.most_bytes else "tight"


class Storage:
    def __init__(
        self, resources: Resources, index: Index, cache: Cache, idempotency_seconds: int
    ) -> None:
        self.kinds: list[str] = []
        self._resources = resources
        self._index = index
        self._cache = cache
        self._idempotency_seconds = idempotency_seconds
        self._rooms: dict[str, _Room] = {}
        # The id and essential bytes of each resource that has changed since it was measured.
        self._limited: dict[Ref, tuple[bytes, int | None]] = {}
        # With no limit, the id alone: these can be many, and the cache has their states.
        self._unlimited: dict[Ref, bytes] = {}

    async def watch(self, tenant: Tenant) -> Tenant:
        """The tenant, with what it may no longer do. From now on it is held to its limit."""
        most = tenant.allowance.most_bytes
        if most is None:
            self._rooms.pop(tenant.namespace, None)
            return tenant
        usage = await self._index.usage(tenant.namespace)
        room = self._rooms.setdefault(tenant.namespace, _Room(most, usage, 0, 0.0))
        room.most_bytes, room.usage, room.seen = most, usage, time.monotonic()
        room.free = most - usage.stored_bytes
        return tenant._replace(
            full=usage.essential >= most,
            crowded=room.overrun > _MOST_MARK_BYTES,
            room=room.for_options,
        )

    def fit(self, ref: Ref, commit: Commit) -> None:
        """Have a commit's history, journal and restore points give way to its tenant's limit."""
        if (room := self._rooms.get(ref.tenant)) is None:
            return
        is_full = max(room.usage.essential, room.usage.lasting) >= room.most_bytes
        if is_full and "history" not in commit.cuts:
            commit.samples.clear()
        spare = max(room.most_bytes - room.usage.essential, 0)
        share = int(_TABLE_SHARE * spare / max(room.usage.entries, 1))
        for table in commit.trims.keys() & ("journal", "points"):
            trim = commit.trims[table]
            commit.trims[table] = trim._replace(most_bytes=min(trim.most_bytes, share))

    async def thin(self, ref: Ref) -> None:
        """Drop the restore points that a new one has made needless."""
        with contextlib.suppress(Unavailable):  # the next point will see to it
            points = restore_points.listed(await self._resources.scores(ref, "points"))
            needless = restore_points.surplus(points, time.time())
            await self._resources.forget(ref, "points", [point.name for point in needless])

    def recount(self, ref: Ref, id: bytes) -> None:
        """Have it measured again, though it has had no commit: Redis may have expired a table."""
        if ref.tenant in self._rooms:
            self._limited.setdefault(ref, (id, None))

    def count(self, ref: Ref, commit: Commit, held: Held[Any, Any] | None) -> int:
        """Take note of a commit. Returns how many bytes of replies should be shed for it."""
        if ref.tenant == DEFAULT.namespace or ref.kind == "tenants":  # nobody limits these
            return 0
        if (room := self._rooms.get(ref.tenant)) is None:
            if len(self._unlimited) < _MOST_UNMEASURED or ref in self._unlimited:
                self._unlimited[ref] = commit.id
            return 0
        self._limited[ref] = commit.id, _essential(held) if held else 0
        added = sum(
            len(record.value) + _RECORD_OVERHEAD
            for (table, _), record in commit.records.items()
            if record and table in ("replies", "bulky")
        )
        room.free -= added
        return min(max(-room.free, 0), 2 * added)

    async def shed(self, ref: Ref, size: int) -> None:
        with contextlib.suppress(Unavailable):  # `tend` will catch up
            freed = await self._resources.shed(ref, size)
            if room := self._rooms.get(ref.tenant):
                room.free += freed

    async def tend(self) -> None:
        """Bring the counts up to date, and shed from any tenant that is over its limit.

        The counts of a tenant with no limit are for show, and get only a fixed amount of work.
        """
        refs = list(self._limited)
        for first in range(0, len(refs), _AT_ONCE):
            await asyncio.gather(*map(self._measure_limited, refs[first : first + _AT_ONCE]))
        await asyncio.gather(
            *map(self._measure_unlimited, list(islice(self._unlimited, _FOR_SHOW)))
        )
        for namespace, room in list(self._rooms.items()):
            if time.monotonic() - room.seen > _IDLE_SECONDS:
                self._rooms.pop(namespace, None)
            elif room.free < 0 and time.monotonic() > room.next_relief:
                await self._relieve(namespace, room)

    async def _measure_limited(self, ref: Ref) -> None:
        id, essential = self._limited.pop(ref)
        try:
            await self._measure(ref, id, essential)
        except Unavailable:
            self._limited.setdefault(ref, (id, essential))
            raise

    async def _measure_unlimited(self, ref: Ref) -> None:
        id, held = self._unlimited.pop(ref), self._cache.get(ref)
        try:
            await self._measure(ref, id, _essential(held) if held and held.id == id else None)
        except Unavailable:
            self._unlimited.setdefault(ref, id)
            raise

    async def _measure(self, ref: Ref, id: bytes, essential: int | None) -> None:
        await self._index.resize(ref, id, essential, await self._resources.sizes(ref))

    async def _relieve(self, namespace: str, room: _Room) -> None:
        """Shed the same share of every resource's replies, to leave half of their room free."""
        room.usage = usage = await self._index.usage(namespace)
        room.next_relief = time.monotonic() + 1.0 + _RELIEF_SECONDS_AN_ENTRY * usage.entries
        for_replies = room.most_bytes - (usage.stored_bytes - usage.replies)
        share = 1.0 - max(for_replies, 0) / (2 * max(usage.replies, 1))
        is_crowded = for_replies < _TABLE_SHARE * room.most_bytes
        forget_before = 0.0
        if room.overrun > _SPARE_MARK_BYTES:
            forget_before = time.time() + max(self._idempotency_seconds - _RETRY_SECONDS, 0)

        async def relieve(ref: Ref, id: bytes) -> None:
            await self._resources.shed(ref, 0, share, forget_before)
            if ref.kind in ("models", "policies") and is_crowded:
                points = await self._resources.scores(ref, "points")
                await self._resources.forget(ref, "points", list(points))
            await self._measure(ref, id, None)

        if usage.stored_bytes > room.most_bytes and (usage.replies or usage.marks):
            async for entries in self._entries(namespace):
                await asyncio.gather(*(relieve(*entry) for entry in entries))
            room.usage = await self._index.usage(namespace)
        room.free = room.most_bytes - room.usage.stored_bytes

    async def _entries(self, namespace: str) -> AsyncIterator[list[tuple[Ref, bytes]]]:
        yield [(batch_memory(namespace), b"")]
        for kind in self.kinds:
            cursor = ""
            while entries := await self._index.page(namespace, kind, cursor, _AT_ONCE):
                yield entries
                cursor = entries[-1][0].name


def _essential(held: Held[Any, Any]) -> int:
    state: int = held.engine.essential_size(held.state)
    return held.config_bytes + state
