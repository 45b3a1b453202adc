"""A tenant's request rate, shared by every worker."""

from app.store.client import Client
from app.store.command import Script
from app.store.keys import rate_key

_RATE = Script("rate")


async def take_requests(client: Client, tenant: str, rate: float, wanted: int) -> tuple[int, float]:
    """How many requests are granted; and if none, the seconds until one can be."""
    granted, milliseconds = await client.run(_RATE, [rate_key(tenant)], [rate, wanted])
    return granted, milliseconds / 1000
