"""Running the workers, and replacing one that dies or hangs. Each end is logged with its cause."""

import contextlib
import logging
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path

import uvicorn

from app import logs
from app.api.wire import Wire
from app.errors import Fatal
from app.store.embedded.directory import unwritable

_STARTUP_FAILURE = 3  # uvicorn's status for it, which app.main uses too
_DRAIN_SECONDS = 25
_WATCH_SECONDS = 0.25
_HUNG_SECONDS = 30

log = logging.getLogger(__name__)


def run(listener: socket.socket, count: int) -> None:
    """Serve until SIGTERM or Ctrl-C. One worker is this process itself."""
    if count == 1:
        return _serve(listener)
    workers: list[_Worker] = []
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda *_: _terminate(workers))  # so all are replaced
    try:
        workers.extend(_Worker(listener) for _ in range(count))
        while True:
            time.sleep(_WATCH_SECONDS)
            workers[:] = [worker if worker.check() else _Worker(listener) for worker in workers]
    finally:
        for stop in (signal.SIGTERM, signal.SIGINT):  # the store must outlast the draining
            signal.signal(stop, signal.SIG_IGN)
        _terminate(workers)
        for worker in workers:
            worker.process.join(_HUNG_SECONDS)
            worker.process.kill()


class _Worker:
    def __init__(self, listener: socket.socket) -> None:
        context = multiprocessing.get_context("spawn")
        self._pulse, theirs = context.Pipe(duplex=False)
        self._checks_unheard = 0  # not a time, since this process may be suspended too
        self.process = context.Process(target=_work, args=(listener, theirs))
        self.process.start()
        theirs.close()

    def check(self) -> bool:
        """Whether it is still at work."""
        pid, status = self.process.pid, self.process.exitcode
        if status == _STARTUP_FAILURE:
            raise Fatal(f"worker {pid} could not start; the lines above say why")
        if status is not None:
            log.error("worker %s %s; starting another", pid, _cause(status))
            return False
        self._checks_unheard += 1
        with contextlib.suppress(EOFError):
            while self._pulse.poll():
                self._pulse.recv_bytes()
                self._checks_unheard = 0
        if self._checks_unheard * _WATCH_SECONDS > _HUNG_SECONDS:
            log.error("worker %s hung for %s seconds; starting another", pid, _HUNG_SECONDS)
            self.process.kill()
            return False
        return True


def _terminate(workers: list[_Worker]) -> None:
    for worker in workers:
        worker.process.terminate()


def _cause(status: int) -> str:
    if status >= 0:
        cause = f"ended with status {status}"
    else:
        cause = f"was ended by signal {-status} ({signal.strsignal(-status)})"
    if sys.platform != "win32" and status == -signal.SIGKILL:
        cause += ", which the system also sends when memory runs out"
    # Metrics are in mapped files, and writing to one on a full disk is a bus error.
    folder = Path(os.environ["PROMETHEUS_MULTIPROC_DIR"]).parent
    if reason := unwritable(folder):
        cause += f", and the temporary folder {folder} cannot be written: {reason}"
    return cause


def _work(listener: socket.socket, pulse: Connection) -> None:
    logs.configure()
    threading.Thread(target=_beat, args=[pulse], daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        _serve(listener)


def _beat(pulse: Connection) -> None:
    with contextlib.suppress(OSError):
        while True:
            pulse.send_bytes(b"")
            time.sleep(1)


def _serve(listener: socket.socket) -> None:
    config = uvicorn.Config(
        "app.main:app",
        lifespan="on",
        http=Wire,
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than a load balancer's usual 60, so that it closes first
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    server = uvicorn.Server(config)
    server.run(sockets=[listener])
    if not server.started:
        sys.exit(_STARTUP_FAILURE)
