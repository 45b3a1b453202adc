"""The one path by which anything is read or changed: apply on the cached state, then commit.

Each resource has one group of operations under way, and a queue behind it. No result, refusals
included, is released until Redis has confirmed the state that it was computed from.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, Generic, TypeVar

from app.service import offload
from app.service.commit.cache import Cache
from app.service.commit.group import LEASE_SECONDS, Group, Job
from app.service.commit.transaction import E, Held, S, Transaction
from app.store.callbacks import Background, report
from app.store.errors import Unavailable
from app.store.keys import Ref
from app.store.resources import Busy, Commit, Conflict, Resources, Verdict

R = TypeVar("R")

_GRAIN = 256  # bytes; a smaller change of size is not worth reporting
_POLL_SECONDS = 0.001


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
        self._loop = asyncio.get_running_loop()
        self._queues: dict[Ref, deque[Job]] = {}
        self._due: list[Ref] = []  # those whose next group has yet to begin
        self._settling = Background()

    def read(self, ref: Ref, operation: Callable[[Transaction[E, S]], R]) -> asyncio.Future[R]:
        return self._submit(ref, Job(operation, False, False, self._loop.create_future()))

    def write(
        self, ref: Ref, operation: Callable[[Transaction[E, S]], R], *, heavy: bool = False
    ) -> asyncio.Future[R]:
        return self._submit(ref, Job(operation, True, heavy, self._loop.create_future()))

    def _submit(self, ref: Ref, job: Job) -> asyncio.Future[Any]:
        if (queue := self._queues.get(ref)) is None:
            queue = self._queues[ref] = deque()
            self._schedule(ref)
        queue.append(job)
        return job.future

    def _schedule(self, ref: Ref) -> None:
        """The other requests that have arrived are parsed first. They may join this group, and
        like work done back to back runs faster from the processor's caches."""
        if not self._due:
            self._loop.call_soon(self._begin)
        self._due.append(ref)

    def _begin(self) -> None:
        """Make each group's first attempt here, unless it has something to wait for."""
        due, self._due = self._due, []
        for ref in due:
            group: Group[E, S] = Group(ref, self._queues[ref], self._cache.get(ref))
            if group.needs_turn:
                self._go_on(group, self._settle_in_turn(group))
                continue
            group.gather()
            if group.heavy:
                self._go_on(group, self._settle(group, None))
                continue
            try:
                group.apply()
                self._resources.send(ref, group.transaction.commit, partial(self._judged, group))
            except Exception as error:
                self._end(group, error)

    def _judged(self, group: Group[E, S], verdict: Verdict | Exception) -> None:
        if isinstance(verdict, (bytes, Exception)):
            self._end(group, verdict)
        else:
            self._go_on(group, self._settle(group, verdict))

    def _go_on(self, group: Group[E, S], settling: Awaitable[bytes]) -> None:
        self._settling.start(report(settling, partial(self._end, group)))

    async def _settle_in_turn(self, group: Group[E, S]) -> bytes:
        assert group.held
        fresh = await self._take_turn(group, Commit(id=group.held.id, lease=LEASE_SECONDS))
        self._refresh(group, fresh, contended=fresh.token != group.held.token)
        return await self._settle(group, None)

    async def _settle(self, group: Group[E, S], verdict: Verdict | None) -> bytes:
        """Make attempts until Redis confirms one. `verdict` is on the one made already, if any."""
        while not isinstance(verdict, bytes):
            if verdict is not None:
                await self._catch_up(group, verdict)
            group.gather()
            if group.heavy:
                await offload.run(group.apply)
            else:
                group.apply()
            if group.confirmed:
                return group.transaction.commit.token
            verdict = await self._resources.commit(group.ref, group.transaction.commit)
        return verdict

    async def _catch_up(self, group: Group[E, S], verdict: Conflict | Busy) -> None:
        busy = verdict == "busy"
        if verdict == "busy":
            verdict = await self._take_turn(group, group.transaction.commit)
        elif group.started > group.deadline:
            raise Unavailable("other workers kept changing this resource")
        self._refresh(group, verdict, contended=busy)
        group.correct(verdict.records)

    async def _take_turn(self, group: Group[E, S], failed: Commit) -> Conflict:
        """Wait for the turn with a commit that cannot succeed, and so brings the fresh state."""
        probe = Commit(b"?", failed.id, failed.assumed, lease=failed.lease, replicated=True)
        pause = _POLL_SECONDS
        while time.monotonic() < group.deadline:
            verdict = await self._resources.commit(group.ref, probe)
            if isinstance(verdict, Conflict):
                return verdict
            await asyncio.sleep(pause)
            pause = min(1.1 * pause, 10 * _POLL_SECONDS)
        raise Unavailable("other workers kept this resource busy")

    def _refresh(self, group: Group[E, S], conflict: Conflict, contended: bool) -> None:
        held = group.held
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
        group.held = held
        self._cache.put(group.ref, held)

    def _end(self, group: Group[E, S], result: bytes | Exception) -> None:
        """`result` is the resource's token from now on, or why it is unknown."""
        if isinstance(result, bytes):
            self._remember(group.transaction, group.held, result)
        else:
            self._cache.put(group.ref, None)
            group.fail(result)
        if group.queue:
            self._schedule(group.ref)
        else:
            del self._queues[group.ref]
        group.release()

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
