"""Callers that teach the subjects with keyed calls, and retry each until it is acknowledged."""

import asyncio
import contextlib
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self

import orjson
import uvloop

from harness.faults.subjects import SUBJECTS, Acknowledged, Subject
from harness.processes import wait_for
from harness.wire import BROKEN, Wire

History = dict[Subject, list[Acknowledged]]

_CALLERS = 32
_CALLS_A_CONNECTION = 200  # on average; so a worker that has been replaced gets callers again
_PATIENCE_SECONDS = 300


class Workload:
    """Runs on a thread of its own, from when it is entered until it is left."""

    def __init__(self, port: int, seed: int) -> None:
        self.history: History = {subject: [] for subject in SUBJECTS}
        self._port = port
        self._seed = seed
        self._to_drop = 0
        self._stopping, self._abandoned = threading.Event(), threading.Event()

    @property
    def acknowledged(self) -> int:
        """Raises whatever has stopped the callers."""
        if self._running.done():
            self._running.result()
        return sum(map(len, self.history.values()))

    def drop_replies(self, count: int) -> None:
        """Hang up on the next calls, before or after their replies, and send them again."""
        self._to_drop = count
        wait_for(lambda: not self._to_drop, "the replies to be dropped", _PATIENCE_SECONDS)

    def __enter__(self) -> Self:
        pool = ThreadPoolExecutor(1)
        self._running = pool.submit(uvloop.run, self._run())
        pool.shutdown(wait=False)
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Every call under way is seen through, unless the run has failed."""
        self._stopping.set()
        try:
            if failure is None:
                self._running.result(_PATIENCE_SECONDS)
        finally:
            self._abandoned.set()

    async def _run(self) -> None:
        for subject in SUBJECTS:
            await (wire := Wire(self._port)).call("PUT", subject.path, subject.config)
            wire.hang_up()
        await asyncio.gather(*map(self._teach, range(_CALLERS)))

    async def _teach(self, caller: int) -> None:
        wire, chance = Wire(self._port), random.Random(f"{self._seed}/{caller}")
        post = partial(self._post, wire, chance)
        while not self._stopping.is_set():
            subject = chance.choices(SUBJECTS, [subject.weight for subject in SUBJECTS])[0]
            self.history[subject].append(await subject.teach(post, chance))
            if chance.randrange(_CALLS_A_CONNECTION) == 0:
                wire.hang_up()
        wire.hang_up()

    async def _post(self, wire: Wire, chance: random.Random, path: str, body: Any) -> Any:
        key = chance.randbytes(12).hex()
        while not self._abandoned.is_set():
            with contextlib.suppress(*BROKEN):
                await wire.send("POST", path, body, key)
                if self._to_drop:
                    self._to_drop -= 1
                    if chance.random() < 0.5:
                        await wire.receive()
                else:
                    status, content = await wire.receive()
                    if status in (200, 204):
                        return orjson.loads(content or b"{}")
                    if status == 404 and b"the wait of" in content:
                        return None
                    if status != 503:
                        raise RuntimeError(f"{path} got {status}: {content.decode()}")
            wire.hang_up()
            await asyncio.sleep(chance.uniform(0, 0.2))
        raise RuntimeError("the run was abandoned")
