"""From a key to its tenant, within that tenant's request rate."""

import hmac
import time
from dataclasses import dataclass

from app.errors import Problem
from app.service import offload
from app.service.tenant import DEFAULT, Tenant
from app.service.tenants.account import hash_key
from app.service.tenants.service import Tenants
from app.store.rate import take_requests

TRUST_SECONDS = 2.0  # so a revocation or a new limit reaches every worker within this time
_MOST_KEYS = 10_000
_SHARE = 0.01  # of a second's requests, taken from Redis at once


@dataclass(slots=True)
class _Pass:
    tenant: Tenant
    ends: float
    requests: int = 0  # taken from Redis and not yet used
    refused_until: float = 0.0


class Admission:
    def __init__(self, tenants: Tenants, admin_key: str | None) -> None:
        self._tenants = tenants
        self._admin_hash = admin_key and hash_key(admin_key.encode())
        self._passes: dict[bytes, _Pass] = {}

    async def tenant(self, key: bytes) -> Tenant:
        if not self._admin_hash:
            return DEFAULT
        held, now = self._passes.get(key), time.monotonic()
        if held is None or held.ends < now:
            if hmac.compare_digest(hash_key(key), self._admin_hash):
                offload.called_by(DEFAULT.namespace)
                return DEFAULT
            tenant = await self._tenants.opened_by(key)
            if tenant is None:
                raise _unauthorized(key)
            if len(self._passes) >= _MOST_KEYS:
                self._passes.clear()
            held = self._passes[key] = _Pass(tenant, now + TRUST_SECONDS)
        if rate := held.tenant.requests_per_second:
            await self._spend(held, rate, now)
        offload.called_by(held.tenant.namespace)
        return held.tenant

    async def require_admin(self, key: bytes) -> None:
        if not self._admin_hash:
            detail = "there are no tenants until UNTUNED_ADMIN_KEY is set on the service"
            raise Problem(403, "admin_only", detail)
        if await self.tenant(key) is not DEFAULT:
            raise Problem(403, "admin_only", "this call needs the admin key, not a tenant's")

    async def _spend(self, held: _Pass, rate: float, now: float) -> None:
        if not held.requests and held.refused_until <= now:
            client, wanted = self._tenants.backend.client, max(1, int(rate * _SHARE))
            granted, pause = await take_requests(client, held.tenant.namespace, rate, wanted)
            held.requests += granted
            held.refused_until = now + pause
        if not held.requests:
            detail = f"this tenant is over its {rate:g} requests_per_second; slow down or batch"
            raise Problem(429, "rate_limited", detail, retry_after=held.refused_until - now)
        held.requests -= 1


def _unauthorized(key: bytes) -> Problem:
    if key:
        return Problem(401, "unauthorized", "Authorization: this key is unknown or revoked")
    return Problem(401, "unauthorized", "Authorization: send the header as 'Bearer YOUR_KEY'")
