"""The ASGI entry point: `uvicorn app.main:app`. Its settings come from the environment."""

import contextlib
import faulthandler
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator
from typing import Any

# A request's objects are then gone before they are examined. It comes first, since it also takes a
# quarter off the time of the imports.
gc.set_threshold(20_000, 10, 10)
# ruff: noqa: E402

from app import logs, settings
from app.api.application import Application
from app.errors import Fatal
from app.service.root import running
from app.store.embedded import embedded

_STARTUP_FAILURE = 3  # tells a supervisor not to start this worker again


@contextlib.asynccontextmanager
async def _lifespan(application: Application) -> AsyncIterator[dict[str, Any]]:
    logs.configure()
    faulthandler.enable(2)  # a crash in compiled code says where it was, on standard error
    chosen = application.settings
    supervised = multiprocessing.parent_process() is not None
    async with contextlib.AsyncExitStack() as stack:
        try:
            url = chosen.redis_url or stack.enter_context(embedded(chosen.data_dir))
            service = await stack.enter_async_context(running(chosen, url, supervised=supervised))
        except Fatal as error:  # raised from here, uvicorn would print a traceback
            print(f"untuned: {error}", file=sys.stderr, flush=True)
            os._exit(_STARTUP_FAILURE)
        stack.callback(logs.flush)
        _tune_interpreter()
        threading.Thread(target=_stop_with_supervisor, daemon=True).start()
        yield {"service": service}


def _tune_interpreter() -> None:
    sys.setswitchinterval(0.0002)  # a thread of heavy work yields promptly to the event loop
    gc.freeze()


def _stop_with_supervisor() -> None:
    """A worker that outlived a killed supervisor would keep the port from its successor."""
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        os.kill(os.getpid(), signal.SIGTERM)


app = Application(settings.load(), _lifespan)
