"""The embedded Valkey server: durable, private to this user, and tied to the service's life."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from app.store.embedded.directory import answers, held, socket_path
from app.store.embedded.server import Server, binary

__all__ = ["binary", "embedded", "socket_path"]


@contextlib.contextmanager
def embedded(directory: Path) -> Iterator[str]:
    """Run the server on `directory`, and yield its URL."""
    executable = binary()
    directory = directory.resolve()
    with (
        held(directory) as lock,
        Server(executable, directory, lock) if lock else contextlib.nullcontext(),
    ):
        path = socket_path(directory)
        while not answers(path, b"PING"):  # another worker of this service is starting it
            time.sleep(0.05)
        yield f"unix://{quote(str(path))}"
