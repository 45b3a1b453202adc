"""The one way to Redis: routing, script loading and the retry policy."""

import asyncio
import contextlib
import hashlib
import random
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib import resources
from typing import Any, NamedTuple

import hiredis
from redis.exceptions import AskError, MovedError, NoScriptError, OutOfMemoryError, RedisError

from app.store.callbacks import Background, Then, awaited, report
from app.store.errors import Unavailable
from app.store.pipeline import Pipeline
from app.store.topology import Topology, ask
from app.store.url import Address, Target

Argument = str | bytes | int | float

pack_command: Callable[..., bytes] = hiredis.pack_command  # its stub allows one word only
_ASKING = pack_command(("ASKING",))


class Command(NamedTuple):
    key: str  # decides which server it goes to
    words: tuple[Argument, ...]
    script: "Script | None"
    replicated: bool


class Script:
    """A file of the `lua` folder."""

    def __init__(self, name: str) -> None:
        self.source = (resources.files("app.store") / "lua" / f"{name}.lua").read_bytes()
        self.sha = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()

    def command(
        self, keys: Sequence[str], arguments: Sequence[Argument], replicated: bool
    ) -> Command:
        """With `replicated`, also wait for the replicas. The script must then write something
        even when it is repeated, or there is nothing to wait for."""
        return Command(
            keys[0], ("EVALSHA", self.sha, len(keys), *keys, *arguments), self, replicated
        )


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
        self._retrying = Background()

    def send(self, command: Command, then: Then[Any]) -> None:
        answered = partial(self._answered, command, time.monotonic() + self.timeout, then)
        pipeline = self._pipeline(self.topology.locate(command.key))
        pipeline.send(pack_command(command.words), 1, command.replicated, answered)

    async def call(
        self, verb: str, key: str, *arguments: Argument, replicated: bool = False
    ) -> Any:
        command = Command(key, (verb, key, *arguments), None, replicated)
        return await awaited(partial(self.send, command))

    async def run(
        self,
        script: Script,
        keys: Sequence[str],
        arguments: Sequence[Argument] = (),
        *,
        replicated: bool = False,
    ) -> Any:
        return await awaited(partial(self.send, script.command(keys, arguments, replicated)))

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
        await self._retrying.finish()
        for pipeline in self._pipelines.values():
            await pipeline.close()

    def _answered(self, command: Command, deadline: float, then: Then[Any], reply: Any) -> None:
        if isinstance(reply, RedisError):
            self._retrying.start(report(self._retry(command, reply, deadline), then))
        else:
            then(reply)

    async def _retry(self, command: Command, failure: RedisError, deadline: float) -> Any:
        key, words, script, replicated = command
        redirected: Address | None = None
        pause = 0.002
        while True:
            if isinstance(failure, OutOfMemoryError):
                raise Unavailable("Redis is out of memory")
            if time.monotonic() > deadline:
                raise Unavailable(f"{type(failure).__name__}: {failure}")
            if isinstance(failure, NoScriptError) and script:
                words = ("EVAL", script.source, *words[2:])  # also loads it
            elif isinstance(failure, AskError) and not isinstance(failure, MovedError):
                redirected = (failure.host or self.topology.locate(key)[0], failure.port)
            else:
                redirected = None
                await asyncio.sleep(pause * random.uniform(0.5, 1.5))
                pause = min(2 * pause, 0.2)
                with contextlib.suppress(RedisError):
                    await self.topology.refresh()
            packed, replies = pack_command(words), 1
            if redirected:  # the slot is moving, and this key has gone ahead
                packed, replies = _ASKING + packed, 2
            pipeline = self._pipeline(redirected or self.topology.locate(key))
            try:
                return await awaited(partial(pipeline.send, packed, replies, replicated))
            except RedisError as error:
                failure = error

    def _pipeline(self, address: Address) -> Pipeline:
        if address not in self._pipelines:
            # Half the time for one try leaves room for a second, on a new connection.
            self._pipelines[address] = Pipeline(
                lambda: self.target.connection(address), self.timeout / 2, self.replicas
            )
        return self._pipelines[address]
