"""Small helpers for futures and tasks."""

import asyncio
from collections import deque
from collections.abc import Coroutine
from itertools import filterfalse
from typing import Any, TypeVar

T = TypeVar("T")

WAVE = 8
"""How many commits are worked out before they are sent. More would share a disk sync, but leave
Redis idle while the worker prepares them, and then the worker idle while Redis makes them."""


def resolve(future: asyncio.Future[T], outcome: T | Exception) -> None:
    if future.cancelled():
        return
    if isinstance(outcome, Exception):
        future.set_exception(outcome)
    else:
        future.set_result(outcome)


class Background:
    """Tasks that nobody awaits, kept from the garbage collector until they end."""

    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def finish(self) -> None:
        await asyncio.gather(*self._tasks)


class Waves:
    """Starts tasks that nobody awaits, in order, and at most a `WAVE` in one turn of the loop.

    The event loop takes all its tasks one step at a time. Calls that arrive together would
    otherwise wait for Redis together, and the worker would have nothing to do meanwhile.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[Coroutine[Any, Any, None]] = deque()
        self._tasks: list[asyncio.Task[None]] = []  # kept from the garbage collector

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        if not self._waiting:
            self._loop.call_soon(self._start_wave)
        self._waiting.append(work)

    def _start_wave(self) -> None:
        self._tasks = list(filterfalse(asyncio.Task.done, self._tasks))
        for _ in range(min(len(self._waiting), WAVE)):
            self._tasks.append(self._loop.create_task(self._waiting.popleft()))
        if self._waiting:
            self._loop.call_soon(self._start_wave)
