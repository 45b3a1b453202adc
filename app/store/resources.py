"""A resource in Redis: its configuration, its state, its history and its tables of records."""

import asyncio
import secrets
import time
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, Literal, NamedTuple

from app.store.callbacks import Then, awaited
from app.store.client import Client
from app.store.command import Argument, Script
from app.store.keys import Ref, Table

_COMMIT, _ERASE, _OVERDUE = Script("commit"), Script("erase"), Script("overdue")
_STATE, _HISTORY = 1, 3  # positions among the commit script's keys

READY = b"+"  # begins a pending record that need only wait for those before it

Slot = tuple[Table, str]  # where a record is kept


class Record(NamedTuple):
    value: bytes
    deadline: float


class Retention(NamedTuple):
    """Redis forgets a table's records at their deadline, or sooner to stay under `most_bytes`."""

    seconds: int
    most_bytes: int


@dataclass(slots=True)
class Commit:
    """What a worker assumed, and what to write if all of it holds. Empty bytes mean absent."""

    token: bytes = b""
    id: bytes = b""
    assumed: dict[Slot, bytes] = field(default_factory=dict)
    state: bytes = b""
    config: bytes = b""  # given once, on creation, with the new `id`
    records: dict[Slot, Record | None] = field(default_factory=dict)  # None deletes
    samples: dict[str, bytes] = field(default_factory=dict)
    lease: float = 0.0  # seconds for which to hold the next turn after a conflict
    replicated: bool = False

    @property
    def writes(self) -> bool:
        return bool(self.state or self.records)


class Conflict(NamedTuple):
    """What Redis holds in place of what was assumed. The parts that the worker has are empty."""

    records: dict[Slot, bytes]
    token: bytes = b""
    state: bytes = b""
    id: bytes = b""
    config: bytes = b""


Busy = Literal["busy"]  # it is another worker's turn
Verdict = bytes | Conflict | Busy  # bytes: the commit is made, and this is the resource's token


def new_id() -> bytes:
    """Tells a resource from any other that had its name. It begins with the time."""
    return b"%010d%s" % (time.time(), secrets.token_hex(8).encode())


def age(id: bytes) -> float:
    return time.time() - int(id[:10])


class Resources:
    """A worker must have only one commit under way on a resource: it keeps one receipt there."""

    def __init__(self, client: Client, retention: dict[Table, Retention]) -> None:
        self._client = client
        self._retention = retention
        self._writer = secrets.token_hex(8).encode()
        self._commits = count()

    async def commit(self, ref: Ref, commit: Commit) -> Verdict:
        return await awaited(partial(self.send, ref, commit))

    def send(self, ref: Ref, commit: Commit, then: Then[Verdict]) -> None:
        receipt = self._next_receipt() if commit.writes else b""
        keys = ref.core_keys()
        arguments: list[Argument] = [
            commit.token,
            commit.id,
            self._writer,
            receipt,
            int(commit.lease * 1000),
            int(commit.replicated and self._client.replicas > 0),
            commit.state,
        ]
        if commit.assumed or commit.records:
            self._add_record_steps(ref, commit, keys, arguments)
        if commit.config:
            arguments += ("set", _STATE, "id", commit.id, 0)
            arguments += ("set", _STATE, "config", commit.config, 0)
        for slot, sample in commit.samples.items():
            arguments += ("set", _HISTORY, slot, sample, 0)

        def interpret(reply: Any) -> None:
            if reply == b"done":
                then(receipt if commit.state else commit.token)
            elif reply == b"busy":
                then("busy")
            elif isinstance(reply, Exception):
                then(reply)
            else:
                then(Conflict(dict(zip(commit.assumed, reply[0], strict=True)), *reply[1:]))

        self._client.send(_COMMIT.command(keys, arguments, commit.replicated, interpret))

    def _next_receipt(self) -> bytes:
        """Also the next state's token. The writer's random name keeps it from ever repeating,
        as a bare counter would after a failover or under a reused name."""
        return b"%010d%s%x" % (time.time(), self._writer, next(self._commits))

    def _add_record_steps(
        self, ref: Ref, commit: Commit, keys: list[str], steps: list[Argument]
    ) -> None:
        position: dict[Table, int] = {}
        for table in {table for table, _ in (*commit.assumed, *commit.records)}:
            position[table] = len(keys) + 1
            keys += ref.table_keys(table)
        for (table, name), value in commit.assumed.items():
            steps += ("assume", position[table], name, value, 0)
        for (table, name), record in commit.records.items():
            verb, content = ("put", record) if record else ("drop", (b"", 0))
            steps += (verb, position[table], name, *content)
        for table in {table for table, _ in commit.records} & self._retention.keys():
            steps += ("trim", position[table], time.time(), *self._retention[table])

    async def id(self, ref: Ref) -> bytes | None:
        found: bytes | None = await self._client.call("HGET", ref.key("state"), "id")
        return found

    async def erase(self, ref: Ref, id: bytes) -> None:
        await self._client.run(_ERASE, ref.all_keys(), [id], replicated=True)

    async def history(self, ref: Ref) -> dict[str, bytes]:
        flat = await self._client.call("HGETALL", ref.key("history"))
        return {slot.decode(): sample for slot, sample in zip(flat[::2], flat[1::2], strict=True)}

    async def size(self, ref: Ref) -> int:
        """The bytes that count toward a tenant's limit."""
        sizes = await asyncio.gather(
            self._client.call("HSTRLEN", ref.key("state"), "state"),
            self._client.call("HSTRLEN", ref.key("state"), "config"),
            self._client.call("HGET", ref.key("pending"), "#bytes"),
        )
        return sum(int(size or 0) for size in sizes)

    async def overdue(
        self, ref: Ref, most_records: int, most_bytes: int, page: int
    ) -> tuple[list[str], float]:
        """Up to `page` of the pending records whose wait is over, and the next one's deadline."""
        arguments: list[Argument] = [time.time(), most_records, most_bytes, page, READY]
        names, deadline = await self._client.run(_OVERDUE, ref.table_keys("pending"), arguments)
        return [name.decode() for name in names], float(deadline)

    async def count_pending(self, ref: Ref) -> int:
        return int(await self._client.call("ZCARD", ref.table_keys("pending")[1]))

    async def pending(self, ref: Ref) -> dict[str, bytes]:
        """Every pending record, read in pages so that Redis is never held up."""
        records: dict[str, bytes] = {}
        cursor = b"0"
        while True:
            cursor, flat = await self._client.call(
                "HSCAN", ref.key("pending"), cursor, "COUNT", 1000
            )
            records.update(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))
            if cursor == b"0":
                records.pop("#bytes", None)
                return records
