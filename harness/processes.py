"""Starting, watching and stopping child processes."""

import contextlib
import os
import random
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self, TypeVar

T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent

_handed_out: set[int] = set()


def free_port() -> int:
    """Below the range that the system gives to outgoing connections, so that a server which is
    killed finds its port still free when it comes back."""
    while True:
        port = random.SystemRandom().randrange(12_000, 32_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            if port not in _handed_out:
                _handed_out.add(port)
                return port


def wait_for(condition: Callable[[], T | None], what: str, seconds: float = 60) -> T:
    """The first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.02)
    return result


def processes() -> dict[int, tuple[int, str]]:
    """The parent and the command line of every live process."""
    listing = subprocess.check_output(["ps", "-Aww", "-o", "pid=,ppid=,stat=,args="], text=True)
    rows = (line.split(maxsplit=3) for line in listing.splitlines())
    return {int(row[0]): (int(row[1]), row[-1]) for row in rows if not row[2].startswith("Z")}


class Process:
    """A server that can be killed and started again. Subclasses say when it is ready."""

    def __init__(
        self, command: Sequence[str], log: Path, env: dict[str, str] | None = None
    ) -> None:
        self.command = list(command)
        self.log = log
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("UNTUNED_")}
        self.env = inherited | (env or {})
        self.cwd = ROOT
        self.popen: subprocess.Popen[bytes]

    def ready(self) -> bool:
        raise NotImplementedError

    def start(self) -> Self:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as output:
            self.popen = subprocess.Popen(
                self.command, stdout=output, stderr=output, env=self.env, cwd=self.cwd
            )
        try:
            wait_for(lambda: self.popen.poll() is not None or self.ready(), self.command[0], 120)
        except BaseException:
            self.kill()
            raise
        if self.popen.poll() is not None:
            raise RuntimeError(f"{self.command} ended at once:\n{self.log.read_text()[-2000:]}")
        return self

    def children(self, naming: str = "") -> list[int]:
        own = self.popen.pid
        return [
            pid for pid, (parent, line) in processes().items() if parent == own and naming in line
        ]

    def stop(self) -> int:
        self.popen.terminate()
        try:
            return self.popen.wait(40)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def kill(self) -> None:
        """kill -9, for the process and its children."""
        for pid in [*self.children(), self.popen.pid] if self.popen.poll() is None else []:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.popen.wait()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()
