"""One worker's service: its parts, and the chores that run beside the requests."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from app.errors import Fatal
from app.service.backend import Backend
from app.service.models.service import Models
from app.service.policies.service import Policies
from app.service.resources.catalog import Catalog
from app.service.streams.service import Streams
from app.service.tenants.admission import Admission
from app.service.tenants.service import Tenants
from app.settings import Settings
from app.store import url
from app.store.client import Client
from app.store.errors import Unavailable
from app.store.inspection import inspect

log = logging.getLogger(__name__)


class Service:
    def __init__(self, client: Client, settings: Settings) -> None:
        self.backend = Backend(client, settings)
        self.streams = Streams(self.backend)
        self.models = Models(self.backend)
        self.policies = Policies(self.backend)
        self.catalogs: list[Catalog[Any, Any]] = [self.streams, self.models, self.policies]
        self.tenants = Tenants(self.backend, owned=self.catalogs)
        admin_key = settings.admin_key.get_secret_value() if settings.admin_key else None
        self.admission = Admission(self.tenants, admin_key)

    async def check_store(self) -> None:
        await self.backend.client.check()


@contextlib.asynccontextmanager
async def running(
    settings: Settings, redis_url: str, *, supervised: bool = False
) -> AsyncIterator[Service]:
    """A `supervised` worker starts whatever state Redis is in, and answers 503 until it serves:
    it may be replacing another during an outage, and its failure would stop all the rest."""
    client = Client(url.parse(redis_url), settings.store_timeout, settings.wait_replicas)
    try:
        for warning in await inspect(client):
            log.warning(warning)
    except Fatal as error:
        if not supervised:
            raise
        log.error("%s", error)
    service = Service(client, settings)
    stopping = asyncio.Event()
    chores = asyncio.gather(
        _repeat(service.backend.storage.tend, 0.5, stopping),
        _repeat(service.streams.tend, 0.2, stopping),
        _repeat(service.models.sweeper.sweep, 0.2, stopping),
        _repeat(service.policies.sweeper.sweep, 0.2, stopping),
    )
    try:
        yield service
    finally:
        stopping.set()
        await chores
        for code in reversed(service.backend.compiled_code.values()):
            await code.close()
        await client.close()


async def _repeat(
    chore: Callable[[], Awaitable[None]], seconds: float, stopping: asyncio.Event
) -> None:
    """Run a chore every so often, and once more at the end. An outage is logged once."""
    obstacle = ""
    while not stopping.is_set():
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), seconds)
        try:
            await chore()
            obstacle = ""
        except Unavailable as error:
            if str(error) != obstacle:
                log.warning("%s is put off: %s", chore.__qualname__, error)
            obstacle = str(error)
        except Exception:
            log.exception("%s failed", chore.__qualname__)
