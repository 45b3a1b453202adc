"""The one way to Redis: routing, script loading and the retry policy."""

import asyncio
import contextlib
import random
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from redis.exceptions import (
    AskError,
    MovedError,
    NoPermissionError,
    NoScriptError,
    OutOfMemoryError,
    RedisError,
)

from app.store.command import Argument, Command, Script, pack
from app.store.errors import Forbidden, Unavailable
from app.store.permissions import COMMANDS
from app.store.pipeline import Lane, NotReplicated, Pipeline, transfer_seconds
from app.store.tasks import Background, resolve
from app.store.topology import Topology
from app.store.url import Address, Target

_READY = Script("ready")

_LARGE_BYTES = 2**15
_LONGEST_PAUSE = 0.2
_CHECK_RETRY_SECONDS = 0.25  # enough to replace a stale connection
_CHECK_SECONDS = 2.0


class Client:
    """Sends a command again, unchanged, until it succeeds or `timeout` seconds have passed.

    A reply can be lost after the command has run, so every command must be safe to repeat. With
    `replicated`, its reply waits for the replicas. It must then write something even when it is
    repeated, or there is nothing to wait for. Commands under way together may run in any order.
    """

    def __init__(self, target: Target, timeout: float = 5.0, replicas: int = 0) -> None:
        self.target = target
        self.timeout = timeout
        self.replicas = replicas
        self.topology = Topology(target)
        self._pipelines: dict[tuple[Address, bool, bool], Pipeline] = {}
        self._retrying = Background()

    def call(
        self, verb: str, key: str, *arguments: Argument, replicated: bool = False
    ) -> asyncio.Future[Any]:
        return self._submit(key, (verb, key, *arguments), None, replicated, self.timeout)

    def run(
        self,
        script: Script,
        keys: Sequence[str],
        arguments: Sequence[Argument] = (),
        *,
        replicated: bool = False,
    ) -> asyncio.Future[Any]:
        words = ("EVALSHA", script.sha, len(keys), *keys, *arguments)
        return self._submit(keys[0], words, script, replicated, self.timeout)

    async def check(self) -> None:
        """Raise unless every primary would serve a call now. It goes the way that calls go, so
        whatever stops them stops it."""

        def probe(key: str) -> asyncio.Future[Any]:
            words = ("EVALSHA", _READY.sha, 1, key, *COMMANDS)
            return self._submit(key, words, _READY, False, _CHECK_RETRY_SECONDS)

        with contextlib.suppress(RedisError):  # the primaries may be up though no Sentinel is
            await self.topology.refresh()
        try:
            async with asyncio.timeout(_CHECK_SECONDS):
                denied = await asyncio.gather(*map(probe, self.topology.key_on_each_primary()))
        except TimeoutError:
            raise Unavailable("no reply in time") from None
        if names := b", ".join(max(denied)).decode():
            raise Forbidden(f"this user may not run {names}")

    async def close(self) -> None:
        """Finish what is under way and hang up. A later command would connect again."""
        await self._retrying.finish()
        while self._pipelines:
            await self._pipelines.popitem()[1].close()
        await self.topology.close()

    def _submit(
        self,
        key: str,
        words: tuple[Argument, ...],
        script: Script | None,
        replicated: bool,
        seconds: float,
    ) -> asyncio.Future[Any]:
        packed, reply = pack(words), asyncio.get_event_loop().create_future()
        deadline = time.monotonic() + seconds + transfer_seconds(len(packed))
        waits = replicated and self.replicas > 0
        self._send(Command(key, words, packed, script, waits, reply, deadline))
        return reply

    def _send(self, command: Command) -> None:
        address = command.redirect or self.topology.locate(command.key)
        route = (address, len(command.packed) > _LARGE_BYTES, command.waits)
        if (pipeline := self._pipelines.get(route)) is None:
            pipeline = self._pipelines[route] = self._open(*route)
        pipeline.send(command)

    def _open(self, address: Address, large: bool, waits: bool) -> Pipeline:
        self.topology.follow()
        # Redis serves its connections in turn: the fewer are large, the less the others wait.
        lane = Lane(connections=2 if large else 4, replicas=self.replicas if waits else 0)
        # Half the time for one try leaves room for a second, on a new connection.
        connect = partial(self.target.connection, address)
        return Pipeline(connect, lane, self.timeout / 2, self._failed)

    def _failed(self, command: Command, error: RedisError) -> None:
        if isinstance(error, NotReplicated):
            # Once an outage has outlasted the timeout, each further write gets one try. Retries
            # would only fill the connections, and the worker's room for calls.
            command.deadline = min(command.deadline, error.since + self.timeout)
        if isinstance(error, OutOfMemoryError):
            resolve(command.reply, Unavailable("Redis is out of memory"))
        elif isinstance(error, NoPermissionError):
            resolve(command.reply, Forbidden(str(error)))
        elif isinstance(error, NoScriptError) and command.script:
            command.packed = pack(("EVAL", command.script.source, *command.words[2:]))  # loads it
            self._send(command)
        elif time.monotonic() > command.deadline:
            host, port = self.topology.locate(command.key)
            where = f"{host}:{port}" if port else host
            resolve(command.reply, Unavailable(f"Redis at {where}: {error}"))
        elif isinstance(error, AskError) and not isinstance(error, MovedError):
            command.redirect = (error.host or self.topology.locate(command.key)[0], error.port)
            self._send(command)
        else:
            self._retrying.start(self._send_later(command))

    async def _send_later(self, command: Command) -> None:
        await asyncio.sleep(command.pause * random.uniform(0.5, 1.5))
        command.pause, command.redirect = min(2 * command.pause, _LONGEST_PAUSE), None
        with contextlib.suppress(Exception):  # the next try shows whether it mattered
            await self.topology.refresh()
        self._send(command)
