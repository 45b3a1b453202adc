"""Durable Redis servers: standalone, under Sentinel, and as a cluster."""

import contextlib
from pathlib import Path
from typing import Any, Self

import redis
from redis.backoff import NoBackoff
from redis.crc import key_slot
from redis.retry import Retry

from app.store.embedded import binary
from harness.processes import Process, free_port, wait_for

_SLOTS = 16_384


class Redis(Process):
    """Each keyword is a line of configuration. The default executable is the embedded one."""

    def __init__(self, directory: Path, executable: str | None = None, **options: object) -> None:
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        directory = directory / str(self.port)
        directory.mkdir(parents=True)
        defaults = {"port": self.port, "bind": "127.0.0.1", "dir": f'"{directory}"'}
        lines = defaults | self._defaults() | options
        self.file = directory / "redis.conf"
        self.file.write_text("".join(f"{k.replace('_', '-')} {v}\n" for k, v in lines.items()))
        super().__init__([executable or str(binary()), str(self.file)], directory / "redis.log")
        self._client = redis.Redis(
            "127.0.0.1",
            self.port,
            password=str(options.get("requirepass", "")) or None,
            protocol=2,
            retry=Retry(NoBackoff(), 1),
        )
        self._client.response_callbacks.clear()

    def _defaults(self) -> dict[str, object]:
        durable = {"appendonly": "yes", "appendfsync": "always", "save": '""'}
        return {**durable, "repl_diskless_sync_delay": 0}

    def call(self, *command: Any) -> Any:
        return self._client.execute_command(*command)  # type: ignore[no-untyped-call]

    def info(self, field: str) -> str:
        lines = self.call("INFO").decode().splitlines()
        return next((line.partition(":")[2] for line in lines if line.startswith(f"{field}:")), "")

    def ready(self) -> bool:
        try:
            return bool(self.call("PING"))
        except redis.RedisError:
            return False

    def __exit__(self, *_: object) -> None:
        self.kill()


class _Sentinel(Redis):
    def __init__(self, directory: Path, primary: Redis, quorum: int) -> None:
        super().__init__(directory)
        with self.file.open("a") as file:
            file.write(f"sentinel monitor main 127.0.0.1 {primary.port} {quorum}\n")
            file.write("sentinel down-after-milliseconds main 1000\n")
            file.write("sentinel failover-timeout main 3000\n")
        self.command.append("--sentinel")

    def _defaults(self) -> dict[str, object]:
        return {}

    def primary_port(self) -> int:
        return int(self.call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main")[1])

    def ready_replicas(self) -> int:
        replicas = self.call("SENTINEL", "REPLICAS", "main")
        fields = [dict(zip(r[::2], r[1::2], strict=True)) for r in replicas]
        return sum(f[b"flags"] == b"slave" and f[b"master-link-status"] == b"ok" for f in fields)


class _Group:
    nodes: list[Redis]
    url: str

    def _start(self, stack: contextlib.ExitStack) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._start(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()


class Sentinels(_Group):
    """A primary and one replica, watched by `watchers` sentinels."""

    def __init__(self, directory: Path, watchers: int = 1) -> None:
        primary = Redis(directory)
        self.nodes = [primary, Redis(directory, replicaof=f"127.0.0.1 {primary.port}")]
        self.sentinels = [_Sentinel(directory, primary, watchers // 2 + 1) for _ in range(watchers)]
        hosts = ",".join(f"127.0.0.1:{sentinel.port}" for sentinel in self.sentinels)
        self.url = f"redis+sentinel://{hosts}/main"

    def _start(self, stack: contextlib.ExitStack) -> None:
        for node in self.nodes:
            stack.enter_context(node)
        wait_for(lambda: self.nodes[1].info("master_link_status") == "up", "the first sync")
        for sentinel in self.sentinels:
            stack.enter_context(sentinel)
            # Sentinel's own pace would make every failover take half a minute.
            sentinel.call("SENTINEL", "DEBUG", "INFO-PERIOD", 200, "PUBLISH-PERIOD", 200)
            sentinel.call("SENTINEL", "DEBUG", "PING-PERIOD", 200, "ASK-PERIOD", 200)
        self.settle()

    @property
    def primary(self) -> Redis:
        port = self.sentinels[0].primary_port()
        return next(node for node in self.nodes if node.port == port)

    def settle(self) -> None:
        def settled() -> bool:
            online = "state=online" in self.primary.info("slave0")
            return online and all(sentinel.ready_replicas() for sentinel in self.sentinels)

        wait_for(settled, "the replica to be in step")

    def fail_over(self) -> None:
        """Kill the primary. Once its replica has been promoted, bring it back to be demoted."""
        old = self.primary
        old.kill()
        wait_for(lambda: self.primary is not old, "a promotion")
        old.start()
        self.settle()


class Cluster(_Group):
    """Three primaries."""

    def __init__(self, directory: Path) -> None:
        self._buses = [free_port() for _ in range(3)]
        self.nodes = [Redis(directory, cluster_enabled="yes", cluster_port=b) for b in self._buses]
        self.url = "redis+cluster://" + ",".join(f"127.0.0.1:{node.port}" for node in self.nodes)

    def _start(self, stack: contextlib.ExitStack) -> None:
        for i, node in enumerate(self.nodes):
            stack.enter_context(node)
            node.call("CLUSTER", "ADDSLOTSRANGE", _SLOTS * i // 3, _SLOTS * (i + 1) // 3 - 1)
            node.call("CLUSTER", "SET-CONFIG-EPOCH", i + 1)
            for earlier, bus in zip(self.nodes[:i], self._buses, strict=False):
                node.call("CLUSTER", "MEET", "127.0.0.1", earlier.port, bus)
        self.settle()

    def settle(self) -> None:
        def settled() -> bool:
            return all(b"cluster_state:ok" in node.call("CLUSTER", "INFO") for node in self.nodes)

        wait_for(settled, "the cluster to form")

    def migrate(self, key: str, between_keys: Any = lambda: None) -> None:
        """Move the slot of `key` to the next primary, one key at a time."""
        slot = key_slot(key.encode())
        ranges = self.nodes[0].call("CLUSTER", "SLOTS")
        port = next(owner[1] for first, last, owner in ranges if first <= slot <= last)
        at = [node.port for node in self.nodes].index(port)
        source, target, other = (self.nodes[(at + step) % 3] for step in range(3))
        target_id = target.call("CLUSTER", "MYID")
        target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.call("CLUSTER", "MYID"))
        source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        while keys := source.call("CLUSTER", "GETKEYSINSLOT", slot, 1):
            source.call("MIGRATE", "127.0.0.1", target.port, keys[0], 0, 10_000)
            between_keys()
        for node in (target, source, other):
            node.call("CLUSTER", "SETSLOT", slot, "NODE", target_id)
