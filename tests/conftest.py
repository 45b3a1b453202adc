import contextlib
import uuid

import pytest

from harness.redis_servers import Redis
from harness.service import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The service at its defaults. Tests share it, each under names of its own."""
    with Service(tmp_path_factory.mktemp("service")) as running:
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
        yield first.http(), second.http()
