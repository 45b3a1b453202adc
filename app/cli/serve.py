"""`untuned serve`: check the settings, the port and the store, then hand over to uvicorn."""

import argparse
import asyncio
import contextlib
import errno
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Callable

from app import logs, settings
from app.api.local import is_loopback
from app.cli import workers
from app.errors import Fatal
from app.settings import PREFIX, Settings
from app.store import url
from app.store.client import Client
from app.store.embedded import embedded
from app.store.inspection import inspect

# The admin key has no flag: a flag would show it to everyone who can list processes.
_FLAGS = [name for name in Settings.model_fields if name != "admin_key"]


def configure(parser: argparse.ArgumentParser) -> None:
    for name in _FLAGS:
        field = Settings.model_fields[name]
        default = "" if field.default is None else f" (default: {field.default})"
        parser.add_argument(f"--{name.replace('_', '-')}", help=f"{field.description}{default}")
    parser.epilog = (
        f"Each flag is also a variable, such as {PREFIX}REDIS_URL. "
        f"{PREFIX}ADMIN_KEY turns authentication on."
    )


def run(arguments: argparse.Namespace) -> None:
    given = {name: getattr(arguments, name) for name in _FLAGS}
    serve(settings.load(**{name: value for name, value in given.items() if value is not None}))


def serve(chosen: Settings, on_listening: Callable[[str], None] | None = None) -> None:
    if chosen.admin_key is None and not is_loopback(chosen.host):
        raise Fatal(
            f"--host {chosen.host} would let other machines in without a key; "
            f"set {PREFIX}ADMIN_KEY to a long random secret"
        )
    # uvicorn raises the signal again once it has drained; the store must still be stopped then.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    logs.configure()
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.suppress(KeyboardInterrupt))
        listener = stack.enter_context(_listen(chosen.host, chosen.port))
        if chosen.redis_url:
            target = url.parse(chosen.redis_url)
            asyncio.run(inspect(Client(target, chosen.store_timeout)))
            redis_url, store = chosen.redis_url, f"Redis at {target}"
        elif chosen.wait_replicas:
            raise Fatal("the embedded server has no replicas; --wait-replicas needs a --redis-url")
        else:
            redis_url, store = stack.enter_context(embedded(chosen.data_dir)), str(chosen.data_dir)

        # Workers are new interpreters, so they take their settings from the environment.
        for name in _FLAGS:
            value = redis_url if name == "redis_url" else getattr(chosen, name)
            os.environ[PREFIX + name.upper()] = str(value)
        for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(threads, "1")  # scale by workers, not within a dot product
        if chosen.workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(_metrics_folder())

        host = f"[{chosen.host}]" if ":" in chosen.host else chosen.host
        address = f"http://{host}:{listener.getsockname()[1]}"
        print(f"untuned is serving on {address}, with its state in {store}", flush=True)
        if on_listening:
            on_listening(address)
        workers.run(listener, chosen.workers)


def _metrics_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix="untuned-metrics-")
    except OSError as error:
        remedy = "set TMPDIR to a folder that can be written"
        raise Fatal(f"workers keep metrics in a temporary folder: {error}; {remedy}") from None


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise Fatal(f"port {port} is already in use; choose another with --port") from None
        raise Fatal(f"cannot listen on {host} port {port}: {error.strerror}") from None
