"""Ends the waits of pending examples, whether or not anybody calls their model."""

import asyncio
import time

from app.service.backend import Backend
from app.service.commit.committer import Committer
from app.service.models import waiting
from app.service.models.engine import ModelEngine, StoredModel
from app.service.models.kernel import Kernel
from app.service.models.schemas import ModelConfig
from app.service.resources.registry import ABANDONED_SECONDS
from app.store.keys import Ref
from app.store.resources import age
from app.store.schedule import Schedule

_ENDINGS_AT_ONCE = 512
_HEAVY_ENDINGS = 32
_VISIT_SECONDS = 1.0  # one model may keep the sweep this long before the others have their turn
_BYTES_A_WAIT = 1024
_LEAST_PENDING_BYTES = 16 * 2**20


class Sweeper:
    def __init__(
        self, backend: Backend, committer: Committer[ModelEngine, StoredModel], kernel: Kernel
    ) -> None:
        self.schedule = Schedule(backend.client)
        self._resources = backend.resources
        self._committer = committer
        self._kernel = kernel
        self._needed = False
        self._running: dict[Ref, asyncio.Task[float]] = {}
        self._queued: dict[Ref, asyncio.Task[float]] = {}

    async def sweep(self) -> None:
        """Visit the models that are due. Once there is any model, the kernel is needed."""
        self._needed = self._needed or await self.schedule.has_any()
        if self._needed and self._kernel.begin_loading().done():
            await asyncio.gather(*(self._visit(*model) for model in await self.schedule.claim()))

    async def end_waits(self, ref: Ref, config: ModelConfig) -> float:
        """End some of the waits that are over, and return when to look again. Callers that ask
        while a pass is running share the one after it."""
        if ref not in self._queued:
            self._queued[ref] = asyncio.create_task(self._pass(ref, config))
        return await asyncio.shield(self._queued[ref])

    async def _pass(self, ref: Ref, config: ModelConfig) -> float:
        if ref in self._running:
            await asyncio.wait([self._running[ref]])
        self._running[ref] = self._queued.pop(ref)
        try:
            most_bytes = max(config.max_pending * _BYTES_A_WAIT, _LEAST_PENDING_BYTES)
            names, next_due = await self._resources.overdue(
                ref, config.max_pending, most_bytes, _ENDINGS_AT_ONCE
            )
            if names:
                heavy = len(names) > _HEAVY_ENDINGS
                await self._committer.write(ref, lambda t: waiting.end(t, names), heavy=heavy)
            return 0.0 if len(names) == _ENDINGS_AT_ONCE else next_due
        finally:
            del self._running[ref]

    async def _visit(self, ref: Ref, id: bytes) -> None:
        started = time.time()
        config = await self._committer.read(
            ref, lambda t: t.engine.config if t.commit.id == id else None
        )
        if config:
            due = await self.end_waits(ref, config)
            while due < time.time() < started + _VISIT_SECONDS:
                due = await self.end_waits(ref, config)
            # No example that arrives from now on is due within one wait, so a prediction never
            # has to touch the schedule.
            await self.schedule.move(ref, id, min(due, started + config.label_wait_seconds))
        elif age(id) > ABANDONED_SECONDS:
            await self.schedule.remove(ref, id)
        else:  # it is still being created
            await self.schedule.move(ref, id, started + age(id))
