"""A service on one kind of Redis, and the faults that can be dealt to it."""

import contextlib
import os
import random
import signal
import time
from collections.abc import Callable
from pathlib import Path

from app.store.keys import Ref
from harness.faults.workload import MODELS, STREAMS
from harness.processes import wait_for
from harness.proxy import LossyProxy
from harness.redis_servers import Cluster, Redis, Sentinels
from harness.service import Service

TOPOLOGIES = ("standalone", "sentinel", "cluster")
_WORKERS = 2
_DROPS = 5


class Nemesis:
    def __init__(
        self,
        stack: contextlib.ExitStack,
        directory: Path,
        topology: str,
        source: Path,
        chance: random.Random,
    ) -> None:
        self._chance = chance
        self.faults: dict[str, Callable[[], None]] = {
            "worker killed": self._kill_worker,
            "scripts flushed": self._flush_scripts,
            "HTTP replies dropped": lambda: _drop(front, b"POST"),
        }
        if topology == "sentinel":
            sentinels = stack.enter_context(Sentinels(directory, watchers=3))
            self._nodes, url = sentinels.nodes, sentinels.url
            self.faults["primary failed over"] = sentinels.fail_over
        elif topology == "cluster":
            cluster = stack.enter_context(Cluster(directory))
            self._nodes, url = cluster.nodes, cluster.url
            self.faults["slot migrated"] = lambda: self._migrate(cluster)
            self.faults["Redis killed"] = lambda: self._kill_redis(cluster.settle)
        else:
            self._nodes = [stack.enter_context(Redis(directory))]
            back = stack.enter_context(LossyProxy(self._nodes[0].port))
            url = f"redis://127.0.0.1:{back.port}"
            self.faults["Redis replies dropped"] = lambda: _drop(back, b"EVALSHA")
            self.faults["Redis killed"] = lambda: self._kill_redis(lambda: None)
        replicas = int(topology == "sentinel")
        self._service = Service(directory, redis_url=url, workers=_WORKERS, wait_replicas=replicas)
        self._service.cwd = source
        stack.enter_context(self._service)
        front = stack.enter_context(LossyProxy(self._service.port))
        self.url = f"http://127.0.0.1:{front.port}"

    def _kill_worker(self) -> None:
        wait_for(lambda: len(self._service.workers()) == _WORKERS, "a full set of workers")
        os.kill(self._chance.choice(self._service.workers()), signal.SIGKILL)

    def _flush_scripts(self) -> None:
        for node in self._nodes:
            node.call("SCRIPT", "FLUSH")

    def _kill_redis(self, settle: Callable[[], None]) -> None:
        node = self._chance.choice(self._nodes)
        node.kill()
        time.sleep(self._chance.uniform(0, 1))
        node.start()
        settle()

    def _migrate(self, cluster: Cluster) -> None:
        name = self._chance.choice([*STREAMS, *MODELS])
        ref = Ref("default", "streams" if name in STREAMS else "models", name)
        cluster.migrate(ref.key("state"), between_keys=lambda: time.sleep(0.05))


def _drop(proxy: LossyProxy, marker: bytes) -> None:
    goal = proxy.dropped + _DROPS
    proxy.drop(_DROPS, marker)
    wait_for(lambda: proxy.dropped >= goal, "the replies to be dropped")
