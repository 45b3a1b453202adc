"""When each resource of one kind must next be visited, to end the waits that are over."""

import time

from app.store.client import Client
from app.store.command import Script
from app.store.keys import Ref, schedule_key

_CLAIM = Script("claim")
_CLAIM_SECONDS = 10  # after which a dead worker's visit falls to another
_VISITS_AT_ONCE = 128


class Schedule:
    def __init__(self, client: Client, kind: str) -> None:
        self._client = client
        self._key = schedule_key(kind)

    async def add(self, ref: Ref, id: bytes) -> None:
        await self._client.call("ZADD", self._key, time.time(), _member(ref, id), replicated=True)

    async def move(self, ref: Ref, id: bytes, when: float) -> None:
        await self._client.call("ZADD", self._key, "XX", when, _member(ref, id))

    async def remove(self, ref: Ref, id: bytes) -> None:
        await self._client.call("ZREM", self._key, _member(ref, id))

    async def has_any(self) -> bool:
        return bool(await self._client.call("EXISTS", self._key))

    async def claim(self) -> list[tuple[Ref, bytes]]:
        now = time.time()
        due = await self._client.run(
            _CLAIM, [self._key], [now, now + _CLAIM_SECONDS, _VISITS_AT_ONCE]
        )
        parts = (member.decode().split(" ") for member in due)
        return [(Ref(tenant, kind, name), id.encode()) for tenant, kind, name, id in parts]


def _member(ref: Ref, id: bytes) -> str:
    return " ".join((*ref, id.decode()))
