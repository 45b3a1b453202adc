"""Has the models' compiled code ready when it is needed, without holding up the event loop."""

import asyncio
import contextlib
import sys
from pathlib import Path

import app
from app import models

# Workers that start together take turns by a lock on this file, so only the first compiles.
_COMPILE = f"""
import app.models, contextlib
with contextlib.suppress(ImportError, OSError):
    import fcntl
    fcntl.flock(lock := open({__file__!r}), fcntl.LOCK_EX)
app.models.warm_up()
"""


class Kernel:
    """Compiling takes seconds and much memory, so another process does it into Numba's cache.
    A worker loads it from there once it has a model to serve."""

    def __init__(self) -> None:
        self._compiling = asyncio.create_task(_compile())
        self._loading: asyncio.Task[None] | None = None

    async def ready(self) -> None:
        if not (loading := self.begin_loading()).done():
            await asyncio.shield(loading)

    def begin_loading(self) -> asyncio.Task[None]:
        self._loading = self._loading or asyncio.create_task(self._load())
        return self._loading

    async def close(self) -> None:
        self._compiling.cancel()
        await asyncio.wait([self._compiling])

    async def _load(self) -> None:
        await self._compiling
        await asyncio.to_thread(models.warm_up)


async def _compile() -> None:
    if models.is_compiled():
        return
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-c", _COMPILE, cwd=Path(app.__file__).parents[1], start_new_session=True
    )
    try:
        await child.wait()
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
        await child.wait()
