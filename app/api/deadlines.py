"""A time limit on each request's body, kept by one timer for them all.

Nearly every body has arrived before it is asked for, and `asyncio.timeout` would set and cancel
a timer for each.
"""

import asyncio
import time
from typing import Any

from app.errors import Problem


class Deadlines:
    """Every wait is allowed the same time, so the first to begin is the first to expire."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.waiting: dict[asyncio.Task[Any], float] = {}
        self._timer: asyncio.TimerHandle | None = None

    def watch(self, task: asyncio.Task[Any]) -> None:
        self.waiting[task] = time.monotonic() + self.seconds
        if self._timer is None:
            self._expire()

    def _expire(self) -> None:
        self._timer = None
        for task, due in list(self.waiting.items()):
            if (left := due - time.monotonic()) > 0:
                self._timer = task.get_loop().call_later(left, self._expire)
                return
            del self.waiting[task]
            task.cancel()


class Deadline:
    """A context that ends in a 408 if the task is still inside it when its time is up."""

    __slots__ = ("_deadlines", "_task")

    def __init__(self, deadlines: Deadlines) -> None:
        task = asyncio.current_task()
        assert task
        self._deadlines = deadlines
        self._task = task

    def __enter__(self) -> None:
        self._deadlines.watch(self._task)

    def __exit__(self, *_: object) -> None:
        expired = self._deadlines.waiting.pop(self._task, None) is None
        if expired and not self._task.uncancel():  # a cancellation from elsewhere goes on
            detail = f"body: did not arrive within {self._deadlines.seconds:g} seconds"
            raise Problem(408, "request_timeout", detail) from None
