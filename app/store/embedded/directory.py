"""The data directory: who holds it, whether it has room, and where its socket is."""

import contextlib
import hashlib
import multiprocessing
import os
import socket
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from app.errors import Fatal

STOP_SECONDS = 30

_LONGEST_SOCKET_PATH = 100
_LEAST_ROOM = 2**18  # bytes: hundreds of usual commits, so that a start is not undone at once


@contextlib.contextmanager
def held(directory: Path) -> Iterator[IO[str] | None]:
    """Hold the directory, with no server running on it, and yield the lock for a server to
    inherit. None if a fellow worker of one `uvicorn --workers` holds it."""
    with contextlib.ExitStack() as stack:
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            if reason := unwritable(directory):
                raise Fatal(f"{cannot_write(directory, reason)}; make room, and try again")
            path = socket_path(directory)
            owner = stack.enter_context((directory / "service.lock").open("a+"))
            # The server inherits this lock, so it shows whether one is still running.
            running = stack.enter_context((directory / "server.lock").open("a"))
        except OSError as error:
            raise Fatal(f"cannot use the data directory {directory}: {error.strerror}") from None
        if owned := _own(owner, directory):
            _stop_orphan(running, path, directory)
        yield running if owned else None


def unwritable(directory: Path) -> str | None:
    """Why there is no room, found by writing: a count of free blocks would miss a quota."""
    try:
        with tempfile.TemporaryFile(dir=directory) as probe:
            probe.write(os.urandom(_LEAST_ROOM))  # a disk may compress zeros to nothing
    except OSError as error:
        return error.strerror
    return None


def cannot_write(directory: Path, reason: str) -> str:
    return f"the disk of the data directory {directory} is full or cannot be written ({reason})"


def _own(lock: IO[str], directory: Path) -> bool:
    """Take the directory. False if a fellow worker of one `uvicorn --workers` has it."""
    parent = multiprocessing.parent_process()
    service = str(parent.pid if parent else os.getpid())
    for _ in range(10):  # the owner may be just dying, or just signing its name
        if _try_lock(lock):
            lock.truncate(0)
            lock.write(service)
            lock.flush()
            return True
        lock.seek(0)
        if (holder := lock.read()) == service and parent:
            return False
        time.sleep(0.05)
    raise Fatal(
        f"the data directory {directory} is locked, in use by process {holder}; "
        "stop that one or give another --data-dir"
    )


def _stop_orphan(lock: IO[str], path: Path, directory: Path) -> None:
    """Stop a server that a killed service left behind."""
    deadline = time.monotonic() + STOP_SECONDS
    while not _try_lock(lock):
        if time.monotonic() > deadline:
            raise Fatal(f"a valkey-server still has {directory} locked; stop it first")
        answers(path, b"SHUTDOWN")
        time.sleep(0.05)


def _try_lock(file: IO[str]) -> bool:
    import fcntl  # not on Windows, which has no embedded server

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def answers(path: Path, command: bytes) -> bool:
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(1)
        connection.connect(str(path))
        connection.sendall(command + b"\r\n")
        return connection.recv(64).startswith(b"+")
    return False


def socket_path(directory: Path) -> Path:
    """In the data directory if the path is short enough for a socket; else in a private one."""
    path = directory / "valkey.sock"
    if len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH:
        return path
    private = Path(tempfile.gettempdir()) / f"untuned-{os.getuid()}"
    private.mkdir(mode=0o700, exist_ok=True)
    status = private.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise Fatal(f"{private} is not private to this user; remove it or shorten --data-dir")
    return private / f"{hashlib.sha256(os.fsencode(directory)).hexdigest()[:16]}.sock"
