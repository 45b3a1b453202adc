"""Commands from many requests, sent to one server in shared pipelines."""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Any, NamedTuple

from redis.asyncio.connection import Connection
from redis.exceptions import ConnectionError, ReadOnlyError, RedisError, ResponseError

from app.store.command import Command, pack
from app.store.tasks import WAVE, Background, resolve

_ASKING = pack(("ASKING",))
# Only a replica refuses this. It ends every pipeline, since a primary that has been demoted keeps
# its connections, and would go on answering reads from a copy that may be behind.
_IS_PRIMARY = pack(("EVAL", "#!lua flags=allow-oom\nreturn 1", 0))

_MOST_COMMANDS = 64
_MOST_BYTES = 2**18
# Each pipeline costs a disk sync, so commands gather while one is under way, but only this long.
_GATHER_SECONDS = 0.005
_WAIT_SECONDS = 0.5
_SLOWEST_BYTES_A_SECOND = 2**20


def transfer_seconds(size: int) -> float:
    """The time that a command is allowed for its size, on top of the timeout."""
    return size / _SLOWEST_BYTES_A_SECOND


class NotReplicated(RedisError):
    """The primary has the write, but too few replicas confirmed it."""

    def __init__(self, confirmed: int, wanted: int, since: float) -> None:
        super().__init__(f"{confirmed} of {wanted} replicas confirmed the write")
        self.since = since  # no write has been confirmed from then on


class Lane(NamedTuple):
    """A kind of command that has connections of its own, so that no other kind waits behind it."""

    connections: int
    replicas: int  # that must confirm each pipeline


class Pipeline:
    """Connections belong to no request, so a caller that hangs up can never leave its reply for
    the next one. An error goes to `failed`, and nothing is ever resent from here."""

    def __init__(
        self,
        connect: Callable[[], Connection],
        lane: Lane,
        timeout: float,
        failed: Callable[[Command, RedisError], None],
    ) -> None:
        self._connect = connect
        self._lane = lane
        self._timeout = timeout
        self._failed = failed
        self._idle = [connect() for _ in range(lane.connections)]
        self._queues: OrderedDict[str, deque[Command]] = OrderedDict()  # by tenant, next first
        self._gathering: asyncio.TimerHandle | None = None
        self._draining = Background()
        self._unconfirmed_since = 0.0

    def send(self, command: Command) -> None:
        if (queue := self._queues.get(tenant := command.tenant)) is None:
            queue = self._queues[tenant] = deque()
        queue.append(command)
        if len(self._idle) == self._lane.connections or len(queue) == WAVE:
            self._start()
        elif self._gathering is None:
            self._gathering = command.reply.get_loop().call_later(_GATHER_SECONDS, self._start)

    async def close(self) -> None:
        await self._draining.finish()
        await self._replace_idle()

    def _start(self) -> None:
        if self._idle and self._queues:
            self._draining.start(self._drain(self._idle.pop()))

    async def _drain(self, connection: Connection) -> None:
        while self._queues:
            commands, packed = self._take()
            self._start()  # for those that did not fit
            try:
                async with asyncio.timeout(self._timeout + transfer_seconds(len(packed))) as limit:
                    replies = await self._exchange(connection, commands, packed, limit)
            except Exception as error:
                await connection.disconnect(nowait=True)  # its name may lead elsewhere by now
                if isinstance(error, TimeoutError):
                    # The link is silent: neither commands nor connections should find out in turn.
                    await self._replace_idle()
                    while self._queues:
                        commands += self._queues.popitem()[1]
                replies = [ConnectionError(str(error) or "no reply in time")] * len(commands)
            for command, reply in zip(commands, replies, strict=True):
                self._deliver(command, reply)
        self._idle.append(connection)

    def _take(self) -> tuple[list[Command], bytes]:
        """The next pipeline's commands, one from each tenant in turn, and its bytes."""
        if self._gathering:
            self._gathering.cancel()
            self._gathering = None
        commands: list[Command] = []
        parts, size = [], 0
        while self._queues and size < _MOST_BYTES and len(commands) < _MOST_COMMANDS:
            tenant, queue = self._queues.popitem(last=False)
            commands.append(command := queue.popleft())
            parts.append(_ASKING + command.packed if command.redirect else command.packed)
            size += len(command.packed)
            if queue:
                self._queues[tenant] = queue
        return commands, b"".join((*parts, _IS_PRIMARY))

    async def _exchange(
        self,
        connection: Connection,
        commands: list[Command],
        packed: bytes,
        limit: asyncio.Timeout,
    ) -> list[Any]:
        """One reply a command. An error is a reply like any other, so it fails no neighbour."""
        wanted = self._lane.replicas
        if wanted:  # WAIT covers only the writes of its own connection; 0 would mean for ever
            packed += pack(("WAIT", wanted, int(1000 * min(_WAIT_SECONDS, self._timeout / 2)) or 1))
        await connection.send_packed_command(packed, check_health=False)
        replies, clock = [], asyncio.get_running_loop().time
        renewed = clock()
        for command in commands:
            if command.redirect:
                await _reply(connection)  # to ASKING
            replies.append(await _reply(connection))
            if (now := clock()) > renewed + self._timeout / 10:  # a slow link is not a silent one
                limit.reschedule(max(limit.when() or 0, now + self._timeout))
                renewed = now
        if isinstance(role := await _reply(connection), ReadOnlyError):
            raise role
        if wanted and (short := self._shortfall(await connection.read_response())):
            return [reply if isinstance(reply, RedisError) else short for reply in replies]
        return replies

    def _shortfall(self, confirmed: int) -> NotReplicated | None:
        if confirmed >= self._lane.replicas:
            self._unconfirmed_since = 0.0
            return None
        self._unconfirmed_since = self._unconfirmed_since or time.monotonic()
        return NotReplicated(confirmed, self._lane.replicas, self._unconfirmed_since)

    def _deliver(self, command: Command, reply: Any) -> None:
        if not isinstance(reply, RedisError):
            resolve(command.reply, reply)
            return
        try:
            self._failed(command, reply)
        except Exception as error:  # it is this command's alone: the pipeline must go on
            resolve(command.reply, error)

    async def _replace_idle(self) -> None:
        stale, self._idle = self._idle, [self._connect() for _ in self._idle]
        for connection in stale:
            await connection.disconnect(nowait=True)


async def _reply(connection: Connection) -> Any:
    try:
        return await connection.read_response()
    except ResponseError as error:
        return error
