"""Authentication, as FastAPI dependencies."""

from fastapi import Request
from fastapi.security import HTTPBearer

from app.service.tenant import Tenant
from app.service.tenants.admission import Admission


class TenantKey(HTTPBearer):
    def __init__(self) -> None:
        super().__init__(description="A tenant's key. Not needed while no admin key is set.")

    async def __call__(self, request: Request) -> Tenant:  # type: ignore[override]
        admission, key = _credentials(request)
        tenant = await admission.tenant(key)
        request.scope["call"].tenant = tenant.name
        return tenant


class AdminKey(HTTPBearer):
    def __init__(self) -> None:
        super().__init__(description="The value of UNTUNED_ADMIN_KEY.")

    async def __call__(self, request: Request) -> None:  # type: ignore[override]
        admission, key = _credentials(request)
        await admission.require_admin(key)


def _credentials(request: Request) -> tuple[Admission, bytes]:
    scope = request.scope
    scheme, _, key = scope["call"].headers.get(b"authorization", b"").partition(b" ")
    return scope["state"]["service"].admission, key.strip() if scheme.lower() == b"bearer" else b""
