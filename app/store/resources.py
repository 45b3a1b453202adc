"""All that is done to a resource in Redis, other than a commit."""

import secrets
import time
from collections.abc import Sequence

from app.store.client import Client
from app.store.command import Argument, Script
from app.store.index import Sizes
from app.store.keys import Ref, Table

_ERASE, _OVERDUE, _SHED = Script("erase"), Script("overdue"), Script("tables", "shed")
_MEASURE, _SUMMARISE = Script("measure"), Script("summarise")
_JOURNAL, _FORGET = Script("journal"), Script("tables", "forget")

READY = b"+"  # begins a pending record that need only wait for those before it
SHARED = "@"  # begins the name of a value that pending records share


def new_id() -> bytes:
    """Tells a resource from any other that had its name. It begins with the time."""
    return b"%010d%s" % (time.time(), secrets.token_hex(8).encode())


def age(id: bytes) -> float:
    return time.time() - int(id[:10])


class Resources:
    def __init__(self, client: Client) -> None:
        self._client = client

    async def id(self, ref: Ref) -> bytes | None:
        found: bytes | None = await self._client.call("HGET", ref.key("state"), "id")
        return found

    async def erase(self, ref: Ref, id: bytes) -> None:
        await self._client.run(_ERASE, ref.all_keys(), [id], replicated=True)

    async def history(self, ref: Ref) -> dict[str, bytes]:
        flat = await self._client.call("HGETALL", ref.key("history"))
        return {slot.decode(): sample for slot, sample in zip(flat[::2], flat[1::2], strict=True)}

    async def samples(self, ref: Ref, slots: list[str]) -> list[bytes]:
        """Those of the history's slots that are filled."""
        found = await self._client.call("HMGET", ref.key("history"), *slots) if slots else []
        return [sample for sample in found if sample]

    async def summary(self, ref: Ref, id: bytes) -> bytes:
        """The summary of the present state, or empty bytes."""
        found = await self._client.call("HMGET", ref.key("state"), "id", "token", "summary")
        token, _, summary = (found[2] or b"").partition(b" ")
        return summary if found[:2] == [id, token] else b""

    async def summarise(self, ref: Ref, token: bytes, summary: bytes) -> None:
        await self._client.run(_SUMMARISE, [ref.key("state")], [token, summary])

    async def sizes(self, ref: Ref) -> Sizes:
        parts = ("state", "history", "pending", "replies", "bulky", "journal", "subjects", "points")
        keys = [ref.key(part) for part in parts]
        return Sizes(*await self._client.run(_MEASURE, keys))

    async def shed(
        self, ref: Ref, size: int, share: float = 0.0, forget_before: float = 0.0
    ) -> int:
        """Give up the oldest replies, but not their keys, to free `size` bytes and a `share` of
        the rest. Also forget some of the keys due before a time. Returns the bytes freed."""
        keys = ref.table_keys("replies") + ref.table_keys("bulky")
        return int(await self._client.run(_SHED, keys, [time.time(), size, share, forget_before]))

    async def overdue(
        self, ref: Ref, most_records: int, most_bytes: int, page: int
    ) -> tuple[dict[str, bytes], float]:
        """Up to `page` of the pending records whose wait is over, and when the next one's is."""
        arguments: list[Argument] = [time.time(), most_records, most_bytes, page, READY]
        names, values, due = await self._client.run(_OVERDUE, ref.table_keys("pending"), arguments)
        return dict(zip(map(bytes.decode, names), values, strict=True)), float(due)

    async def journal(
        self, ref: Ref, numbers: range, limit: int, most_bytes: int, bytes_each: int
    ) -> tuple[list[bytes], str | None]:
        """The first records that have these numbers, and if more follow, the last one's number.
        Each counts toward `most_bytes` with `bytes_each` more than its own."""
        if not numbers:
            return [], None
        arguments: list[Argument] = [numbers[0], numbers[-1], limit, most_bytes, bytes_each]
        records, last = await self._client.run(_JOURNAL, ref.table_keys("journal"), arguments)
        return records, last.decode() or None

    async def count_pending(self, ref: Ref) -> int:
        return int(await self._client.call("ZCARD", ref.table_keys("pending")[1]))

    async def scores(self, ref: Ref, table: Table) -> dict[str, float]:
        """Of a short table's records, by name, the lowest first."""
        flat = await self._client.call("ZRANGE", ref.table_keys(table)[1], 0, -1, "WITHSCORES")
        return dict(zip(map(bytes.decode, flat[::2]), map(float, flat[1::2]), strict=True))

    async def forget(self, ref: Ref, table: Table, names: Sequence[str]) -> None:
        if names:
            await self._client.run(_FORGET, ref.table_keys(table), list(names))

    async def records(self, ref: Ref, table: Table) -> dict[str, bytes]:
        """Every record and shared value, read in pages so that Redis is never held up."""
        records: dict[str, bytes] = {}
        cursor = b"0"
        while True:
            cursor, flat = await self._client.call("HSCAN", ref.key(table), cursor, "COUNT", 1000)
            records.update(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))
            if cursor == b"0":
                return {name: each for name, each in records.items() if not name.startswith("#")}
