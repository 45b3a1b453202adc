"""Commands from many requests, sent to one server in shared pipelines."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any

import hiredis
from redis.asyncio.connection import Connection
from redis.exceptions import ConnectionError, RedisError, ResponseError

from app.store.callbacks import Background
from app.store.command import Command

_pack: Callable[..., bytes] = hiredis.pack_command  # its stub allows one word only
_ASKING = _pack(("ASKING",))

# Each pipeline costs a disk sync, so commands gather while a quick one is under way. The other
# connections are for when it is full, or slow: large, or waiting for replicas.
_CONNECTIONS = 4
_PIPELINE_COMMANDS = 64
_PIPELINE_BYTES = 2**20
_QUICK_BYTES = 2**17
_WAIT_MILLISECONDS = 500


class NotReplicated(RedisError):
    """The primary has the write, but too few replicas confirmed it."""


class Pipeline:
    """Replies go to callbacks and connections belong to no request, so a caller that hangs up
    can never leave its reply for the next one. An error goes to `failed`, and nothing is ever
    resent from here."""

    def __init__(
        self,
        connect: Callable[[], Connection],
        failed: Callable[[Command, RedisError], None],
        timeout: float,
        replicas: int,
    ) -> None:
        self._idle = [connect() for _ in range(_CONNECTIONS)]
        self._failed = failed
        self._timeout = timeout
        self._replicas = replicas
        self._queue: deque[Command] = deque()
        self._draining = Background()
        self._quick = 0  # connections that will soon be back for more

    def send(self, command: Command) -> None:
        self._queue.append(command)
        if not self._quick or len(self._queue) % _PIPELINE_COMMANDS == 0:
            self._start()

    async def close(self) -> None:
        await self._draining.finish()
        for connection in self._idle:
            await connection.disconnect(nowait=True)

    def _start(self) -> None:
        if self._idle:
            self._quick += 1
            self._draining.start(self._drain(self._idle.pop()))

    async def _drain(self, connection: Connection) -> None:
        while self._queue:
            commands, packed = self._take()
            slow = self._replicas > 0 or len(packed) > _QUICK_BYTES
            self._quick -= slow
            if self._queue and not self._quick:
                self._start()
            try:
                async with asyncio.timeout(self._timeout):
                    replies = await self._exchange(connection, commands, packed)
            except Exception as error:
                await connection.disconnect(nowait=True)
                if isinstance(error, TimeoutError):
                    # The server is silent: those still queued should not wait for it in turn.
                    commands += self._queue
                    self._queue.clear()
                replies = [ConnectionError(str(error) or "no reply in time")] * len(commands)
            self._quick += slow
            for command, reply in zip(commands, replies, strict=True):
                if isinstance(reply, RedisError):
                    self._failed(command, reply)
                else:
                    command.then(reply)
        self._quick -= 1
        self._idle.append(connection)

    def _take(self) -> tuple[list[Command], bytearray]:
        """The next pipeline's commands, and its bytes."""
        commands: list[Command] = []
        packed = bytearray()
        while self._queue and len(packed) < _PIPELINE_BYTES and len(commands) < _PIPELINE_COMMANDS:
            command = self._queue.popleft()
            try:
                words = _pack(command.words)
            except (TypeError, ValueError) as error:
                command.then(error)
                continue
            packed += _ASKING + words if command.redirect else words
            commands.append(command)
        return commands, packed

    async def _exchange(
        self, connection: Connection, commands: list[Command], packed: bytearray
    ) -> list[Any]:
        """One reply a command. An error is a reply like any other, so it fails no neighbour."""
        wait = self._replicas > 0 and any(command.replicated for command in commands)
        if wait:  # WAIT covers only the writes of its own connection
            packed += _pack(("WAIT", self._replicas, _WAIT_MILLISECONDS))
        await connection.send_packed_command(bytes(packed), check_health=False)
        replies = []
        for command in commands:
            for _ in range(2 if command.redirect else 1):  # ASKING has a reply of its own
                try:
                    reply = await connection.read_response()
                except ResponseError as error:
                    reply = error
            replies.append(reply)
        if wait and (confirmed := await connection.read_response()) < self._replicas:
            short = NotReplicated(f"{confirmed} of {self._replicas} replicas confirmed the write")
            return [
                short if command.replicated and not isinstance(reply, RedisError) else reply
                for command, reply in zip(commands, replies, strict=True)
            ]
        return replies
