"""Load from wrk, and the product under test."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple, Self

from harness.service import Service
from untuned_client import Client

CONNECTIONS = 32
GRADIENT = {"gradient": [0.31, -0.72, 0.05, 0.93, -0.48, 0.27, -0.66, 0.14, 0.81, -0.39]}
EXAMPLE = {"features": {f"x{i}": g for i, g in enumerate(GRADIENT["gradient"])}, "label": 1.5}


class Measurement(NamedTuple):
    calls: int
    errors: int
    rate: float
    p50: float  # milliseconds
    p99: float


class Load(NamedTuple):
    url: str
    path: str  # with %d for the number of the stream or model
    body: Any
    key: str = "none"
    paths: int = 1
    keyed: bool = False

    def run(self, seconds: int) -> Measurement:
        wrk = shutil.which("wrk") or sys.exit("this benchmark needs wrk: apt install wrk")
        options = f"-t1 -c{CONNECTIONS} -d{seconds + 1}s --timeout 10s".split()
        script = ["-s", str(Path(__file__).with_name("load.lua"))]
        arguments = map(
            str, (seconds, self.path, json.dumps(self.body), self.paths, self.key, self.keyed)
        )
        output = subprocess.check_output([wrk, *options, *script, self.url, "--", *arguments])
        calls, errors, p50, p99 = map(int, output.split()[-4:])
        return Measurement(calls, errors, calls / seconds, p50 / 1000, p99 / 1000)


class Product(Service):
    """The embedded durable store, with authentication and the access log on."""

    def __init__(self, directory: Path, workers: int = 1) -> None:
        super().__init__(directory, workers=workers, admin_key="benchmark")

    def start(self) -> Self:
        super().start()
        self.key = Client(self.url, "benchmark", trust_env=False).tenant("bench").create()
        self.client = Client(self.url, self.key, timeout=300, trust_env=False)
        return self

    def streams(self, prefix: str, count: int, *, keyed: bool = False) -> Load:
        for i in range(count):
            self.client.stream(f"{prefix}{i}").create(10)
        return Load(self.url, f"/v1/streams/{prefix}%d/feedback", GRADIENT, self.key, count, keyed)

    def model(self, name: str) -> Load:
        self.client.model(f"{name}0").create()
        return Load(self.url, f"/v1/models/{name}%d/feedback", EXAMPLE, self.key)

    def rounds(self, load: Load) -> int:
        """How many rounds are stored under the paths of `load`."""
        _, _, kind, name, _ = load.path.split("/")
        listing = self.client.streams if kind == "streams" else self.client.models
        return sum(item["round"] - 1 for item in listing(name.removesuffix("%d")))
