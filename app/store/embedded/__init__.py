"""The embedded Valkey server: durable, private to this user, and tied to the service's life."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from urllib.parse import quote

from app.errors import Fatal
from app.store.embedded.directory import answers, held, socket_path
from app.store.embedded.server import WATCH_SECONDS, Server, binary

__all__ = ["binary", "embedded", "socket_path"]

log = logging.getLogger(__name__)


@contextlib.contextmanager
def embedded(directory: Path) -> Iterator[str]:
    """Run the server on `directory`, and yield its URL. Of the workers of one `uvicorn --workers`,
    one runs it and the others stand by, since that one may be the first to stop."""
    directory = directory.resolve()
    with contextlib.ExitStack() as stack:
        take = partial(_take, binary(), directory, stack)
        while not (taken := take()) and not answers(socket_path(directory), b"PING"):
            time.sleep(WATCH_SECONDS)  # another worker is starting it, or stopping it
        path = socket_path(directory)
        with contextlib.nullcontext() if taken else _standing_by(path, take):
            yield f"unix://{quote(str(path))}"


def _take(executable: Path, directory: Path, stack: contextlib.ExitStack) -> bool:
    """Run the server until `stack` closes. False if another worker holds the directory."""
    with contextlib.ExitStack() as attempt:
        if lock := attempt.enter_context(held(directory)):
            attempt.enter_context(Server(executable, directory, lock))
            stack.push(attempt.pop_all())
    return lock is not None


@contextlib.contextmanager
def _standing_by(path: Path, take: Callable[[], bool]) -> Iterator[None]:
    """A context in which a thread takes over from a worker that no longer runs the server."""
    stopping = threading.Event()

    def watch() -> None:
        obstacle = ""
        while not stopping.wait(WATCH_SECONDS):
            try:
                if not answers(path, b"PING") and take():
                    return
            except Fatal as error:
                if str(error) != obstacle:
                    log.error("%s", obstacle := str(error))

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
