"""What an operation sees of one resource, and the writes that it asks for."""

import time
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from app.errors import Problem
from app.store.keys import Ref, Table
from app.store.resources import Commit, Record, Slot


class Codec(Protocol):
    """The part of a resource that its configuration fixes."""

    @property
    def heavy(self) -> bool:
        """Whether one operation takes long enough to be kept off the event loop."""

    def encode(self, state: Any) -> bytes: ...

    def decode(self, blob: bytes) -> Any: ...


E = TypeVar("E", bound=Codec)
S = TypeVar("S")


class Held(NamedTuple, Generic[E, S]):
    """A resource as a worker last saw it. Redis may have moved on since."""

    id: bytes
    token: bytes
    engine: E
    state: S
    config_bytes: int
    state_bytes: int
    contended: bool = False  # another worker is writing to it at the same time


def not_found(ref: Ref) -> Problem:
    detail = f"there is no {ref.kind[:-1]} named {ref.name!r}; check the name or create it"
    return Problem(404, "not_found", detail)


class Transaction(Generic[E, S]):
    """Everything read here is an assumption until Redis has confirmed it.

    An operation may therefore run more than once, and must have no other effect. It shares the
    transaction with its neighbours, so it must raise before it writes, never after.
    """

    __slots__ = ("_changed", "_engine", "_known", "_state", "commit", "now", "ref")

    def __init__(self, ref: Ref, held: Held[E, S] | None, known: dict[Slot, bytes]) -> None:
        self.ref = ref
        self.now = time.time()
        self.commit = Commit(held.token, held.id) if held else Commit()
        self._engine = held.engine if held else None
        self._state = held.state if held else None
        self._known = known
        self._changed = False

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

    def create(self, id: bytes, config: bytes, engine: E, state: S) -> None:
        self.commit.id, self.commit.config, self._engine = id, config, engine
        self.replace(state)

    def replace(self, state: S, samples: dict[str, bytes] | None = None) -> None:
        self._state, self._changed = state, True
        if samples:
            self.commit.samples |= samples

    def record(self, table: Table, name: str) -> bytes:
        """A record's value, or empty bytes. One not seen yet is taken to be absent."""
        slot = (table, name)
        if slot in self.commit.records:
            written = self.commit.records[slot]
            return written.value if written else b""
        return self.commit.assumed.setdefault(slot, self._known.get(slot, b""))

    def put(self, table: Table, name: str, value: bytes, deadline: float) -> None:
        self.commit.records[table, name] = Record(value, deadline)

    def drop(self, table: Table, name: str) -> None:
        self.commit.records[table, name] = None

    def seal(self) -> None:
        if self._changed:
            self.commit.state = self.engine.encode(self._state)
