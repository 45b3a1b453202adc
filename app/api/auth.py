"""Authentication, as FastAPI dependencies."""

from fastapi import Request
from fastapi.security import HTTPBearer

from app.service.tenant import Tenant


class TenantKey(HTTPBearer):
    def __init__(self) -> None:
        super().__init__(description="A tenant's key. Not needed while no admin key is set.")

    async def __call__(self, request: Request) -> Tenant:  # type: ignore[override]
        return await tenant_with(bearer(request), request)


class AdminKey(HTTPBearer):
    def __init__(self) -> None:
        super().__init__(description="The value of UNTUNED_ADMIN_KEY.")

    async def __call__(self, request: Request) -> None:  # type: ignore[override]
        await request.scope["state"]["service"].admission.require_admin(bearer(request))


async def tenant_with(key: bytes, request: Request) -> Tenant:
    """Admit the tenant that has this key, from whichever header it came."""
    scope = request.scope
    tenant: Tenant = await scope["state"]["service"].admission.tenant(key)
    scope["call"].tenant = tenant.name
    return tenant


def bearer(request: Request) -> bytes:
    header: bytes = request.scope["call"].headers.get(b"authorization", b"")
    scheme, _, key = header.partition(b" ")
    return key.strip() if scheme.lower() == b"bearer" else b""
