"""Heavy work runs on threads, and no tenant's may hold up another's calls.

Python runs one thread at a time, so a thread alone protects nobody. While several tenants are
calling a worker, each therefore does one piece of heavy work at a time, and rests after a long one
for as long as it took. A tenant that has the worker to itself is not held back.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar, TypeVarTuple
from weakref import WeakValueDictionary

R = TypeVar("R")
Arguments = TypeVarTuple("Arguments")

_THREADS = ThreadPoolExecutor(max_workers=8, thread_name_prefix="heavy")
_THREADS_A_TENANT = 2  # more would only take the interpreter lock from the event loop more often
_COMPANY_SECONDS = 1.0  # for how long after its last call a tenant counts as calling
_BRIEF_SECONDS = 0.002  # of processor time: work this short needs no rest

tenant = ContextVar("tenant", default="")
"""The namespace of the tenant for which the current task works."""


class _Share:
    """One tenant's places, for as long as any of its work holds or awaits them."""

    def __init__(self) -> None:
        self.threads = asyncio.Semaphore(_THREADS_A_TENANT)
        self.thread_turn = asyncio.Lock()
        self.loop_turn = asyncio.Lock()


_shares: WeakValueDictionary[str, _Share] = WeakValueDictionary()
_latest_callers = [("", 0.0), ("", 0.0)]  # two different tenants, the later one first


def called_by(namespace: str) -> None:
    """Say whose call the current task is serving."""
    tenant.set(namespace)
    if _latest_callers[0][0] != namespace:
        _latest_callers[1] = _latest_callers[0]
    _latest_callers[0] = (namespace, time.monotonic())


def has_company() -> bool:
    """Whether a tenant other than the current task's is calling."""
    since = time.monotonic() - _COMPANY_SECONDS
    return any(name != tenant.get() and at > since for name, at in _latest_callers)


async def run(function: Callable[[*Arguments], R], *arguments: *Arguments) -> R:
    share, spent = _share(), [0.0]

    def timed() -> R:
        started = time.thread_time()
        try:
            return function(*arguments)
        finally:
            spent[0] = time.thread_time() - started

    async with share.threads, _turn(share, share.thread_turn, lambda: spent[0]):
        return await asyncio.get_running_loop().run_in_executor(_THREADS, timed)


@contextlib.asynccontextmanager
async def paced() -> AsyncIterator[None]:
    """Surrounds one piece of a long job that runs on the event loop, such as a batch."""
    share = _share()
    async with _turn(share, share.loop_turn, lambda: time.thread_time() - started):
        started = time.thread_time()
        yield


def _share() -> _Share:
    return _shares.get(tenant.get()) or _shares.setdefault(tenant.get(), _Share())


@contextlib.asynccontextmanager
async def _turn(
    share: _Share, lock: asyncio.Lock, spent: Callable[[], float]
) -> AsyncIterator[None]:
    if not has_company():
        yield
        return
    await lock.acquire()
    try:
        yield
    finally:
        if (seconds := spent()) > _BRIEF_SECONDS:  # the timer also keeps the share alive
            asyncio.get_running_loop().call_later(seconds, lambda _: lock.release(), share)
        else:
            lock.release()
