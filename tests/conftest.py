import contextlib
import gc
import os
import uuid

import pytest

from harness.redis_servers import Redis
from harness.service import Service

# As `untuned serve` does, and before NumPy is imported. With every core at work, the threads of its
# linear algebra spin while they wait for each other, and some tests take five times as long.
for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(threads, "1")

gc.set_threshold(20_000, 10, 10)  # as the service does

# These start first, so that one worker is not left with a long file after the other has finished.
LONGEST_FILES = [
    "tests/service/test_fault_run.py",
    "tests/cli/test_serve.py",
    "tests/test_manual.py",
]


def pytest_collection_modifyitems(items):
    ranks = {file: rank for rank, file in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.nodeid.partition("::")[0], len(ranks)))


def stop_syncing(service):
    """Spare a shared service its wait for the disk in every commit. Only a power cut could tell."""
    with service.embedded() as store:
        store.config_set("appendfsync", "no")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The service at its defaults. Tests share it, each under names of its own."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        stop_syncing(running)
        yield running


@pytest.fixture(scope="session")
def locked(tmp_path_factory):
    """A service with an admin key. Tests share it, each under names or tenants of its own."""
    with Service(tmp_path_factory.mktemp("locked"), admin_key="admin key") as running:
        stop_syncing(running)
        yield running


@pytest.fixture(scope="session")
def http(service):
    with service.http() as client:
        yield client


@pytest.fixture
def name():
    return f"n{uuid.uuid4().hex[:12]}"


@pytest.fixture
def stack():
    with contextlib.ExitStack() as exits:
        yield exits


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path) as server:
        yield server


@pytest.fixture
def start(tmp_path, stack):
    """Starts a service of the test's own, with the given settings."""

    def start_service(**settings):
        return stack.enter_context(Service(tmp_path / uuid.uuid4().hex[:6], **settings))

    return start_service


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    """HTTP clients for two services on one Redis, so that a test can choose the worker."""
    directory = tmp_path_factory.mktemp("pair")
    with (
        Redis(directory) as server,
        Service(directory / "a", redis_url=server.url) as first,
        Service(directory / "b", redis_url=server.url) as second,
    ):
        server.call("CONFIG", "SET", "appendfsync", "no")  # as `stop_syncing` does
        yield first.http(), second.http()
