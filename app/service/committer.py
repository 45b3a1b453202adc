"""The one path by which anything is read or changed: apply on the cached state, then commit.

Operations that wait on one resource run in order and are committed together. No result, refusals
included, is released until Redis has confirmed the state that it was computed from.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from app.service import offload
from app.service.cache import Cache
from app.service.transaction import E, Held, S, Transaction
from app.store.errors import Unavailable
from app.store.keys import Ref
from app.store.resources import Commit, Conflict, Resources, Slot

R = TypeVar("R")

_GROUP_SIZE = 64
_GRAIN = 256  # bytes; a smaller change of size is not worth reporting
_PATIENCE_SECONDS = 20.0  # for a turn, while other workers write to the same resource
_LEASE_SECONDS = 0.05
_POLL_SECONDS = 0.001


class _Job(NamedTuple):
    operation: Callable[[Any], Any]
    writes: bool
    heavy: bool
    future: asyncio.Future[Any]


class Committer(Generic[E, S]):
    """Serves one kind of resource. `open` turns a stored configuration into its engine."""

    def __init__(
        self,
        resources: Resources,
        cache: Cache,
        open: Callable[[bytes], E],
        resized: Callable[[Ref, bytes], None],
    ) -> None:
        self._resources = resources
        self._cache = cache
        self._open = open
        self._resized = resized
        self._queues: dict[Ref, deque[_Job]] = {}
        self._tasks: dict[Ref, asyncio.Task[None]] = {}

    def read(self, ref: Ref, operation: Callable[[Transaction[E, S]], R]) -> asyncio.Future[R]:
        return self._submit(ref, operation, False, False)

    def write(
        self, ref: Ref, operation: Callable[[Transaction[E, S]], R], *, heavy: bool = False
    ) -> asyncio.Future[R]:
        return self._submit(ref, operation, True, heavy)

    def _submit(
        self, ref: Ref, operation: Callable[[Any], R], writes: bool, heavy: bool
    ) -> asyncio.Future[R]:
        loop = asyncio.get_running_loop()
        job = _Job(operation, writes, heavy, loop.create_future())
        if ref in self._queues:
            self._queues[ref].append(job)
        else:
            self._queues[ref] = deque([job])
            self._tasks[ref] = loop.create_task(self._drain(ref))
        return job.future

    async def _drain(self, ref: Ref) -> None:
        queue = self._queues[ref]
        while queue:
            jobs = [queue.popleft() for _ in range(min(len(queue), _GROUP_SIZE))]
            try:
                outcomes = await self._settle(ref, jobs)
            except Exception as error:
                self._cache.put(ref, None)
                jobs += queue  # or each group would wait out the same fault in turn
                queue.clear()
                outcomes = [error] * len(jobs)
            for job, outcome in zip(jobs, outcomes, strict=True):
                if job.future.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    job.future.set_exception(outcome)
                else:
                    job.future.set_result(outcome)
        del self._queues[ref], self._tasks[ref]

    async def _settle(self, ref: Ref, jobs: list[_Job]) -> list[Any]:
        held: Held[E, S] | None = self._cache.get(ref)
        known: dict[Slot, bytes] = {}
        just_read = False
        lease = _LEASE_SECONDS
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            started = time.monotonic()
            transaction = Transaction(ref, held, known)
            if (held and held.engine.heavy) or any(job.heavy for job in jobs):
                outcomes = await offload.run(_apply, transaction, jobs)
            else:
                outcomes = _apply(transaction, jobs)
            commit = transaction.commit
            if just_read and not commit.writes and commit.assumed.keys() <= known.keys():
                return outcomes
            commit.replicated = any(job.writes for job in jobs)
            if commit.writes:
                commit.lease = min(lease + 3 * (time.monotonic() - started), _PATIENCE_SECONDS / 2)
                lease *= 2
            result = await self._resources.commit(ref, commit)
            if isinstance(result, bytes):
                self._remember(transaction, held, result)
                return outcomes
            if result == "busy":
                result = await self._take_turn(ref, commit, deadline)
            elif started > deadline:
                raise Unavailable("other workers kept changing this resource")
            held, known = self._refresh(held, result), result.records
            self._cache.put(ref, held)
            just_read = not commit.lease  # a turn that was taken must be handed back

    async def _take_turn(self, ref: Ref, failed: Commit, deadline: float) -> Conflict:
        """Wait for the turn with a commit that cannot succeed, and so brings the fresh state."""
        probe = Commit(b"?", failed.id, failed.assumed, lease=failed.lease, replicated=True)
        pause = _POLL_SECONDS
        while time.monotonic() < deadline:
            result = await self._resources.commit(ref, probe)
            if isinstance(result, Conflict):
                return result
            await asyncio.sleep(pause)
            pause = min(1.1 * pause, 10 * _POLL_SECONDS)
        raise Unavailable("other workers kept this resource busy")

    def _refresh(self, held: Held[E, S] | None, conflict: Conflict) -> Held[E, S] | None:
        _, token, blob, id, config = conflict
        if config:
            engine = self._open(config)
            return Held(id, token, engine, engine.decode(blob), len(config), len(blob))
        if held and blob:
            return held._replace(token=token, state=held.engine.decode(blob), state_bytes=len(blob))
        return held if token else None

    def _remember(
        self, transaction: Transaction[E, S], old: Held[E, S] | None, token: bytes
    ) -> None:
        ref, commit = transaction.ref, transaction.commit
        if commit.state:
            sizes = (old.config_bytes if old else len(commit.config), len(commit.state))
            held = Held(commit.id, token, transaction.engine, transaction.state, *sizes)
            self._cache.put(ref, held)
        resized = old and commit.state and len(commit.state) // _GRAIN != old.state_bytes // _GRAIN
        if resized or (commit.records and any(table == "pending" for table, _ in commit.records)):
            self._resized(ref, commit.id)


def _apply(transaction: Transaction[Any, Any], jobs: list[_Job]) -> list[Any]:
    """Each job's result, or the exception that it raised."""
    outcomes = []
    for job in jobs:
        try:
            outcomes.append(job.operation(transaction))
        except Exception as error:
            outcomes.append(error)
    transaction.seal()
    return outcomes
