"""Has a package's compiled code ready when it is needed, without holding up the event loop."""

import asyncio
import contextlib
import sys
from pathlib import Path
from types import ModuleType

import app

# Workers that start together take turns by a lock on the package, so only the first compiles.
_COMPILE = """
import contextlib, importlib, sys
package = importlib.import_module(sys.argv[1])
with contextlib.suppress(ImportError, OSError):
    import fcntl
    fcntl.flock(lock := open(package.__file__), fcntl.LOCK_EX)
package.warm_up()
"""


class CompiledCode:
    """Compiling takes seconds and much memory, so another process does it into Numba's cache.
    A worker loads it from there once it has a use for it."""

    def __init__(self, package: ModuleType, after: "CompiledCode | None" = None) -> None:
        """`package` has the functions `is_compiled` and `warm_up`. One that no call waits for can
        be compiled `after` another, so as not to slow it."""
        self._warm_up = package.warm_up
        self._compiling: asyncio.Task[None] = asyncio.create_task(
            _compile(package, after._compiling if after else None)
        )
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
        await asyncio.to_thread(self._warm_up)


async def _compile(package: ModuleType, earlier: asyncio.Task[None] | None) -> None:
    if package.is_compiled():
        return
    if earlier:
        await asyncio.wait([earlier])
    command = (sys.executable, "-c", _COMPILE, package.__name__)
    child = await asyncio.create_subprocess_exec(
        *command, cwd=Path(app.__file__).parents[1], start_new_session=True
    )
    try:
        await child.wait()
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
        await child.wait()
