"""Routes for administering tenants. Each needs the admin key."""

from typing import Annotated

from fastapi import Depends

from app.api.auth import AdminKey
from app.api.bodies import Shape
from app.api.parameters import Core, Cursor, Limit, Name
from app.api.replies import problems
from app.api.route import router
from app.service.tenants.schemas import (
    IssuedKey,
    Limits,
    NewTenant,
    Rotation,
    TenantPage,
    TenantView,
)

routes = router(
    prefix="/v1/tenants",
    tags=["tenants"],
    dependencies=[Depends(AdminKey())],
    responses=problems(401, 403, 422, 429, 503),
)

_NO_GRACE = Rotation()


@routes.post("", status_code=201, responses=problems(409, 413))
async def create_tenant(request: Annotated[NewTenant, Shape()], service: Core) -> IssuedKey:
    """Create a tenant and its key."""
    return await service.tenants.create(request)


@routes.get("")
async def list_tenants(service: Core, cursor: Cursor = "", limit: Limit = 100) -> TenantPage:
    """One page, in the order of their names."""
    return await service.tenants.page(cursor, limit)


@routes.get("/{name}", responses=problems(404))
async def read_tenant(name: Name, service: Core) -> TenantView:
    """Its limits, and how much it stores."""
    return await service.tenants.view(name)


@routes.put("/{name}/limits", responses=problems(404, 413))
async def limit_tenant(name: Name, limits: Annotated[Limits, Shape()], service: Core) -> TenantView:
    """Replace all its limits."""
    await service.tenants.limit(name, limits)
    return await service.tenants.view(name)


@routes.post("/{name}/rotate", responses=problems(404, 413))
async def rotate_key(
    name: Name, service: Core, rotation: Annotated[Rotation, Shape()] = _NO_GRACE
) -> IssuedKey:
    """Issue a new key. The old one stops working within two seconds of the end of its grace."""
    return await service.tenants.rotate(name, rotation.grace_seconds)


@routes.post("/{name}/revoke", status_code=204, responses=problems(404))
async def revoke_keys(name: Name, service: Core) -> None:
    """Stop its keys within two seconds. Its data stay, and a rotation gives it a key again."""
    await service.tenants.revoke(name)


@routes.delete("/{name}", status_code=204, responses=problems(404))
async def delete_tenant(name: Name, service: Core) -> None:
    """Delete it, with all that it stores. If this is cut short, repeat it."""
    await service.tenants.remove(name)
