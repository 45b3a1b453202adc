"""Clients that send keyed feedback, and retry each call until it is acknowledged."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Self

from harness.processes import wait_for
from untuned_client import Client

STREAMS: dict[str, dict[str, Any]] = {
    "plain": {"dimension": 3},
    "guarded": {"dimension": 3, "learner": "guarded"},
    "simplex": {"dimension": 3, "domain": {"type": "simplex"}},
}
MODELS = ("direct", "delayed")
_CLIENTS = 12


class Acknowledged(NamedTuple):
    target: str
    round: int  # the round in the reply
    sent: Any
    answer: Any


class Workload:
    def __init__(self, url: str, seed: int) -> None:
        self.history: list[Acknowledged] = []
        self._client = Client(url, retries=20, trust_env=False)
        self._seed = seed
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(_CLIENTS)

    def __enter__(self) -> Self:
        for name, config in STREAMS.items():
            self._client.stream(name).create(**config)
        for name in MODELS:
            self._client.model(name).create()
        self._loops = [self._pool.submit(self._loop, i) for i in range(_CLIENTS)]
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._pool.shutdown()
        self._client.close()
        for loop in self._loops:
            loop.result()

    def wait_for_more(self, calls: int) -> None:
        goal = len(self.history) + calls
        wait_for(lambda: len(self.history) >= goal or self._stopping.is_set(), "calls", 600)

    def _loop(self, client: int) -> None:
        chance = random.Random(f"{self._seed}/{client}")
        try:
            while not self._stopping.is_set():
                self.history.append(self._call(chance.choice([*STREAMS, *MODELS]), chance))
        finally:
            self._stopping.set()

    def _call(self, target: str, chance: random.Random) -> Acknowledged:
        numbers = [chance.gauss(0.1, 1) for _ in range(3)]
        if target in STREAMS:
            step = self._client.stream(target).feedback(numbers)
            return Acknowledged(target, step.round, numbers, step.iterate)
        model, label = self._client.model(target), numbers[0] + numbers[1]
        features: dict[str, Any] = {"x": numbers[0], "kind": chance.choice("abc")}
        served = None
        if target == "delayed":
            id = chance.randbytes(12).hex()
            served = model.predict(features, id=id).prediction
            reply = model.feedback(label, id=id)
        else:
            reply = model.feedback(label, features=features)
        return Acknowledged(target, reply.round, (features, label, served), reply.prediction)
