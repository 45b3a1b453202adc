"""Between callbacks and coroutines.

A commit that succeeds at once passes through callbacks, which cost much less than a task and a
stack of coroutines for each. Whatever has to wait or try again moves to a coroutine.
"""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

Then = Callable[[T | Exception], None]
"""Called once, later, on the event loop. It must not raise: its neighbours would not be called."""


def awaited(start: Callable[[Then[T]], None]) -> asyncio.Future[T]:
    """What `start` gives to its callback."""
    future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
    start(partial(resolve, future))
    return future


async def report(work: Awaitable[T], then: Then[T]) -> None:
    """Give the callback what `work` returns or raises."""
    outcome: T | Exception
    try:
        outcome = await work
    except Exception as error:
        outcome = error
    then(outcome)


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
