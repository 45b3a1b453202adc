"""Creating, finding and deleting the resources of one kind, with their index kept in step."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from app.errors import Problem
from app.service import offload
from app.service.backend import Backend
from app.service.commit.codec import E, S
from app.service.commit.committer import Committer
from app.service.commit.transaction import Transaction, not_found
from app.service.tenant import Tenant, storage_limit
from app.store.index import Verdict
from app.store.keys import Ref
from app.store.resources import age, new_id

R = TypeVar("R")

ABANDONED_SECONDS = 600  # far longer than any creation can take
_READS_AT_ONCE = 16


class Registry(Generic[E, S]):
    def __init__(self, kind: str, backend: Backend, open: Callable[[bytes], E]) -> None:
        self.kind = kind
        self.backend = backend
        self.open = open
        self.committer: Committer[E, S] = backend.committer(kind, open)
        backend.storage.kinds.append(kind)

    async def add(
        self,
        tenant: Tenant,
        name: str,
        config: bytes,
        engine: E,
        state: S,
        populate: Callable[[Transaction[E, S]], None] | None = None,
    ) -> bool:
        """Create a resource, with whatever else `populate` writes. False if the name is taken."""
        ref, id, index = tenant.ref(self.kind, name), new_id(), self.backend.index
        # A write, so that the answer waits for the replicas even when it changes nothing.
        if await self.committer.write(ref, lambda transaction: transaction.exists):
            return False
        state = engine.fitted(state, "ample" if tenant.room == "ample" else "none")
        size = len(config) + engine.essential_size(state)
        _require(await index.enter(ref, id, size, tenant.allowance), tenant)
        await self.announce(ref, id)

        def create(transaction: Transaction[E, S]) -> bool:
            if transaction.exists:
                return False
            transaction.create(id, config, engine, state)
            if populate:
                populate(transaction)
            return True

        created = await self.committer.write(ref, create, heavy=populate is not None)
        if not created:
            await self.erase(ref, id)
        elif tenant.allowance.managed:  # the tenant may have been deleted meanwhile
            verdict = await index.enter(ref, id, size, tenant.allowance)
            if verdict != "done":
                await self.erase(ref, id)
            _require(verdict, tenant)
        return created

    async def announce(self, ref: Ref, id: bytes) -> None:
        """Called before a resource is created, for a kind that is listed elsewhere too."""

    async def delete(self, tenant: Tenant, name: str) -> None:
        ref = tenant.ref(self.kind, name)
        id = await self.backend.resources.id(ref)
        if id is None:
            raise not_found(ref)
        await self.erase(ref, id)

    async def delete_all(self, tenant: Tenant) -> None:
        while entries := await self.backend.index.page(tenant.namespace, self.kind, "", 256):
            await asyncio.gather(*(self.erase(ref, id) for ref, id in entries))

    async def erase(self, ref: Ref, id: bytes) -> None:
        await self.backend.resources.erase(ref, id)
        await self.backend.index.remove(ref, id)
        self.backend.cache.put(ref, None)

    async def scan(
        self,
        tenant: Tenant,
        view: Callable[[Ref, bytes], Awaitable[R | None]],
        cursor: str,
        limit: int,
        prefix: str = "",
    ) -> tuple[list[R], str | None]:
        """A view of each resource named after `cursor`, and the cursor of the next page.
        `view` is given a resource and its id, and returns None if there is no such thing."""

        async def look(ref: Ref, id: bytes) -> R | None:
            seen = await view(ref, id)
            if seen is None and age(id) > ABANDONED_SECONDS:
                await self.erase(ref, id)
            return seen

        views: list[R] = []
        while len(views) < limit:
            count = min(limit - len(views), _READS_AT_ONCE)
            entries = await self._entries(tenant, cursor, count, prefix)
            if not entries:
                return views, None
            async with offload.paced():
                seen = await asyncio.gather(*(look(ref, id) for ref, id in entries))
            views += [item for item in seen if item is not None]
            cursor = entries[-1][0].name
        return views, cursor if await self._entries(tenant, cursor, 1, prefix) else None

    def read_listed(
        self, ref: Ref, id: bytes, view: Callable[[Transaction[E, S]], R]
    ) -> Awaitable[R | None]:
        """None if the name has no resource, or has been given to another."""
        return self.committer.read(ref, lambda t: view(t) if t.commit.id == id else None)

    async def _entries(
        self, tenant: Tenant, cursor: str, count: int, prefix: str
    ) -> list[tuple[Ref, bytes]]:
        """The next `count` entries, and any further ones that share the last one's name."""
        spare = _READS_AT_ONCE
        page = await self.backend.index.page(
            tenant.namespace, self.kind, cursor, count + spare, prefix
        )
        return page[:count] + [entry for entry in page[count:] if entry[0] == page[count - 1][0]]


def _require(verdict: Verdict, tenant: Tenant) -> None:
    if verdict == "closed":
        raise Problem(401, "unauthorized", "this key's tenant has been deleted")
    if verdict == "bytes":
        raise storage_limit()
    if verdict == "entries":
        most = tenant.allowance.most_entries
        detail = f"this tenant is at its max_streams of {most}; delete something first"
        raise Problem(403, "stream_limit", detail)
