"""Who may call."""

from fastapi import Request
from fastapi.security import HTTPBearer

from app.service.tenant import DEFAULT, Tenant


class TenantKey(HTTPBearer):
    async def __call__(self, request: Request) -> Tenant:  # type: ignore[override]
        return DEFAULT
