"""The commit: check all that a worker assumed of one resource, and then write."""

import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Literal, NamedTuple

from app.store.client import Client
from app.store.command import Argument, Script
from app.store.keys import Ref, Table

_COMMIT = Script("tables", "commit")
_STATE = 1  # its position among the script's keys

SHED = b"-"  # stands for a record that was given up for room: only its name is remembered

Slot = tuple[Table, str]  # where a record is kept


class Record(NamedTuple):
    value: bytes
    deadline: float


class Retention(NamedTuple):
    """Redis forgets a table's records at their deadline, or sooner to stay under `most_bytes`."""

    seconds: int
    most_bytes: int


class Trim(NamedTuple):
    """Forget a table's records up to a score, and then its oldest, to stay under `most_bytes`."""

    score: float
    most_bytes: int
    expires: bool = False  # the table goes at its last deadline, even if it is never trimmed again


@dataclass(slots=True)
class Commit:
    """What a worker assumed, and what to write if all of it holds. Empty bytes mean absent."""

    token: bytes = b""
    id: bytes = b""
    edition: bytes = b""  # of the configuration: the id, or the token of its latest change
    tally: bytes = b""  # counts that are kept beside the state: adding to them needs no turn
    assumed: dict[Slot, bytes] = field(default_factory=dict)
    state: bytes = b""  # a checkpoint, which empties the log
    segment: bytes = b""  # or else a segment for the log
    summary: bytes = b""
    config: bytes = b""  # on creation, with the new `id`; or on a change, with a checkpoint
    records: dict[Slot, Record | None] = field(default_factory=dict)  # None deletes
    shared: dict[str, tuple[bytes, int]] = field(default_factory=dict)
    """Values that pending records refer to, each with the change in how many do."""
    increments: Sequence[int] = ()  # to the tally
    samples: dict[str, bytes] = field(default_factory=dict)
    cuts: dict[Table, float | None] = field(default_factory=dict)
    """Before any write, these tables lose their records above a score, or with None, all."""
    trims: dict[Table, Trim] = field(default_factory=dict)  # after the writes
    restarts_tally: bool = False
    lease: float = 0.0  # seconds for which to hold the next turn after a conflict
    replicated: bool = False
    urgent: bool = False  # it is small, and must be made even if Redis is full
    doomed: bool = False  # it is to end in a conflict whatever Redis holds, and so win a turn
    any_token: bool = False  # it holds even if the state has moved on
    any_tally: bool = False
    reports: bool = False  # it is to end in a `Report`

    @property
    def writes(self) -> bool:
        return bool(self.state or self.segment or self.records or self.trims)

    @property
    def flags(self) -> bytes:
        turns = b"urgent " * self.urgent + b"doomed " * self.doomed + b"report " * self.reports
        return turns + b"any_token " * self.any_token + b"any_tally" * self.any_tally


class Conflict(NamedTuple):
    """What Redis holds in place of what was assumed. The parts that the worker has are empty."""

    records: dict[Slot, bytes]
    token: bytes = b""
    log: Sequence[bytes] = ()  # the segments after `state`, or without it, after the worker's own
    state: bytes = b""
    id: bytes = b""
    edition: bytes = b""
    config: bytes = b""
    tally: bytes = b""


class Report(NamedTuple):
    """The commit is made, and this is how things stand."""

    token: bytes
    tally: bytes
    pending: int
    pending_bytes: int


Busy = Literal["busy"]  # it is another worker's turn
Verdict = bytes | Report | Conflict | Busy  # bytes: it is made, and this is the resource's token


class _Keys(dict[Table, bytes]):
    """The keys that a commit names. A table is added when its position is first asked for."""

    __slots__ = ("names", "ref")

    def __init__(self, ref: Ref) -> None:
        self.ref = ref
        self.names = [ref.key("state")]

    def add(self, part: str) -> bytes:
        """Returns its position."""
        self.names.append(self.ref.key(part))
        return b"%d" % len(self.names)

    def __missing__(self, table: Table) -> bytes:
        position = self[table] = b"%d" % (len(self.names) + 1)
        self.names += self.ref.table_keys(table)
        return position


