"""The product under test, and how a part of the benchmark is to be run."""

import asyncio
import contextlib
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import uvloop

from benchmarks.speed.load import CONNECTIONS, Load
from harness.processes import ROOT
from harness.service import Service
from harness.wire import Wire
from untuned_client import Client


class Product(Service):
    """The embedded durable store, with authentication and the access log on. `source` is the
    checkout whose service is run."""

    def __init__(self, directory: Path, workers: int = 1, source: Path = ROOT) -> None:
        super().__init__(directory, workers=workers, admin_key="benchmark")
        self.cwd = source

    def __enter__(self) -> Self:
        self.start()
        self.key = self.tenant("bench")
        self.client = Client(self.url, self.key, timeout=300, trust_env=False)
        return self

    def tenant(self, name: str) -> str:
        """Create one, and return its key."""
        return Client(self.url, "benchmark", trust_env=False).tenant(name).create()

    def call_all(self, calls: Iterable[tuple[str, str, Any]], at_once: int = CONNECTIONS) -> None:
        """Each is a method, a path and a body."""
        remaining = iter(calls)

        async def share() -> None:
            wire = Wire(self.port, self.key)
            for call in remaining:
                await wire.call(*call)
            wire.hang_up()

        async def together() -> None:
            await asyncio.gather(*(share() for _ in range(at_once)))

        uvloop.run(together())

    def feedback(
        self, stem: str, count: int, config: Any, bodies: Sequence[Any], *, keyed: bool = False
    ) -> Load:
        """Create `count` resources, at `stem` and a number, and a load of feedback to them."""
        self.call_all(("PUT", f"/v1/{stem}{i}", config) for i in range(count))
        return Load(self.url, f"/v1/{stem}%d/feedback", bodies, self.key, count, keyed)

    def rounds(self, load: Load) -> int:
        """How many rounds are stored under the paths of `load`."""
        _, _, kind, name, _ = load.path.split("/")
        listing = getattr(self.client, kind)
        return sum(item["round"] - 1 for item in listing(name.removesuffix("%d")))

    def load_models(self) -> None:
        """Have the worker load the models' compiled code, so that its size includes that."""
        self.client.model("loaded").create()
        self.client.model("loaded").predict({})

    def resident_megabytes(self) -> float:
        """Of the one worker."""
        return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(self.popen.pid)])) / 1000


class Run(NamedTuple):
    directory: Path
    seconds: float  # of each timed pass
    repeats: int
    against: Path | None  # another checkout

    @contextlib.contextmanager
    def products(self, workers: int = 1) -> Iterator[list[Product]]:
        """This checkout's, and then the other's, if there is one."""
        sources = [ROOT, self.against] if self.against else [ROOT]
        with contextlib.ExitStack() as stack:
            yield [
                stack.enter_context(Product(self.directory / f"{workers}-{i}", workers, source))
                for i, source in enumerate(sources)
            ]
