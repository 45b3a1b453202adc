"""The routes that every kind of resource has."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query
from starlette.responses import Response

from app.api.bodies import Shape
from app.api.parameters import Caller, Core, Cursor, IdempotencyKey, Limit, Name, Prefix
from app.api.replies import Reply, problems
from app.service.commit.transaction import singular
from app.service.fields import MOST_DIMENSIONS
from app.service.resources import snapshots
from app.service.resources.catalog import Catalog
from app.service.resources.rewinding import Rewind
from app.service.root import Service
from app.service.views import History, Page, RestorePoints
from app.service.waiting.catalog import WaitingCatalog

LARGE = 2_000_000  # values in a batch
_SNAPSHOT = Shape(snapshots.MOST_VALUES, most_bytes=snapshots.MOST_BYTES)


def add_routes(
    routes: APIRouter,
    kinds: str,
    catalog: Callable[[Service], Catalog[Any, Any]],
    config_type: Any,
    changes_type: Any,
    view_type: Any,
    snapshot_type: Any,
    history_type: Any = History,
) -> None:
    kind = singular(kinds)
    one = f"/{kinds}/{{name}}"
    exists = {"model": view_type, "description": "It exists already, with this configuration."}
    replaced = {"model": view_type, "description": "It has replaced one of that name."}

    @routes.put(
        one,
        name=f"create_{kind}",
        status_code=201,
        response_model=view_type,
        responses={200: exists, **problems(409, 413)},
    )
    async def create(
        name: Name,
        config: Annotated[config_type, Shape(4 * MOST_DIMENSIONS)],
        tenant: Caller,
        service: Core,
    ) -> Response:
        """Create it. Safe to repeat, so a program can call this each time it starts."""
        created = await catalog(service).create(tenant, name, config)
        return Reply(await catalog(service).view(tenant, name), 201 if created else 200)

    @routes.get(one, name=f"read_{kind}", response_model=view_type, responses=problems(404))
    async def read(name: Name, tenant: Caller, service: Core) -> Any:
        """Its configuration, how it is doing, and notes on anything that is going wrong."""
        return await catalog(service).view(tenant, name)

    @routes.patch(
        one, name=f"change_{kind}", response_model=view_type, responses=problems(404, 413)
    )
    async def change(
        name: Name,
        changes: Annotated[changes_type, Shape(4 * MOST_DIMENSIONS)],
        tenant: Caller,
        service: Core,
    ) -> Any:
        """Change settings, and keep what was learned. One that cannot change is refused by name."""
        await catalog(service).change(tenant, name, changes)
        return await catalog(service).view(tenant, name)

    @routes.delete(one, name=f"delete_{kind}", status_code=204, responses=problems(404))
    async def delete(name: Name, tenant: Caller, service: Core) -> None:
        """Delete it, with all its data."""
        await catalog(service).delete(tenant, name)

    @routes.get(f"/{kinds}", name=f"list_{kinds}")
    async def page(
        tenant: Caller,
        service: Core,
        cursor: Cursor = "",
        limit: Limit = 100,
        prefix: Prefix = "",
        trend: Annotated[bool, Query(description="Give each item its `trend`.")] = False,
    ) -> Page:
        """One page, in the order of their names."""
        return await catalog(service).page(tenant, cursor, limit, prefix, trend)

    @routes.get(
        f"{one}/history",
        name=f"{kind}_history",
        response_model=history_type,
        responses=problems(404),
    )
    async def history(name: Name, tenant: Caller, service: Core) -> Any:
        """A few hundred samples at most, covering its whole life."""
        return await catalog(service).history(tenant, name)

    @routes.get(
        f"{one}/snapshot",
        name=f"export_{kind}",
        response_model=snapshot_type,
        responses=problems(404),
    )
    async def export(name: Name, tenant: Caller, service: Core) -> Any:
        """Everything needed to resume it bit for bit, here or on another service."""
        return await catalog(service).snapshot(tenant, name)

    @routes.put(
        f"{one}/snapshot",
        name=f"restore_{kind}",
        status_code=201,
        response_model=view_type,
        responses={200: replaced, **problems(409, 413)},
    )
    async def restore(
        name: Name,
        snapshot: Annotated[snapshot_type, _SNAPSHOT],
        tenant: Caller,
        service: Core,
        replace: Annotated[
            bool, Query(description="If it exists, replace it in one step.")
        ] = False,
    ) -> Response:
        """Create it from a snapshot, under a name that is free unless `replace` is true."""
        created = await catalog(service).restore(tenant, name, snapshot, replace)
        return Reply(await catalog(service).view(tenant, name), 201 if created else 200)


def add_rewinding(
    routes: APIRouter,
    kinds: str,
    catalog: Callable[[Service], WaitingCatalog[Any, Any]],
    view_type: Any,
) -> None:
    kind, one = singular(kinds), f"/{kinds}/{{name}}"

    @routes.get(f"{one}/restore-points", name=f"{kind}_restore_points", responses=problems(404))
    async def restore_points(name: Name, tenant: Caller, service: Core) -> RestorePoints:
        """The earlier states that it keeps: its start, and about ten minutes, an hour, a day and a
        week ago."""
        return await catalog(service).restore_points(tenant, name)

    @routes.post(
        f"{one}/rewind",
        name=f"rewind_{kind}",
        response_model=view_type,
        responses=problems(404, 409, 413),
    )
    async def rewind(
        name: Name,
        rewind: Annotated[Rewind, Shape()],
        tenant: Caller,
        service: Core,
        key: IdempotencyKey = None,
    ) -> Any:
        """Go back to the latest restore point at or before a time. Settings stay, and what was
        there becomes a point, so this can be undone."""
        await catalog(service).rewind(tenant, name, float(rewind.to), key)
        return await catalog(service).view(tenant, name)
