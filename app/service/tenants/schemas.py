"""What an administrator sends about a tenant, and what comes back."""

from typing import Annotated

from pydantic import ConfigDict, Field
from typing_extensions import TypedDict

from app.service.fields import Name, Strict
from app.service.views import documented

Count = Annotated[int, Field(ge=0, le=10**15)]


class Limits(Strict):
    """Null means no limit."""

    max_streams: Count | None = None
    """Streams, models and policies together."""
    max_bytes: Count | None = None
    """Of all that it stores. Remembered replies and history give way before a call is refused."""
    requests_per_second: Annotated[float, Field(ge=0.001, le=1e9)] | None = None
    """Over all workers, with a burst of one second's worth. A batch is one request."""


class NewTenant(Limits):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"name": "acme", "max_streams": 100}]}
    )

    name: Name


class Rotation(Strict):
    grace_seconds: Annotated[float, Field(ge=0, le=30 * 86_400)] = 0.0
    """How long the old key goes on working."""


@documented({"name": "acme", "api_key": "ut_acme_" + "0" * 64})
class IssuedKey(TypedDict):
    name: str
    api_key: str
    """Shown this once. Only its hash is stored."""


@documented()
class TenantView(TypedDict):
    name: str
    created_at: str
    revoked: bool
    limits: Limits
    streams: int
    """Streams, models and policies together."""
    stored_bytes: int


@documented()
class TenantPage(TypedDict):
    items: list[TenantView]
    next_cursor: str | None
