"""Load from wrk."""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

CONNECTIONS = 32
GRADIENT = {"gradient": [0.31, -0.72, 0.05, 0.93, -0.48, 0.27, -0.66, 0.14, 0.81, -0.39]}
EXAMPLE = {"features": {f"x{i}": g for i, g in enumerate(GRADIENT["gradient"])}, "label": 1.5}

_TIMEOUT = 10


class Measurement(NamedTuple):
    rate: float
    p50: float  # milliseconds
    p99: float


@dataclass
class Load:
    """Goes round its paths and its bodies. Each run takes up where the last left off."""

    url: str
    path: str  # with %d for the number of the resource
    bodies: Sequence[Any]
    key: str = "none"
    paths: int = 1
    keyed: bool = False
    calls: int = 0  # in all its runs
    errors: int = 0

    def run(self, seconds: float) -> Measurement:
        wrk = shutil.which("wrk") or sys.exit("this benchmark needs wrk: apt install wrk")
        options = f"-t1 -c{CONNECTIONS} -d{int(seconds) + _TIMEOUT}s --timeout {_TIMEOUT}s".split()
        script = ["-s", str(Path(__file__).with_name("load.lua"))]
        with tempfile.NamedTemporaryFile("w") as bodies:
            print(*map(json.dumps, self.bodies), sep="\n", file=bodies, flush=True)
            where = (self.path, self.paths, self.calls)
            arguments = map(str, (seconds, CONNECTIONS, *where, bodies.name, self.key, self.keyed))
            output = subprocess.check_output([wrk, *options, *script, self.url, "--", *arguments])
        calls, errors, p50, p99 = map(int, output.split()[-4:])
        self.calls += calls
        self.errors += errors
        return Measurement(calls / seconds, p50 / 1000, p99 / 1000)
