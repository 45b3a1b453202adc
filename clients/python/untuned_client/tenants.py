"""Tenants. These calls need the admin key."""

from typing import TypedDict, Unpack

import httpx

from untuned_client.calls import Call, Sender_co, document, operation
from untuned_client.handles import Handle
from untuned_client.replies import TenantView


class Limits(TypedDict, total=False):
    max_streams: int | None
    max_bytes: int | None
    requests_per_second: float | None


class Tenant(Handle[Sender_co, TenantView]):
    collection = "/v1/tenants"

    @operation
    def create(self, **limits: Unpack[Limits]) -> Call[str]:
        """Create the tenant, and return its key. The key is shown this once."""
        return Call("POST", self.collection, _key, {"name": self.name, **limits}, repeatable=False)

    @operation
    def limit(self, **limits: Unpack[Limits]) -> Call[TenantView]:
        """Replace all its limits."""
        return Call("PUT", f"{self.path}/limits", document, dict(limits))

    @operation
    def rotate(self, grace_seconds: float = 0.0) -> Call[str]:
        """Return a new key. The old one works for `grace_seconds` more."""
        body = {"grace_seconds": grace_seconds}
        return Call("POST", f"{self.path}/rotate", _key, body, repeatable=False)

    @operation
    def revoke(self) -> Call[None]:
        """Stop its keys, and keep its data."""
        return Call("POST", f"{self.path}/revoke", lambda _: None)


def _key(reply: httpx.Response) -> str:
    return str(reply.json()["api_key"])
