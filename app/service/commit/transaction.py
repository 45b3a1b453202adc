"""What an operation sees of one resource, and the writes that it asks for."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, Generic

from app.errors import Problem
from app.service.commit.codec import E, Logged, S
from app.service.commit.held import Held, Pulse, backlog, totals
from app.store.commits import Commit, Record, Slot
from app.store.keys import TABLES, Ref, Table

SUMMARISED_BYTES = 2**14
"""A larger state has a summary beside it, so that a listing need not read it."""

_SINGULAR = {"policies": "policy"}


def singular(kind: str) -> str:
    return _SINGULAR.get(kind, kind[:-1])


def not_found(ref: Ref) -> Problem:
    detail = f"there is no {singular(ref.kind)} named {ref.name!r}; check the name or create it"
    return Problem(404, "not_found", detail)


class Transaction(Generic[E, S]):
    """Everything read here is an assumption until Redis has confirmed it.

    An operation may therefore run more than once, and must have no other effect. It shares the
    transaction with its neighbours, so it must raise before it writes, never after.
    """

    __slots__ = (
        "_backlog",
        "_changed",
        "_engine",
        "_entries",
        "_held",
        "_known",
        "_size",
        "_state",
        "commit",
        "is_crowded",
        "now",
        "ref",
    )

    def __init__(self, ref: Ref, held: Held[E, S] | None, known: dict[Slot, bytes]) -> None:
        self.ref = ref
        self.now = time.time()
        self.commit = Commit(held.token, held.id, held.edition, held.tally) if held else Commit()
        self.is_crowded = False
        """Whether it serves several calls, while other workers wait to write too."""
        self._held = held
        self._engine = held.engine if held else None
        self._state = held.state if held else None
        self._known = known
        self._changed = False
        self._entries: list[Any] | None = []  # None once they do not account for the change

    @property
    def exists(self) -> bool:
        return self._engine is not None

    @property
    def engine(self) -> E:
        if self._engine is None:
            raise not_found(self.ref)
        return self._engine

    @property
    def state(self) -> S:
        if self._state is None:
            raise not_found(self.ref)
        return self._state

    @property
    def pulse(self) -> Pulse:
        return self._held.pulse if self._held else Pulse()

    @property
    def tally(self) -> bytes:
        """As it was seen, with what this transaction adds."""
        if not self.commit.increments:
            return self.commit.tally
        return b" ".join(b"%d" % n for n in _sum(totals(self.commit.tally), self.commit.increments))

    def create(self, id: bytes, config: bytes, engine: E, state: S) -> None:
        self.commit.id = id
        self.configure(config, engine, state)

    def configure(self, config: bytes, engine: E, state: S) -> None:
        self.commit.config, self._engine = config, engine
        self.replace(state)

    def replace(
        self,
        state: S,
        samples: dict[str, bytes] | None = None,
        entries: Sequence[Any] | None = None,
    ) -> None:
        """A `Logged` kind gives the `entries` that led to the state, or pays for a checkpoint."""
        self._state, self._changed = state, True
        if samples:
            self.commit.samples |= samples
        if entries is None:
            self._entries = None
        elif self._entries is not None:
            self._entries += entries

    def count(self, increments: Sequence[int]) -> None:
        """Add to the tally. The state shows that, yet needs no writing, and so no turn."""
        commit = self.commit
        commit.increments = _sum(commit.increments, increments)
        self._state = self.engine.tallied(self.state, _sum(totals(commit.tally), commit.increments))

    def has_fetched(self, table: Table, name: str) -> bool:
        return (table, name) in self._known

    def fetched(self, table: Table, name: str) -> bytes | None:
        """A record that is sure to exist. If None, the operation will be run again with it."""
        record = self.record(table, name)
        if record or self.has_fetched(table, name):
            return record
        self.commit.doomed = True
        return None

    def share(self, name: str, value: bytes, change: int) -> None:
        """Say that more pending records refer to a value, or fewer. It stays while any does."""
        known, before = self.commit.shared.get(name, (b"", 0))
        self.commit.shared[name] = known or value, before + change

    def record(self, table: Table, name: str) -> bytes:
        """A record's value, or empty bytes. One not seen yet is taken to be absent."""
        slot = (table, name)
        if slot in self.commit.records:
            written = self.commit.records[slot]
            return written.value if written else b""
        if self.commit.cuts.get(table, 0) is None:
            return b""
        return self.commit.assumed.setdefault(slot, self._known.get(slot, b""))

    def put(self, table: Table, name: str, value: bytes, deadline: float) -> None:
        self.commit.records[table, name] = Record(value, deadline)

    def drop(self, table: Table, name: str) -> None:
        self.commit.records[table, name] = None

    def cut(self, table: Table, score: float | None = None) -> None:
        """Drop a table's records whose score is above this one, or else all."""
        commit = self.commit
        earlier = commit.cuts.get(table, score)
        commit.cuts[table] = None if score is None or earlier is None else min(score, earlier)
        for slot, record in list(commit.records.items()):
            if slot[0] == table and (score is None or (record and record.deadline > score)):
                del commit.records[slot]
        if table == "history":
            commit.samples.clear()

    def recreate(self, config: bytes, engine: E, state: S) -> None:
        """As if it were deleted and created again."""
        for table in TABLES:
            self.cut(table)
        commit = self.commit
        commit.shared, commit.increments, commit.tally, commit.restarts_tally = {}, (), b"", True
        self.configure(config, engine, state)

    def seal(self) -> None:
        """Put a changed state in the commit: as a segment of the log, or else whole."""
        if not self._changed:
            return
        engine, state, commit = self.engine, self.state, self.commit
        if self._held and not commit.config and engine.owes_point(self._held.state, self.now):
            engine.keep_point(self, self._held.state)
        self._size = engine.size(state)
        if not self._log():
            commit.state, self._backlog = engine.encode(state), 0.0
        if self._size > SUMMARISED_BYTES:
            commit.summary = engine.summary(self.ref.name, state)

    def outcome(self, token: bytes) -> Held[E, S] | None:
        """The resource, now that the commit has been made and has left this token."""
        commit, old = self.commit, self._held
        if not self._changed:
            if old and commit.increments:
                return replace(old, state=self.state, tally=self.tally)
            return old
        if old and not commit.config:
            edition, config_bytes = old.edition, old.config_bytes
        else:
            edition, config_bytes = token if old else commit.id, len(commit.config)
        return Held(
            commit.id,
            edition,
            token,
            self.engine,
            self.state,
            config_bytes,
            self._size,
            self._backlog,
            old is not None and old.contended,
            self.pulse,
            self.tally,
        )

    def _log(self) -> bool:
        engine, entries = self._engine, self._entries
        if entries is None or self._held is None or not isinstance(engine, Logged):
            return False
        if self._held.backlog + backlog(engine, len(entries), 0, self._size) >= 1:
            return False
        documents = [entry._asdict() for entry in entries]
        segment = engine.log_format.pack(
            {"entries": documents, "metadata": engine.metadata(self.state)}
        )
        self._backlog = self._held.backlog + backlog(engine, len(entries), len(segment), self._size)
        self.commit.segment = segment if self._backlog < 1 else b""
        return bool(self.commit.segment)


def _sum(first: Sequence[int], second: Sequence[int]) -> list[int]:
    return [one + other for one, other in zip_longest(first, second, fillvalue=0)]
