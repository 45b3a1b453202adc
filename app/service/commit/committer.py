"""The one path by which anything is read or changed: apply on the cached state, then commit.

Each resource has one group of operations under way, and a queue behind it. No result, refusals
included, is released until Redis has confirmed the state that it was computed from.
*Prompt* operations have a group and a queue of their own, so that they wait for no learning.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from app.service import offload
from app.service.commit.cache import Cache
from app.service.commit.codec import E, S
from app.service.commit.group import Group, Job, PromptGroup, Together
from app.service.commit.held import Held, caught_up
from app.service.commit.transaction import Transaction
from app.service.compiled_code import CompiledCode
from app.service.storage import Storage
from app.store.commits import Commit, Conflict, Report, Slot, Writer
from app.store.errors import Unavailable
from app.store.keys import Ref
from app.store.tasks import Waves

R = TypeVar("R")

_POLL_SECONDS = 0.001
_LIGHT_STATE_BYTES = 2**17  # more than this is unpacked on a thread,
_LIGHT_LOG_BYTES = 2**13  # and a longer log is learned there


class Committer(Generic[E, S]):
    """Serves one kind of resource. `open` turns a stored configuration into its engine, and
    its `compiled_code`, if any, is awaited before any engine is asked to learn from a log."""

    def __init__(
        self,
        writers: tuple[Writer, Writer],
        cache: Cache,
        storage: Storage,
        open: Callable[[bytes], E],
        compiled_code: CompiledCode | None,
    ) -> None:
        self._writer, self._prompt_writer = writers
        self._cache = cache
        self._storage = storage
        self._open = open
        self._compiled_code = compiled_code
        self._loop = asyncio.get_running_loop()
        self._serving = Waves()
        self._writes: dict[Ref, deque[Job]] = {}
        self._prompts: dict[Ref, deque[Job]] = {}
        # A read shares its group with writes, unless they may have replicas to wait for.
        self._reads = {} if self._writer.waits_for_replicas else self._writes

    def read(self, ref: Ref, operation: Callable[[Transaction[E, S]], R]) -> asyncio.Future[R]:
        return self._submit(self._reads, ref, Job(operation, self._loop.create_future()))

    def write(
        self,
        ref: Ref,
        operation: Callable[[Transaction[E, S]], R],
        *,
        heavy: bool = False,
        expected: dict[Slot, bytes] | None = None,
        together: Together | None = None,
        lengthy: bool = False,
    ) -> asyncio.Future[R]:
        """Records that are `expected` to be there save the trip that would have fetched them."""
        job = Job(operation, self._loop.create_future(), True, heavy, expected, together, lengthy)
        return self._submit(self._writes, ref, job)

    def prompt(
        self,
        ref: Ref,
        operation: Callable[[Transaction[E, S]], R],
        *,
        heavy: bool = False,
        together: Together | None = None,
    ) -> asyncio.Future[R]:
        """For an operation that writes only records: see `PromptGroup`."""
        job = Job(operation, self._loop.create_future(), True, heavy, together=together)
        return self._submit(self._prompts, ref, job)

    def _submit(self, queues: dict[Ref, deque[Job]], ref: Ref, job: Job) -> asyncio.Future[Any]:
        """The task begins once the other requests that have arrived are parsed, so they may join
        its first group."""
        if (queue := queues.get(ref)) is None:
            queue = queues[ref] = deque()
            self._serving.start(self._serve(queues, ref))
        queue.append(job)
        return job.future

    async def _serve(self, queues: dict[Ref, deque[Job]], ref: Ref) -> None:
        offload.tenant.set(ref.tenant)
        queue = queues[ref]
        while queue:
            before, is_prompt = self._cache.get(ref), queues is self._prompts
            group: Group[E, S] = (PromptGroup if is_prompt else Group)(ref, queue, before)
            try:
                made = await self._settle(group, self._prompt_writer if is_prompt else self._writer)
                token = made.token if isinstance(made, Report) else made
                held, commit = group.transaction.outcome(token), group.transaction.commit
                if isinstance(group, PromptGroup):
                    self._cache.put(ref, self._after_prompt(group, before, held, made))
                elif queues is self._writes or ref not in self._writes:
                    self._cache.put(ref, held)
                if commit.writes and (excess := self._storage.count(ref, commit, held)):
                    await self._storage.shed(ref, excess)
                if "points" in commit.trims:
                    await self._storage.thin(ref)
            except Exception as error:  # a commit whose fate is unknown leaves the cache stale,
                group.fail(error)  # which the next attempt finds out like any other staleness
            else:
                group.release()
                if group.pause:
                    await asyncio.sleep(group.pause)
        del queues[ref]

    def _after_prompt(
        self,
        group: PromptGroup[E, S],
        before: Held[E, S] | None,
        held: Held[E, S] | None,
        made: bytes | Report,
    ) -> Held[E, S] | None:
        """What to cache. If this worker has learned meanwhile, that is the later state."""
        latest = self._cache.get(group.ref)
        if not isinstance(made, Report):
            return held if latest is before else latest
        group.report(made)
        if held and latest and latest is not before and held.token != made.token:
            held = latest if latest.id == held.id else held
        return held and held.tallied(made.tally)

    async def _settle(self, group: Group[E, S], writer: Writer) -> bytes | Report:
        """Make attempts until Redis confirms one. Returns the resource's token, or a report."""
        if group.held and (lease := group.turn_needed):
            wish = Commit(edition=group.held.edition, token=group.held.token, lease=lease)
            found = await self._take_turn(group, writer, wish)
            await self._catch_up(group, found, contended=found.token != group.held.token)
        while True:
            group.gather()
            if group.heavy:
                await offload.run(group.apply)
            else:
                group.apply()
            commit = group.transaction.commit
            if group.confirmed:
                return commit.token
            if commit.samples or commit.trims:
                self._storage.fit(group.ref, commit)
            verdict = await writer.commit(group.ref, commit)
            if isinstance(verdict, bytes | Report):
                return verdict
            if verdict == "busy":
                found = await self._take_turn(group, writer, commit)
            elif group.started > group.deadline:
                raise Unavailable("other workers kept changing this resource")
            else:
                found = verdict
            await self._catch_up(group, found, contended=verdict == "busy")
            group.correct(found)

    async def _take_turn(self, group: Group[E, S], writer: Writer, failed: Commit) -> Conflict:
        """Wait for the turn with a commit that cannot succeed, and so brings what is missing."""
        probe = Commit(failed.token, edition=failed.edition, assumed=failed.assumed)
        probe.lease, probe.replicated, probe.doomed = failed.lease, True, True
        pause = _POLL_SECONDS
        while time.monotonic() < group.deadline:
            verdict = await writer.commit(group.ref, probe)
            if isinstance(verdict, Conflict):
                return verdict
            await asyncio.sleep(pause)
            pause = min(1.1 * pause, 10 * _POLL_SECONDS)
        raise Unavailable("other workers kept this resource busy")

    async def _catch_up(self, group: Group[E, S], found: Conflict, contended: bool) -> None:
        if (own := self._cache.get(group.ref)) and own.token == found.token:  # from another queue
            group.held, found = own, Conflict(found.records, found.token, tally=found.tally)
        if found.log and self._compiled_code:
            await self._compiled_code.ready()
        large = len(found.state) + len(found.config) > _LIGHT_STATE_BYTES
        if large or sum(map(len, found.log)) > _LIGHT_LOG_BYTES:
            group.held = await offload.run(caught_up, group.held, found, self._open)
        else:
            group.held = caught_up(group.held, found, self._open)
        if group.held and not isinstance(group, PromptGroup):
            group.held.contended = contended
