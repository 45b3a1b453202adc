"""The parameters that routes share."""

from typing import Annotated

from fastapi import Depends, Header, Path, Query, Request

from app.api.auth import TenantKey
from app.service.fields import NAME_PATTERN
from app.service.root import Service
from app.service.tenant import Tenant


async def _service(request: Request) -> Service:
    service: Service = request.scope["state"]["service"]
    return service


Core = Annotated[Service, Depends(_service)]
Caller = Annotated[Tenant, Depends(TenantKey())]
Name = Annotated[str, Path(pattern=NAME_PATTERN, examples=["price"])]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=256,
        description="A repeat with this key returns the first reply and learns nothing.",
    ),
]

_NAME_OR_EMPTY = r"^[A-Za-z0-9._-]{0,128}$"
Cursor = Annotated[str, Query(pattern=_NAME_OR_EMPTY, description="A page's `next_cursor`.")]
Prefix = Annotated[str, Query(pattern=_NAME_OR_EMPTY, description="Only names that begin so.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
