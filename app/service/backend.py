"""What every part of the service shares in one worker."""

from collections.abc import Callable
from typing import Any

from app import models, policies, streams
from app.service.commit import idempotency
from app.service.commit.cache import Cache
from app.service.commit.codec import E
from app.service.commit.committer import Committer
from app.service.commit.idempotency import Claim
from app.service.compiled_code import CompiledCode
from app.service.storage import Storage
from app.service.tenant import Tenant
from app.settings import Settings
from app.store.client import Client
from app.store.commits import Writer
from app.store.index import Index
from app.store.resources import Resources


class Backend:
    def __init__(self, client: Client, settings: Settings) -> None:
        self.client = client
        self.idempotency_seconds = seconds = settings.idempotency_seconds
        self.resources = Resources(client)
        self.index = Index(client)
        self.cache = Cache(settings.cache_megabytes * 2**20)
        self.storage = Storage(self.resources, self.index, self.cache, seconds)
        self.compiled_code = {"models": CompiledCode(models), "policies": CompiledCode(policies)}
        self.compiled_code["streams"] = CompiledCode(streams, after=self.compiled_code["policies"])
        retention = idempotency.retention(seconds)
        self._writers = Writer(client, retention), Writer(client, retention)

    def committer(self, kind: str, open: Callable[[bytes], E]) -> Committer[E, Any]:
        return Committer(
            self._writers, self.cache, self.storage, open, self.compiled_code.get(kind)
        )

    def claim(self, tenant: Tenant, fingerprint: bytes, *key: str | int) -> Claim:
        name = idempotency.record_name(*key)
        return Claim(name, fingerprint, self.idempotency_seconds, tenant.crowded)
