"""The one way to Redis: routing, script loading and the retry policy."""

import asyncio
import contextlib
import hashlib
import random
import time
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any

import hiredis
from redis.exceptions import AskError, MovedError, NoScriptError, OutOfMemoryError, RedisError

from app.store.errors import Unavailable
from app.store.pipeline import Pipeline
from app.store.topology import Topology, ask
from app.store.url import Address, Target

Argument = str | bytes | int | float

pack_command: Callable[..., bytes] = hiredis.pack_command  # its stub allows one word only
_ASKING = pack_command(("ASKING",))


class Script:
    """A file of the `lua` folder."""

    def __init__(self, name: str) -> None:
        self.source = (resources.files("app.store") / "lua" / f"{name}.lua").read_bytes()
        self.sha = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


class Client:
    """Sends a command again, unchanged, until it succeeds or `timeout` seconds have passed.

    A reply can be lost after the command has run, so every command must be safe to repeat.
    """

    def __init__(self, target: Target, timeout: float = 5.0, replicas: int = 0) -> None:
        self.target = target
        self.timeout = timeout
        self.replicas = replicas
        self.topology = Topology(target)
        self._pipelines: dict[Address, Pipeline] = {}

    async def call(
        self, command: str, key: str, *arguments: Argument, replicated: bool = False
    ) -> Any:
        return await self._send(key, (command, key, *arguments), None, replicated)

    async def run(
        self,
        script: Script,
        keys: Sequence[str],
        arguments: Sequence[Argument] = (),
        *,
        replicated: bool = False,
    ) -> Any:
        """With `replicated`, also wait for the replicas. The script must then write something
        even when it is repeated, or there is nothing to wait for."""
        command = ("EVALSHA", script.sha, len(keys), *keys, *arguments)
        return await self._send(keys[0], command, script, replicated)

    async def check(self) -> None:
        """Raise unless every primary answers, at the first try, that it is one."""
        with contextlib.suppress(RedisError):  # the primaries may be up though no Sentinel is
            await self.topology.refresh()
        try:
            connections = map(self.target.connection, set(self.topology.primaries))
            roles = await asyncio.gather(*(ask(connection, "ROLE") for connection in connections))
        except RedisError as error:
            raise Unavailable(str(error)) from None
        if any(role[0] != b"master" for role in roles):
            raise Unavailable("Redis is not a primary")

    async def close(self) -> None:
        for pipeline in self._pipelines.values():
            await pipeline.close()

    async def _send(
        self, key: str, command: tuple[Argument, ...], script: Script | None, replicated: bool
    ) -> Any:
        deadline = time.monotonic() + self.timeout
        packed = pack_command(command)
        redirected: Address | None = None
        pause = 0.002
        while True:
            if redirected:  # the slot is moving, and this key has gone ahead
                reply = await self._pipeline(redirected).send(_ASKING + packed, 2, replicated)
            else:
                reply = await self._pipeline(self.topology.locate(key)).send(packed, 1, replicated)
            if not isinstance(reply, RedisError):
                return reply
            if isinstance(reply, OutOfMemoryError):
                raise Unavailable("Redis is out of memory")
            if time.monotonic() > deadline:
                raise Unavailable(f"{type(reply).__name__}: {reply}")
            if isinstance(reply, NoScriptError) and script:
                packed = pack_command(("EVAL", script.source, *command[2:]))  # also loads it
            elif isinstance(reply, AskError) and not isinstance(reply, MovedError):
                redirected = (reply.host or self.topology.locate(key)[0], reply.port)
            else:
                redirected = None
                await asyncio.sleep(pause * random.uniform(0.5, 1.5))
                pause = min(2 * pause, 0.2)
                with contextlib.suppress(RedisError):
                    await self.topology.refresh()

    def _pipeline(self, address: Address) -> Pipeline:
        if address not in self._pipelines:
            # Half the time for one try leaves room for a second, on a new connection.
            self._pipelines[address] = Pipeline(
                lambda: self.target.connection(address), self.timeout / 2, self.replicas
            )
        return self._pipelines[address]
