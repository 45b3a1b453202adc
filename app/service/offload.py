"""Heavy work runs on a thread, so that the event loop goes on serving other callers."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

R = TypeVar("R")
Arguments = TypeVarTuple("Arguments")

# More threads would only take the interpreter lock from the event loop more often.
_THREADS = ThreadPoolExecutor(max_workers=2, thread_name_prefix="heavy")


def run(function: Callable[[*Arguments], R], *arguments: *Arguments) -> asyncio.Future[R]:
    return asyncio.get_running_loop().run_in_executor(_THREADS, function, *arguments)
