"""Redis URLs: redis-py's own three schemes, and one each for Sentinel and Cluster."""

import re
from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from redis.asyncio.connection import Connection, parse_url

from app.errors import Fatal

Address = tuple[str, int]  # a host and a port, or the path of a unix socket and 0

_FORMS = (
    "redis://HOST:PORT/DB, unix://PATH, redis+sentinel://HOST:PORT,HOST:PORT/NAME or "
    "redis+cluster://HOST:PORT,HOST:PORT, with rediss in place of redis for TLS"
)
_URL = re.compile(
    r"(?P<scheme>rediss?)(?:\+(?P<mode>sentinel|cluster))?://(?P<user>[^/?]*@)?"
    r"(?P<hosts>[^/?]+)(?P<path>/[^?]*)?(?P<query>\?.*)?"
)


class Target(NamedTuple):
    mode: Literal["standalone", "sentinel", "cluster"]
    seeds: list[Address]
    options: dict[str, Any]
    primary_name: str = ""
    sentinel_password: str | None = None

    def __str__(self) -> str:
        """Where Redis is, without the credentials."""
        return ", ".join(f"{host}:{port}" if port else host for host, port in self.seeds)

    def connection(self, address: Address, **overrides: Any) -> Connection:
        """A connection that never retries or times out by itself: its user decides both."""
        host, port = address
        where = {"host": host, "port": port} if port else {"path": host}
        options: dict[str, Any] = {**self.options, **where, **overrides}
        options |= {"protocol": 2, "socket_timeout": None}
        connection: Connection = options.pop("connection_class", Connection)(**options)
        return connection

    def sentinel_connection(self, address: Address) -> Connection:
        return self.connection(address, username=None, password=self.sentinel_password, db=0)


def parse(url: str) -> Target:
    try:
        target = _parse(url)
        target.connection(target.seeds[0])  # refuses an unknown option
    except (ValueError, KeyError):
        raise Fatal(f"the Redis URL is not understood; write it as {_FORMS}") from None
    except TypeError as error:
        raise Fatal(f"the Redis URL has an unknown option: {error}") from None
    return target


def _parse(url: str) -> Target:
    if url.startswith("unix://"):
        options: dict[str, Any] = dict(parse_url(url))
        return Target("standalone", [(options.pop("path"), 0)], options)
    parts = _URL.fullmatch(url)
    if parts is None:
        raise ValueError("unknown scheme")
    scheme, mode, user, hosts, path, query = parts.groups("")
    default_port = 26379 if mode == "sentinel" else 6379
    split = [urlsplit(f"//{host}") for host in hosts.split(",")]
    seeds = [(host.hostname or "localhost", host.port or default_port) for host in split]
    name, database = "", path.strip("/")
    if mode == "sentinel":
        name, _, database = database.partition("/")
    if (mode == "sentinel" and not name) or (not mode and len(seeds) > 1):
        raise ValueError("hosts and scheme do not agree")
    options = dict(parse_url(f"{scheme}://{user}host/{int(database or 0)}{query}"))
    del options["host"]
    if mode == "sentinel":
        return Target("sentinel", seeds, options, name, options.pop("sentinel_password", None))
    return Target("cluster" if mode else "standalone", seeds, options)
