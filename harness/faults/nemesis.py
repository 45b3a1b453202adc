"""A service on one set-up of Redis, and the faults that can be dealt to it."""

import contextlib
import os
import random
import signal
import time
from collections.abc import Callable
from pathlib import Path

from harness.faults.subjects import SUBJECTS
from harness.processes import wait_for
from harness.proxy import LossyProxy
from harness.redis_servers import Cluster, OneAddress, Redis, Sentinels
from harness.service import Service

TOPOLOGIES = ("standalone", "one address", "sentinel", "cluster")
DROPS = 5

_WORKERS = 2
_STORE_TIMEOUT = 2  # short, so that some faults outlast it and callers get 503


class Nemesis:
    primary_of: Callable[[str], Redis]  # of a key

    def __init__(
        self,
        stack: contextlib.ExitStack,
        directory: Path,
        topology: str,
        source: Path,
        chance: random.Random,
    ) -> None:
        self._stack = stack
        self._chance = chance
        self.faults: dict[str, Callable[[], None]] = {
            "worker killed": self._kill_worker,
            "scripts flushed": lambda: self._victim().call("SCRIPT", "FLUSH"),
            "Redis full": self._fill,
        }
        set_ups = (self._standalone, self._one_address, self._sentinel, self._cluster)
        url, replicas = set_ups[TOPOLOGIES.index(topology)](directory)
        self.service = Service(
            directory,
            redis_url=url,
            wait_replicas=replicas,
            workers=_WORKERS,
            store_timeout=_STORE_TIMEOUT,
            access_log="errors",
        )
        self.service.cwd = source
        stack.enter_context(self.service)

    # Each set-up adds its own faults, and returns its URL and the replicas to wait for.

    def _standalone(self, directory: Path) -> tuple[str, int]:
        server = self._stack.enter_context(Redis(directory))
        link = self._stack.enter_context(LossyProxy(server.port))
        self.primary_of = lambda _: server
        self.faults["Redis killed"] = self._kill_redis
        self._add_faults_of(link)
        return f"redis://127.0.0.1:{link.port}", 0

    def _one_address(self, directory: Path) -> tuple[str, int]:
        pair = self._stack.enter_context(OneAddress(directory))
        self.primary_of = lambda _: pair.nodes[0]
        self.faults["planned failover"] = lambda: pair.fail_over(self._pause)
        self._add_faults_of(pair.link)
        return pair.url, 0

    def _sentinel(self, directory: Path) -> tuple[str, int]:
        sentinels = self._stack.enter_context(Sentinels(directory, watchers=3))
        self.primary_of = lambda _: sentinels.primary
        self.faults["primary killed"] = sentinels.fail_over
        self.faults["primary silent until replaced"] = sentinels.cut_off_primary
        self.faults["failover by hand"] = sentinels.fail_over_by_hand
        return sentinels.url, 1

    def _cluster(self, directory: Path) -> tuple[str, int]:
        cluster = self._stack.enter_context(Cluster(directory, replicated=True))
        self.primary_of = cluster.owner
        self.faults["primary killed"] = lambda: cluster.fail_over(self._key())
        self.faults["slot migrated"] = lambda: cluster.migrate(
            self._key(), lambda: time.sleep(0.05)
        )
        return cluster.url, 1

    def _add_faults_of(self, link: LossyProxy) -> None:
        def drop() -> None:
            goal = link.dropped + DROPS
            link.drop(DROPS, b"EVALSHA")
            wait_for(lambda: link.dropped >= goal, "the replies to be dropped")

        self.faults["Redis replies dropped"] = drop
        self.faults["link silent"] = lambda: link.silence(self._chance.uniform(0, _STORE_TIMEOUT))

    def _key(self) -> str:
        return self._chance.choice(SUBJECTS).key

    def _victim(self) -> Redis:
        return self.primary_of(self._key())

    def _pause(self) -> None:
        time.sleep(self._chance.uniform(0.1, 1))

    def _kill_worker(self) -> None:
        wait_for(lambda: len(self.service.workers()) == _WORKERS, "a full set of workers")
        os.kill(self._chance.choice(self.service.workers()), signal.SIGKILL)

    def _fill(self) -> None:
        with self._victim().full():
            self._pause()

    def _kill_redis(self) -> None:
        server = self._victim()
        server.kill()
        self._pause()
        server.start()
