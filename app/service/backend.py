"""What every part of the service shares in one worker."""

import asyncio
from collections.abc import Callable
from typing import Any

from app.service.commit import idempotency
from app.service.commit.cache import Cache
from app.service.commit.committer import Committer
from app.service.commit.idempotency import Claim
from app.service.commit.transaction import E
from app.settings import Settings
from app.store.client import Client
from app.store.errors import Unavailable
from app.store.index import Index
from app.store.keys import Ref
from app.store.resources import Resources

_SIZES_AT_ONCE = 32


class Backend:
    def __init__(self, client: Client, settings: Settings) -> None:
        self.client = client
        self.resources = Resources(client, idempotency.retention(settings.idempotency_seconds))
        self.index = Index(client)
        self.cache = Cache(settings.cache_megabytes * 2**20)
        self.idempotency_seconds = settings.idempotency_seconds
        self._resized: dict[Ref, bytes] = {}

    def committer(self, open: Callable[[bytes], E]) -> Committer[E, Any]:
        return Committer(self.resources, self.cache, open, self._resized.__setitem__)

    def claim(self, fingerprint: bytes, *key: str | int) -> Claim:
        return Claim(idempotency.record_name(*key), fingerprint, self.idempotency_seconds)

    async def record_sizes(self) -> None:
        """Bring the tenants' byte counts up to date with what this worker has written."""
        refs = list(self._resized)
        for first in range(0, len(refs), _SIZES_AT_ONCE):
            await asyncio.gather(*map(self._record_size, refs[first : first + _SIZES_AT_ONCE]))

    async def _record_size(self, ref: Ref) -> None:
        id = self._resized.pop(ref)
        try:
            await self.index.resize(ref, id, await self.resources.size(ref))
        except Unavailable:
            self._resized.setdefault(ref, id)
            raise
