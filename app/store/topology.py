"""Which server holds a key: the one server, Sentinel's primary, or the owner of a cluster slot."""

import asyncio
import contextlib
import time
from bisect import bisect_right
from itertools import count
from typing import Any

from redis.asyncio.connection import Connection
from redis.crc import key_slot
from redis.exceptions import ConnectionError, RedisError

from app.store.url import Address, Target

_ASK_SECONDS = 1.0
_FRESH_SECONDS = 0.05
_FOLLOW_SECONDS = 0.25


async def ask(connection: Connection, *command: str, seconds: float = _ASK_SECONDS) -> Any:
    """Send one command outside the pipelines. redis-py closes the connection if it fails."""
    try:
        async with asyncio.timeout(seconds):
            await connection.send_command(*command)
            return await connection.read_response()
    except TimeoutError:
        raise ConnectionError("no reply in time") from None


class Topology:
    """A map from slots to primaries. Outside a cluster, one primary owns every slot."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._first_slots = [0]
        self._refreshing = asyncio.Lock()
        self._refreshed_at = float("-inf")
        self._connections: dict[Address, Connection] = {}
        self._following: asyncio.Future[None] | None = None
        self.primaries = target.seeds[:1]

    def locate(self, key: str) -> Address:
        if len(self.primaries) == 1:
            return self.primaries[0]
        return self.primaries[bisect_right(self._first_slots, key_slot(key.encode())) - 1]

    def key_on_each_primary(self) -> list[str]:
        """Keys in the service's own space, which hold nothing."""
        keys: dict[Address, str] = {}
        numbers, wanted = count(), len(set(self.primaries))
        while len(keys) < wanted:
            key = f"untuned:{{@probe:{next(numbers)}}}"
            keys.setdefault(self.locate(key), key)
        return list(keys.values())

    async def refresh(self) -> None:
        """Ask where the primaries are now. Callers that fail together share one answer."""
        if self._target.mode == "standalone":
            return
        async with self._refreshing:
            if time.monotonic() - self._refreshed_at < _FRESH_SECONDS:
                return
            try:
                await self._discover()
            finally:
                self._refreshed_at = time.monotonic()

    def follow(self) -> None:
        """After a failover by hand, Sentinel's old primary takes writes for some ten seconds, and
        then discards them. No error tells a worker to leave it, so keep asking until closed."""
        if self._target.mode == "sentinel" and not self._following:
            self._following = asyncio.ensure_future(self._keep_refreshing())

    async def close(self) -> None:
        if following := self._following:
            self._following = None
            following.cancel()
            await asyncio.wait([following])
        for connection in self._connections.values():
            await connection.disconnect(nowait=True)

    async def _keep_refreshing(self) -> None:
        while True:
            await asyncio.sleep(_FOLLOW_SECONDS)
            with contextlib.suppress(Exception):  # the primary may be up though no Sentinel is
                await self.refresh()

    async def _discover(self) -> None:
        sentinel = self._target.mode == "sentinel"
        read = self._read_sentinel if sentinel else self._read_cluster
        connect = self._target.sentinel_connection if sentinel else self._target.connection
        failure: RedisError = ConnectionError("no server to ask")
        for address in dict.fromkeys(self._target.seeds + ([] if sentinel else self.primaries)):
            if address not in self._connections:
                self._connections[address] = connect(address)
            try:
                ranges = sorted(await read(address))
            except RedisError as error:
                failure = error
                continue
            self._first_slots = [first for first, _ in ranges]
            self.primaries = [primary for _, primary in ranges]
            return
        raise failure

    async def _read_sentinel(self, address: Address) -> list[tuple[int, Address]]:
        name = self._target.primary_name
        connection = self._connections[address]
        reply = await ask(connection, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
        if reply is None:
            raise ConnectionError(f"Sentinel knows no primary named {name!r}")
        return [(0, (reply[0].decode(), int(reply[1])))]

    async def _read_cluster(self, address: Address) -> list[tuple[int, Address]]:
        reply = await ask(self._connections[address], "CLUSTER", "SLOTS")
        if not reply:
            raise ConnectionError("the cluster has no slots assigned")
        # A node that does not know its own host name leaves it empty.
        return [
            (first, ((primary[0] or b"").decode() or address[0], primary[1]))
            for first, _last, primary, *_replicas in reply
        ]