class Writer:
    """It must have only one write under way on a resource, since it keeps one receipt there."""

    def __init__(self, client: Client, retention: dict[Table, Retention]) -> None:
        self._client = client
        self._retention = retention
        self._name = secrets.token_hex(8).encode()
        self._commits = count()
        self.waits_for_replicas = client.replicas > 0

    async def commit(self, ref: Ref, commit: Commit) -> Verdict:
        """Names only the keys that it uses: while a cluster moves a slot, it serves a command
        only if all of its keys exist."""
        keys, receipt = _Keys(ref), b""
        if commit.writes:
            keys.add("receipts")
            receipt = self._next_receipt()
        fence = commit.replicated and self.waits_for_replicas
        arguments: list[Argument] = [
            commit.token,
            commit.edition,
            commit.tally,
            self._name,
            receipt,
            b"%d" % (commit.lease * 1000),
            b"fence " * fence + commit.flags,
            commit.state,
            commit.segment,
            commit.summary,
        ]
        self._add_record_steps(commit, keys, arguments)
        if commit.config:
            arguments += (b"set", _STATE, "config", commit.config, b"")
            identity = ("edition", receipt) if commit.token else ("id", commit.id)
            arguments += (b"set", _STATE, *identity, b"")
        if commit.samples:
            history = keys["history"]
            for slot, sample in commit.samples.items():
                arguments += (b"set", history, slot, sample, b"")
        if commit.restarts_tally:
            arguments += (b"set", _STATE, "tally", b"", b"")
        if commit.increments:
            arguments += (
                b"count",
                _STATE,
                b"",
                b" ".join(b"%d" % n for n in commit.increments),
                b"",
            )
        if commit.reports:
            keys.names += ref.table_keys("pending")

        reply = await self._client.run(_COMMIT, keys.names, arguments, replicated=commit.replicated)
        changed = receipt if commit.state or commit.segment else b""
        if reply == b"done":
            return changed or commit.token
        if reply == b"busy":
            return "busy"
        if reply[0] == b"done":
            return Report(changed or reply[1], *reply[2:])
        records, tally, *rest = reply
        return Conflict(dict(zip(commit.assumed, records, strict=True)), *rest)._replace(
            tally=tally
        )

    def _next_receipt(self) -> bytes:
        """Also the next state's token. The writer's random name keeps it from ever repeating,
        as a bare counter would after a failover or under a reused name."""
        return b"%010d%s%x" % (time.time(), self._name, next(self._commits))

    def _add_record_steps(self, commit: Commit, keys: _Keys, steps: list[Argument]) -> None:
        trims: dict[Table, Retention] = {}
        for (table, name), value in commit.assumed.items():
            steps += (b"assume", keys[table], name, value, b"")
        for table, score in commit.cuts.items():
            if score is None:
                steps += (b"clear", keys[table], b"", b"", len(keys.ref.table_keys(table)))
            else:
                steps += (b"cut", keys[table], b"", b"", score)
        for (table, name), record in commit.records.items():
            verb, content = (b"put", record) if record else (b"drop", (b"", b""))
            steps += (verb, keys[table], name, *content)
            if table in self._retention:
                trims[table] = self._retention[table]
        for name, (value, change) in commit.shared.items():
            steps += (b"share", keys["pending"], name, value, change)
        for table, retention in trims.items():
            now = b"%.3f" % time.time()  # a float's shortest digits are slow to find
            steps += (b"trim", keys[table], now, *retention)
        for table, (score, most_bytes, expires) in commit.trims.items():
            steps += (b"trim", keys[table], score, b"last" if expires else 0, most_bytes)
