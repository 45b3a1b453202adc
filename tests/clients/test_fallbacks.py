"""Calling from a web request: a service that does not answer, and a client that is forked."""

import asyncio
import os
import socket

import httpx
import pytest

from untuned_client import AsyncClient, Client, ConnectionFailed, NotFound


@pytest.fixture
def frozen():
    """Takes connections, and never answers. Without a deadline, a call would wait for ever."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield {"url": f"http://127.0.0.1:{listener.getsockname()[1]}", "timeout": None}


def test_a_frozen_service_gives_the_fallback_and_its_feedback_is_dropped(frozen):
    client = Client(**frozen, trust_env=False)
    policy, model = client.policy("p"), client.model("m")
    made = policy.predict({"x": 1}, deadline=0.05, fallback="old")
    assert (made.action, made.fallback) == ("old", True)
    assert Client(**frozen).policy("p").feedback(1.0, id=made.id) == 0
    assert policy.predict(id=17, deadline=0.05, fallback=0).fallback
    policy.activate(17)
    assert policy.feedback(1.0, id="17") == 0
    page = policy.predict(subject=5, deadline=0.05, fallback=["x", "y"])
    assert [slot.action for slot in page.slots] == ["x", "y"]
    assert policy.feedback(rewards=[1, 0], subject="5") == 0
    assert model.predict({}, id="a", deadline=0.05, fallback=2.5).prediction == 2.5
    assert model.feedback(3.0, id="a").fallback
    with pytest.raises(ConnectionFailed):
        policy.predict(deadline=0.05)
    with pytest.raises(ValueError, match="deadline"):
        policy.predict(deadline=0)


def test_the_asynchronous_client_does_the_same(frozen):
    async def visit():
        async with AsyncClient(**frozen, trust_env=False) as client:
            made = await client.policy("p").predict(deadline=0.05, fallback=20)
            return made.action, made.fallback, await client.policy("p").feedback(1, id=made.id)

    assert asyncio.run(visit()) == (20, True, 0)


def test_a_refusal_still_raises_and_an_id_that_is_answered_later_learns_again(service, name):
    down = [True]

    def unless_down(request):
        if down[0]:
            raise httpx.ConnectError("down", request=request)

    policy = Client(service.url, trust_env=False, event_hooks={"request": [unless_down]}).policy(
        name
    )
    assert policy.predict(id="a", deadline=0.3, fallback="old").fallback
    down[0] = False
    with pytest.raises(NotFound):
        policy.predict(id="a", deadline=30, fallback="old")
    policy.create(actions=["old", "new"])
    assert not policy.predict(id="a", deadline=30, fallback="old").fallback
    assert policy.feedback(1.0, id="a") == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_children_each_get_their_own_decisions(service, name):
    policy = Client(service.url, trust_env=False, timeout=10, retries=0).policy(name)
    policy.create(actions=["a", "b"])
    children = []
    for child in range(4):
        if not (pid := os.fork()):
            right = False
            try:
                ids = [f"{child}-{i}" for i in range(25)]
                right = [policy.predict(id=id).id for id in ids] == ids
            finally:
                os._exit(not right)
        children.append(pid)
    assert [os.waitpid(pid, 0)[1] for pid in children] == [0] * 4
    assert policy.read()["rewards"]["pending"] == 100
