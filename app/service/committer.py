"""The one path by which anything is read or changed: apply on the cached state, then commit.

Operations that wait on one resource run in order and are committed together. No result, refusals
included, is released until Redis has confirmed the state that it was computed from.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Coroutine
from itertools import count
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

    def read(self, ref: Ref, operation: Callable[[Transaction[E, S]], R]) -> Coroutine[Any, Any, R]:
        return self._run(ref, operation, False, False)

    def write(
        self, ref: Ref, operation: Callable[[Transaction[E, S]], R], *, heavy: bool = False
    ) -> Coroutine[Any, Any, R]:
        return self._run(ref, operation, True, heavy)

    async def _run(self, ref: Ref, operation: Callable[[Any], R], writes: bool, heavy: bool) -> R:
        job = _Job(operation, writes, heavy, asyncio.get_running_loop().create_future())
        if ref in self._queues:
            self._queues[ref].append(job)
        else:  # the first to come commits for itself, and leaves any that follow to a task
            queue = self._queues[ref] = deque([job])
            try:
                # Let the other requests that have arrived be parsed first. They may join this
                # group, and like work done back to back runs faster from the processor's caches.
                await asyncio.sleep(0)
                await self._serve(ref, queue)
            finally:
                if queue:
                    self._tasks[ref] = asyncio.create_task(self._drain(ref, queue))
                else:
                    del self._queues[ref]
        result: R = await job.future
        return result

    async def _drain(self, ref: Ref, queue: deque[_Job]) -> None:
        while queue:
            await self._serve(ref, queue)
        del self._queues[ref], self._tasks[ref]

    async def _serve(self, ref: Ref, queue: deque[_Job]) -> None:
        """Give the next group its results."""
        jobs: list[_Job] = []
        try:
            outcomes = await self._settle(ref, jobs, queue)
        except asyncio.CancelledError:
            for job in jobs:
                job.future.cancel()
            raise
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

    async def _settle(self, ref: Ref, jobs: list[_Job], queue: deque[_Job]) -> list[Any]:
        """Move a group from `queue` to `jobs`, and return its outcomes once they are confirmed."""
        held: Held[E, S] | None = self._cache.get(ref)
        known: dict[Slot, bytes] = {}
        just_read = writes = heavy = False
        deadline = time.monotonic() + _PATIENCE_SECONDS
        if held and held.contended and queue[0].writes:  # work on the cache would be wasted
            fresh = await self._take_turn(ref, Commit(id=held.id, lease=_LEASE_SECONDS), deadline)
            held = self._refresh(ref, held, fresh, contended=fresh.token != held.token)
        for attempt in count():
            # Latecomers can bring new assumptions, so they may join only the first attempts.
            while queue and len(jobs) < _GROUP_SIZE and attempt < 2 and not just_read:
                jobs.append(job := queue.popleft())
                writes, heavy = writes or job.writes, heavy or job.heavy
            started = time.monotonic()
            transaction = Transaction(ref, held, known)
            if heavy or (held and held.engine.heavy):
                outcomes = await offload.run(_apply, transaction, jobs)
            else:
                outcomes = _apply(transaction, jobs)
            commit = transaction.commit
            if just_read and not commit.writes and commit.assumed.keys() <= known.keys():
                break
            commit.replicated = writes
            if commit.writes:
                lease = _LEASE_SECONDS * 2**attempt + 3 * (time.monotonic() - started)
                commit.lease = min(lease, _PATIENCE_SECONDS / 2)
            result = await self._resources.commit(ref, commit)
            if isinstance(result, bytes):
                self._remember(transaction, held, result)
                break
            busy = result == "busy"
            if result == "busy":
                result = await self._take_turn(ref, commit, deadline)
            elif started > deadline:
                raise Unavailable("other workers kept changing this resource")
            held, known = self._refresh(ref, held, result, contended=busy), result.records
            just_read = not commit.lease  # a turn that was taken must be handed back
        return outcomes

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

    def _refresh(
        self, ref: Ref, held: Held[E, S] | None, conflict: Conflict, contended: bool
    ) -> Held[E, S] | None:
        _, token, blob, id, config = conflict
        if config:
            engine = self._open(config)
            held = Held(id, token, engine, engine.decode(blob), len(config), len(blob))
        elif not token:
            held = None
        elif held and token != held.token:
            state = held.engine.decode(blob)
            held = Held(held.id, token, held.engine, state, held.config_bytes, len(blob), contended)
        elif held:
            held = held._replace(contended=contended)
        self._cache.put(ref, held)
        return held

    def _remember(
        self, transaction: Transaction[E, S], old: Held[E, S] | None, token: bytes
    ) -> None:
        ref, commit = transaction.ref, transaction.commit
        if commit.state:
            sizes = (old.config_bytes if old else len(commit.config), len(commit.state))
            contended = old is not None and old.contended
            held = Held(commit.id, token, transaction.engine, transaction.state, *sizes, contended)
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
