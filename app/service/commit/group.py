"""Operations on one resource that are applied in order and committed together."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, Generic, NamedTuple

from app.service.commit.codec import E, S
from app.service.commit.held import STALE_SECONDS, Held
from app.service.commit.transaction import Transaction
from app.store.commits import Commit, Conflict, Report, Slot
from app.store.keys import Ref
from app.store.tasks import resolve

_LEASE_SECONDS, _LONG_LEASE_SECONDS = 0.05, 0.5
_PATIENCE_SECONDS = 20.0  # for a turn, while other workers write to the same resource
_GATHER_SECONDS = 0.002
"""Workers that share a busy resource's calls each get few, and a commit costs as much as several.
So they wait about one disk sync for more."""
_MOST_JOBS = 64
_TOGETHER = attrgetter("together")


Together = Callable[[Any, list[Any]], list[Any] | None]
"""Given a transaction and neighbouring operations, it has the effect and the results of them all,
in less time. Or it writes nothing and returns None, and they run one by one: because it cannot, or
because it has only prepared them."""


class Job(NamedTuple):
    operation: Callable[[Any], Any]
    future: asyncio.Future[Any]
    writes: bool = False
    heavy: bool = False
    expected: dict[Slot, bytes] | None = None  # records that it has seen, and will read
    together: Together | None = None
    lengthy: bool = False  # it takes its turn first


class Group(Generic[E, S]):
    """Takes its jobs from `queue`. It may be applied many times, and is released once."""

    transaction: Transaction[E, S]  # of the latest attempt
    started: float  # when that attempt began
    pause = 0.0  # seconds for which to let the next group gather
    _outcomes: list[Any]
    _attempts = 0
    _writes = _heavy = _just_read = False

    def __init__(self, ref: Ref, queue: deque[Job], held: Held[E, S] | None) -> None:
        self.ref = ref
        self.held = held
        self._queue = queue
        self._jobs: list[Job] = []
        self._known: dict[Slot, bytes] = {}

    @cached_property
    def deadline(self) -> float:
        """Counted from when the group first meets another worker."""
        return time.monotonic() + _PATIENCE_SECONDS

    @property
    def turn_needed(self) -> float:
        """Seconds for which to take the turn first: if work on `held` could well be wasted, or
        would be too much to waste. Otherwise 0."""
        first = self._queue[0]
        if self.held is None or not first.writes:
            return 0.0
        return _LONG_LEASE_SECONDS if first.lengthy else _LEASE_SECONDS * self.held.contended

    @property
    def heavy(self) -> bool:
        if self._heavy or self.held is None:
            return self._heavy
        engine, may_learn = self.held.engine, self._writes and not isinstance(self, PromptGroup)
        return engine.heavy or (may_learn and engine.owes_point(self.held.state, time.time()))

    @property
    def confirmed(self) -> bool:
        """Whether the latest attempt writes nothing, and read only what Redis has just shown."""
        commit = self.transaction.commit
        known = commit.assumed.keys() <= self._known.keys()
        return self._just_read and not commit.writes and known

    def gather(self) -> None:
        """Latecomers can bring new assumptions, so they may join only the first attempts."""
        if self._attempts < 2 and not self._just_read:
            while self._queue and len(self._jobs) < _MOST_JOBS:
                self._jobs.append(job := self._queue.popleft())
                self._writes |= job.writes
                self._heavy |= job.heavy
                if job.expected:
                    self._known = job.expected | self._known

    def apply(self) -> None:
        """Run every job on `held`, and keep its result or the exception that it raised."""
        self.started = time.monotonic()
        self.transaction = transaction = Transaction(self.ref, self.held, self._known)
        self._prepare(transaction)
        self._outcomes = []
        for together, neighbours in groupby(self._jobs, _TOGETHER):
            operations = [job.operation for job in neighbours]
            if together and len(operations) > 1 and (results := together(transaction, operations)):
                self._outcomes += results
                continue
            for operation in operations:
                try:
                    self._outcomes.append(operation(transaction))
                except Exception as error:
                    self._outcomes.append(error)
        transaction.seal()
        commit = transaction.commit
        commit.replicated = self._writes
        self._finish(commit)
        self._attempts += 1

    def _prepare(self, transaction: Transaction[E, S]) -> None:
        transaction.is_crowded = len(self._jobs) > 1 and bool(self.held and self.held.contended)

    def _finish(self, commit: Commit) -> None:
        """Only a read needs the very latest tally."""
        commit.any_tally = self._writes
        if commit.writes:
            lease = _LEASE_SECONDS * 2**self._attempts + 3 * (time.monotonic() - self.started)
            commit.lease = min(lease, _PATIENCE_SECONDS / 2)

    def correct(self, found: Conflict) -> None:
        """The next attempt will assume the records that Redis has just shown."""
        self._known = found.records
        self._just_read = not self.transaction.commit.lease  # a turn must be handed back

    def fail(self, error: Exception) -> None:
        """Those still queued fail too, or each group would wait out the same fault in turn.

        But a Redis that refuses a write may well serve a read, so reads that had a write for
        company go back to the queue.
        """
        had_writes = self._writes or not self._jobs
        jobs = [*self._jobs, *self._queue]
        self._queue.clear()
        for job in jobs:
            if had_writes and not job.writes:
                self._queue.append(job)
            else:
                resolve(job.future, error)

    def release(self) -> None:
        for job, outcome in zip(self._jobs, self._outcomes, strict=True):
            resolve(job.future, outcome)


class PromptGroup(Group[E, S]):
    """Operations that answer from the state and write only records, such as decisions.

    They take no turn. While the resource is quiet they insist on its latest state and tally. Once
    commits race, it is *busy*: any tally will do, and so will the state of a moment ago. Even then
    a call that comes alone is answered from a state that Redis showed after it came.
    """

    turn_needed = 0.0

    def report(self, report: Report) -> None:
        """Take note of how things stood when the commit was made."""
        commit, pulse = self.transaction.commit, self.transaction.pulse
        pulse.pending, pulse.pending_bytes = report.pending, report.pending_bytes
        if report.token == commit.token:
            pulse.confirmed = self.started
        has_company = report.tally != self.transaction.tally
        is_overtaken = has_company or report.token != commit.token
        if is_overtaken and commit.any_tally and len(self._jobs) > 1:
            pulse.raced, self.pause = time.monotonic(), _GATHER_SECONDS * has_company

    def correct(self, found: Conflict) -> None:
        commit, pulse = self.transaction.commit, self.transaction.pulse
        overtaken = (found.token, found.tally) != (commit.token, commit.tally)
        if overtaken and commit.token and (self._attempts > 1 or len(self._jobs) > 1):
            pulse.raced = time.monotonic()
        pulse.confirmed = self.started
        super().correct(found)

    def _prepare(self, transaction: Transaction[E, S]) -> None:
        commit, pulse = transaction.commit, transaction.pulse
        is_recent = len(self._jobs) > 1 and self.started - pulse.confirmed < STALE_SECONDS
        commit.reports, commit.any_tally = True, pulse.is_busy
        commit.any_token = commit.any_tally and (is_recent or self._just_read)

    def _finish(self, commit: Commit) -> None:
        if commit.state or commit.segment:
            commit.any_token = False
            super()._finish(commit)
