"""A small disk that a test can fill."""

import contextlib
import resource
import subprocess
from pathlib import Path

SIZE = 2**22


class Tmpfs:
    """Really full. It is mounted in a namespace of its own, which needs no privilege."""

    def __init__(self, path, holder):
        self.path = path
        self.prefix = ["nsenter", "-t", str(holder), "-U", "-m", "--preserve-credentials", "-w"]
        self._ballast = Path(f"/proc/{holder}/root{path}/ballast")

    def fill(self, pids=()):
        with contextlib.suppress(OSError):
            self._ballast.write_bytes(bytes(SIZE))

    def free(self, pids=()):
        self._ballast.unlink()


class FileLimit:
    """Where nothing may be mounted: the kernel refuses the processes' writes past a size."""

    def __init__(self, path):
        self.path = path
        self.prefix = []

    def fill(self, pids=()):
        self.prefix = ["prlimit", f"--fsize={2**14}:"]
        self._limit(pids, 2**14)

    def free(self, pids=()):
        self.prefix = []
        self._limit(pids, resource.RLIM_INFINITY)

    def _limit(self, pids, size):
        for pid in pids:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@contextlib.contextmanager
def small_disk(path):
    path.mkdir()
    script = f'mount -t tmpfs -o size={SIZE} none "$0" && echo mounted && exec cat'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        yield Tmpfs(path, holder.pid) if holder.stdout.readline() else FileLimit(path)
