"""Commands from many requests, sent to one server in shared pipelines."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from redis.asyncio.connection import Connection
from redis.exceptions import ConnectionError, RedisError, ResponseError

from app.store.callbacks import Background, Then

# Each pipeline costs a disk sync, so commands gather while a quick one is under way. The other
# connections are for when it is full, or slow: large, or waiting for replicas.
_CONNECTIONS = 4
_PIPELINE_COMMANDS = 64
_PIPELINE_BYTES = 2**20
_QUICK_BYTES = 2**17
_WAIT_MILLISECONDS = 500


class NotReplicated(RedisError):
    """The primary has the write, but too few replicas confirmed it."""


class _Command(NamedTuple):
    packed: bytes
    replies: int  # how many replies it produces; the last one counts
    replicated: bool
    then: Then[Any]


class Pipeline:
    """Replies go to callbacks and connections belong to no request, so a caller that hangs up
    can never leave its reply for the next one. Nothing is ever resent from here."""

    def __init__(self, connect: Callable[[], Connection], timeout: float, replicas: int) -> None:
        self._idle = [connect() for _ in range(_CONNECTIONS)]
        self._timeout = timeout
        self._replicas = replicas
        self._queue: deque[_Command] = deque()
        self._draining = Background()
        self._quick = 0  # connections that will soon be back for more

    def send(self, packed: bytes, replies: int, replicated: bool, then: Then[Any]) -> None:
        self._queue.append(_Command(packed, replies, replicated, then))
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
            commands, slow = self._take()
            self._quick -= slow
            if self._queue and not self._quick:
                self._start()
            try:
                async with asyncio.timeout(self._timeout):
                    replies = await self._exchange(connection, commands)
            except Exception as error:
                await connection.disconnect(nowait=True)
                if isinstance(error, TimeoutError):
                    # The server is silent: those still queued should not wait for it in turn.
                    commands += self._queue
                    self._queue.clear()
                replies = [ConnectionError(str(error) or "no reply in time")] * len(commands)
            self._quick += slow
            for command, reply in zip(commands, replies, strict=True):
                command.then(reply)
        self._quick -= 1
        self._idle.append(connection)

    def _take(self) -> tuple[list[_Command], bool]:
        """The next pipeline, and whether it will be slow."""
        commands: list[_Command] = []
        room = _PIPELINE_BYTES
        while self._queue and room > 0 and len(commands) < _PIPELINE_COMMANDS:
            commands.append(self._queue.popleft())
            room -= len(commands[-1].packed)
        return commands, self._replicas > 0 or _PIPELINE_BYTES - room > _QUICK_BYTES

    async def _exchange(self, connection: Connection, commands: list[_Command]) -> list[Any]:
        """One reply a command. An error is a reply like any other, so it fails no neighbour."""
        packed = [command.packed for command in commands]
        wait = self._replicas > 0 and any(command.replicated for command in commands)
        if wait:  # WAIT covers only the writes of its own connection
            packed += connection.pack_command("WAIT", self._replicas, _WAIT_MILLISECONDS)
        await connection.send_packed_command(b"".join(packed), check_health=False)
        replies = []
        for command in commands:
            for _ in range(command.replies):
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
