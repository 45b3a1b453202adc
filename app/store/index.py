"""A tenant's list of names, and the count and bytes of what it stores.

The index is in another cluster slot than the resources, so the two cannot be written together.
An entry is therefore added before its resource and removed after it, and carries the resource's
random id. A crash in between leaves an entry with no resource, which listing skips and clears;
it never leaves a resource that cannot be found.
"""

from typing import Literal, NamedTuple, cast

from app.store.client import Client
from app.store.command import Script
from app.store.keys import Ref, index_key, usage_key

_ENTER, _RESIZE = Script("enter"), Script("resize")

Verdict = Literal["done", "closed", "entries", "bytes"]


class Allowance(NamedTuple):
    most_entries: int | None = None
    most_bytes: int | None = None
    managed: bool = False  # the tenant can be deleted, and must be open


class Sizes(NamedTuple):
    """The bytes that a resource has in Redis."""

    pending: int  # of its waiting records and subjects
    lasting: int  # of all that stays until it is deleted: those, its state, log and history
    replies: int  # and restore points, which also give way
    marks: int  # of the keys whose replies were shed


class Usage(NamedTuple):
    entries: int
    essential: int  # the bytes that a tenant cannot do without, by which its calls are refused
    lasting: int
    replies: int
    marks: int

    @property
    def stored_bytes(self) -> int:
        return max(self.essential, self.lasting) + self.replies + self.marks


class Index:
    def __init__(self, client: Client) -> None:
        self._client = client

    async def open(self, tenant: str) -> None:
        await self._client.call("HSET", usage_key(tenant), "#open", 1, replicated=True)

    async def close(self, tenant: str) -> None:
        """From now on, nothing can be entered."""
        await self._client.call("HDEL", usage_key(tenant), "#open")

    async def enter(self, ref: Ref, id: bytes, size: int, allowance: Allowance) -> Verdict:
        limits = ["" if limit is None else int(limit) for limit in allowance]
        arguments: list[bytes | int | str] = [_entry(ref, id), size, *limits]
        verdict = await self._client.run(_ENTER, _keys(ref), arguments, replicated=True)
        return cast(Verdict, verdict.decode())

    async def resize(self, ref: Ref, id: bytes, essential: int | None, sizes: Sizes) -> None:
        """`essential` leaves out the waiting records. With None, it stays as it was."""
        counted = "" if essential is None else essential + sizes.pending
        await self._client.run(_RESIZE, _keys(ref), [_entry(ref, id), counted, *sizes[1:]])

    async def remove(self, ref: Ref, id: bytes) -> None:
        await self._client.run(_RESIZE, _keys(ref), [_entry(ref, id)])

    async def page(
        self, tenant: str, kind: str, after: str, count: int, prefix: str = ""
    ) -> list[tuple[Ref, bytes]]:
        """Entries in the order of their names, each with its id."""
        # "!" sorts after the space that ends a name, and before every character of a name.
        first = max(f"{after}!", prefix)
        entries = await self._client.call(
            "ZRANGE",
            index_key(tenant, kind),
            f"[{first}",
            f"({prefix}~",
            "BYLEX",
            "LIMIT",
            0,
            count,
        )
        pairs = (entry.split(b" ") for entry in entries)
        return [(Ref(tenant, kind, name.decode()), id) for name, id in pairs]

    async def usage(self, tenant: str) -> Usage:
        totals = ("#entries", "#bytes", "#lasting", "#replies", "#marks")
        counts = await self._client.call("HMGET", usage_key(tenant), *totals)
        return Usage(*(int(count or 0) for count in counts))


def _keys(ref: Ref) -> list[str]:
    return [index_key(ref.tenant, ref.kind), usage_key(ref.tenant)]


def _entry(ref: Ref, id: bytes) -> bytes:
    return b"%s %s" % (ref.name.encode(), id)
