"""Durable Redis servers: standalone, behind one address, under Sentinel, and as a cluster."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import redis
from redis.backoff import NoBackoff
from redis.crc import key_slot
from redis.retry import Retry

from app.store.embedded import binary
from harness.processes import Process, free_port, wait_for
from harness.proxy import LossyProxy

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

    def info(self, field: str, section: str = "default") -> str:
        lines = self.call("INFO", section).decode().splitlines()
        return next((line.partition(":")[2] for line in lines if line.startswith(f"{field}:")), "")

    def ready(self) -> bool:
        try:
            return bool(self.call("PING"))
        except redis.RedisError:
            return False

    def is_primary(self) -> bool:
        return self.info("role") == "master"

    def in_step(self) -> bool:
        """Whether it is a replica that follows its primary."""
        return self.info("master_link_status") == "up"

    @contextlib.contextmanager
    def frozen(self) -> Iterator[None]:
        """Its connections stay open, and nothing answers."""
        self.popen.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def full(self) -> Iterator[None]:
        self.call("CONFIG", "SET", "maxmemory", 1)
        try:
            yield
        finally:
            self.call("CONFIG", "SET", "maxmemory", 0)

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
        wait_for(self.nodes[1].in_step, "the first sync")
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
            agreed = len({sentinel.primary_port() for sentinel in self.sentinels}) == 1
            online = "state=online" in self.primary.info("slave0")
            return agreed and online and all(map(_Sentinel.ready_replicas, self.sentinels))

        wait_for(settled, "the replica to be in step")

    def fail_over(self) -> None:
        """Kill the primary. Once its replica has been promoted, bring it back to be demoted."""
        old = self.primary
        old.kill()
        wait_for(lambda: self.primary is not old, "a promotion")
        old.start()
        self.settle()

    def cut_off_primary(self) -> None:
        """Freeze the primary until it is replaced. It wakes believing that it still is one."""
        old = self.primary
        with old.frozen():
            wait_for(lambda: self.primary is not old, "a promotion")
        self.settle()

    def fail_over_by_hand(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        """`meanwhile` runs once the replica has been promoted. The old primary takes writes until
        a Sentinel gets round to demoting it."""
        old = self.primary

        def promoted() -> bool:
            """Sentinel may abort a failover, and does not retry one that was asked for."""
            if self.primary is not old:
                return True
            with contextlib.suppress(redis.ResponseError):  # one is under way, or cannot be yet
                self.sentinels[0].call("SENTINEL", "FAILOVER", "main")
            return False

        wait_for(promoted, "a promotion by hand")
        meanwhile()
        self.settle()


class OneAddress(_Group):
    """A primary and one replica behind an address that follows the primary, as a managed Redis."""

    def __init__(self, directory: Path) -> None:
        primary = Redis(directory)
        self.nodes = [primary, Redis(directory, replicaof=f"127.0.0.1 {primary.port}")]
        self.link = LossyProxy(primary.port)
        self.url = f"redis://127.0.0.1:{self.link.port}"

    def _start(self, stack: contextlib.ExitStack) -> None:
        for node in self.nodes:
            stack.enter_context(node)
        stack.enter_context(self.link)
        self.settle()

    def settle(self) -> None:
        wait_for(self.nodes[1].in_step, "the replica to be in step")

    def fail_over(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        """A planned one. The two change roles, `meanwhile` runs, and then the address moves.
        Connections to the old primary stay open."""
        old, new = self.nodes
        old.call("FAILOVER")
        wait_for(lambda: new.is_primary() and not old.is_primary(), "a promotion")
        self.nodes.reverse()
        meanwhile()
        self.link.upstream_port = new.port
        self.settle()


class Cluster(_Group):
    """Three primaries, with a replica each if `replicated`."""

    def __init__(self, directory: Path, replicated: bool = False, **options: object) -> None:
        self._buses = [free_port() for _ in range(6 if replicated else 3)]
        options |= {"cluster_enabled": "yes", "cluster_allow_replica_migration": "no"}
        if replicated:
            options |= {"cluster_node_timeout": 1500, "cluster_replica_validity_factor": 0}
        self.nodes = [Redis(directory, None, cluster_port=bus, **options) for bus in self._buses]
        self.url = "redis+cluster://" + ",".join(f"127.0.0.1:{node.port}" for node in self.nodes)

    def _start(self, stack: contextlib.ExitStack) -> None:
        for i, node in enumerate(self.nodes):
            stack.enter_context(node)
            if i < 3:
                node.call("CLUSTER", "ADDSLOTSRANGE", _SLOTS * i // 3, _SLOTS * (i + 1) // 3 - 1)
            node.call("CLUSTER", "SET-CONFIG-EPOCH", i + 1)
            for earlier, bus in zip(self.nodes[:i], self._buses, strict=False):
                node.call("CLUSTER", "MEET", "127.0.0.1", earlier.port, bus)
        wait_for(self._formed, "the cluster to form")
        for primary, replica in zip(self.nodes, self.nodes[3:], strict=False):
            replica.call("CLUSTER", "REPLICATE", primary.call("CLUSTER", "MYID"))
        self.settle()

    def _formed(self) -> bool:
        return all(b"cluster_state:ok" in node.call("CLUSTER", "INFO") for node in self.nodes)

    def settle(self) -> None:
        def settled() -> bool:
            return self._formed() and sum(map(Redis.in_step, self.nodes)) == len(self.nodes) - 3

        wait_for(settled, "the cluster to settle")

    def owner(self, key: str, asking: Redis | None = None) -> Redis:
        slot = key_slot(key.encode())
        ranges = (asking or self.nodes[0]).call("CLUSTER", "SLOTS")
        port = next(owner[1] for first, last, owner, *_ in ranges if first <= slot <= last)
        return next(node for node in self.nodes if node.port == port)

    def fail_over(self, key: str) -> None:
        """Kill the primary of `key`. Once its replica has been promoted, bring it back."""
        old = self.owner(key)
        others = [node for node in self.nodes if node is not old]
        old.kill()
        wait_for(lambda: all(self.owner(key, node) is not old for node in others), "a promotion")
        old.start()
        self.settle()

    def migrate(self, key: str, between_keys: Callable[[], object] = lambda: None) -> None:
        """Move the slot of `key` to another primary, one key at a time."""
        slot, source = key_slot(key.encode()), self.owner(key)
        target, other = (node for node in self.nodes if node.is_primary() and node is not source)
        target_id = target.call("CLUSTER", "MYID")
        target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.call("CLUSTER", "MYID"))
        source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        while keys := source.call("CLUSTER", "GETKEYSINSLOT", slot, 1):
            source.call("MIGRATE", "127.0.0.1", target.port, keys[0], 0, 10_000)
            between_keys()
        for node in (target, source, other):
            node.call("CLUSTER", "SETSLOT", slot, "NODE", target_id)
        wait_for(lambda: all(self.owner(key, node) is target for node in self.nodes), "the news")
