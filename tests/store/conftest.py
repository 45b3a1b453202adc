import asyncio

import pytest

from app.store import url
from app.store.client import Client
from app.store.embedded import embedded
from app.store.inspection import inspect
from harness.redis_servers import Cluster, Redis, Sentinels
from tests.support import tool


@pytest.fixture(scope="module", params=["embedded", "redis-server", "sentinel", "cluster"])
def store_url(request, tmp_path_factory):
    directory = tmp_path_factory.mktemp("store")
    if request.param == "embedded":
        with embedded(directory) as address:
            yield address
        return
    servers = {
        "redis-server": lambda: Redis(directory, tool("redis-server")),
        "sentinel": lambda: Sentinels(directory),
        "cluster": lambda: Cluster(directory),
    }
    with servers[request.param]() as server:
        yield server.url


@pytest.fixture
def wait():
    """Runs a coroutine to its end, on one loop for the whole test."""
    with asyncio.Runner() as runner:
        yield runner.run


@pytest.fixture
def client(store_url, wait):
    connected = Client(url.parse(store_url), replicas=int("sentinel" in store_url))
    wait(inspect(connected))
    yield connected
    wait(connected.close())
