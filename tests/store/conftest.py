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
    """Runs a coroutine or a future to its end, on one loop for the whole test."""
    with asyncio.Runner() as runner:
        yield runner.get_loop().run_until_complete


@pytest.fixture
def connect(wait):
    """Makes a client for a URL, and closes it after the test."""
    clients = []

    async def connected(address, options):
        clients.append(client := Client(url.parse(address), **options))
        await inspect(client)
        return client

    yield lambda address, **options: wait(connected(address, options))
    for client in clients:
        wait(client.close())


@pytest.fixture
def client(store_url, connect):
    return connect(store_url, replicas=int("sentinel" in store_url))
