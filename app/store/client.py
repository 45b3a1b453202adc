"""The one way to Redis: routing, script loading and the retry policy."""

import asyncio
import contextlib
import random
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from redis.exceptions import AskError, MovedError, NoScriptError, OutOfMemoryError, RedisError

from app.store.callbacks import Background, awaited
from app.store.command import Argument, Command, Script
from app.store.errors import Unavailable
from app.store.pipeline import Pipeline
from app.store.topology import Topology, ask
from app.store.url import Address, Target

_LONGEST_PAUSE = 0.2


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

    def send(self, command: Command) -> None:
        command.deadline = command.deadline or time.monotonic() + self.timeout
        address = command.redirect or self.topology.locate(command.key)
        if address not in self._pipelines:
            # Half the time for one try leaves room for a second, on a new connection.
            connect = partial(self.target.connection, address)
            self._pipelines[address] = Pipeline(
                connect, self._failed, self.timeout / 2, self.replicas
            )
        self._pipelines[address].send(command)

    async def call(
        self, verb: str, key: str, *arguments: Argument, replicated: bool = False
    ) -> Any:
        words = (verb, key, *arguments)
        return await awaited(lambda then: self.send(Command(key, words, replicated, then)))

    async def run(
        self,
        script: Script,
        keys: Sequence[str],
        arguments: Sequence[Argument] = (),
        *,
        replicated: bool = False,
    ) -> Any:
        return await awaited(
            lambda then: self.send(script.command(keys, arguments, replicated, then))
        )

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

    def _failed(self, command: Command, error: RedisError) -> None:
        if isinstance(error, OutOfMemoryError):
            command.then(Unavailable("Redis is out of memory"))
        elif time.monotonic() > command.deadline:
            command.then(Unavailable(f"{type(error).__name__}: {error}"))
        elif isinstance(error, NoScriptError) and command.script:
            command.words = ("EVAL", command.script, *command.words[2:])  # also loads it
            self.send(command)
        elif isinstance(error, AskError) and not isinstance(error, MovedError):
            command.redirect = (error.host or self.topology.locate(command.key)[0], error.port)
            self.send(command)
        else:
            self._retrying.start(self._send_later(command))

    async def _send_later(self, command: Command) -> None:
        await asyncio.sleep(command.pause * random.uniform(0.5, 1.5))
        command.pause, command.redirect = min(2 * command.pause, _LONGEST_PAUSE), None
        with contextlib.suppress(Exception):  # the next try shows whether it mattered
            await self.topology.refresh()
        self.send(command)
