"""A resource as a worker last saw it, and how it catches up with Redis."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Generic

from app.service.commit.codec import E, Logged, S
from app.state.packing import version_of
from app.store.commits import Conflict

_CHECKPOINT_BYTES_AN_ENTRY = 4096  # what checkpoints may cost Redis on average
_LEAST_LOG_BYTES = 2**15
STALE_SECONDS = 1.0
"""How long a busy worker may answer from a state that others have moved on from."""


@dataclass(slots=True)
class Pulse:
    """What a worker knows of a resource's traffic. Its successive `Held`s share one."""

    confirmed: float = 0.0  # when Redis last showed its state to be the latest
    raced: float = -math.inf  # when a prompt commit last met another that was under way
    pending: int = 0
    pending_bytes: int = 0

    @property
    def is_busy(self) -> bool:
        return time.monotonic() - self.raced < STALE_SECONDS


@dataclass(slots=True)
class Held(Generic[E, S]):
    """Redis may have moved on since."""

    id: bytes
    edition: bytes
    token: bytes
    engine: E
    state: S
    config_bytes: int
    state_bytes: int
    backlog: float = 0.0  # of the log: at 1, a checkpoint is due
    contended: bool = False  # another worker is writing to it at the same time
    pulse: Pulse = field(default_factory=Pulse)
    tally: bytes = b""

    def tallied(self, tally: bytes) -> "Held[E, S]":
        if tally == self.tally:
            return self
        state = self.engine.tallied(self.state, totals(tally))
        return replace(self, state=state, tally=tally)


@lru_cache(maxsize=16)  # a transaction asks at each operation
def totals(tally: bytes) -> tuple[int, ...]:
    return tuple(map(int, tally.split()))


def backlog(engine: Logged[S], entries: int, segment_bytes: int, state_bytes: int) -> float:
    """How far a segment brings a log toward its checkpoint. This bounds both the log's bytes and
    the work of a worker that must catch up from it."""
    most_entries = max(state_bytes / _CHECKPOINT_BYTES_AN_ENTRY, engine.fewest_entries)
    return max(max(entries, 1) / most_entries, segment_bytes / max(state_bytes, _LEAST_LOG_BYTES))


def caught_up(
    held: Held[E, S] | None, found: Conflict, open: Callable[[bytes], E]
) -> Held[E, S] | None:
    """`open` turns a stored configuration into its engine."""
    if not found.token:
        return None
    if found.config:
        identity = (found.id, found.edition, open(found.config), len(found.config))
    else:
        assert held
        identity = (held.id, held.edition, held.engine, held.config_bytes)
    if found.state:
        pulse = held.pulse if held and held.id == identity[0] else Pulse()
        held = replace(
            _opened(found, *identity), pulse=pulse, contended=bool(held and held.contended)
        )
    assert held
    return (_relearned(held, found) if found.log else held).tallied(found.tally)


def _opened(found: Conflict, id: bytes, edition: bytes, engine: E, config: int) -> Held[E, S]:
    state = engine.decode(found.state)
    held = Held(id, edition, found.token, engine, state, config, engine.size(state))
    if version_of(found.state) < engine.format.version:
        held.backlog = math.inf  # the release that wrote it would overlook a log
    return held


def _relearned(held: Held[E, S], found: Conflict) -> Held[E, S]:
    """A processor that rounds differently may get other last bits than the log's writer did.
    Each has learned every entry once, and they agree again from the next checkpoint."""
    engine = held.engine
    assert isinstance(engine, Logged)
    segments = [engine.log_format.unpack(segment) for segment in found.log]
    entries = [entry for segment in segments for entry in segment["entries"]]
    state = engine.relearn(held.state, entries, segments[-1]["metadata"])
    size = engine.size(state)
    added = sum(
        backlog(engine, len(segment["entries"]), len(packed), size)
        for segment, packed in zip(segments, found.log, strict=True)
    )
    return replace(
        held,
        token=found.token,
        state=state,
        state_bytes=size,
        backlog=held.backlog + added,
        tally=b"",
    )
