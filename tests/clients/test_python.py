import asyncio
import socket
from datetime import datetime
from typing import is_typeddict

import numpy as np
import pytest

from harness.processes import free_port
from harness.proxy import LossyProxy
from tests.support import iterate_after, with_seed
from untuned_client import (
    AsyncClient,
    Client,
    Conflict,
    ConnectionFailed,
    InvalidRequest,
    NotFound,
    replies,
)


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


@pytest.mark.parametrize("dimension", [2, 300])
@pytest.mark.parametrize("form", [np.array, list, lambda g: g.tolist()])
def test_lists_and_arrays_learn_alike(client, name, dimension, form):
    stream, start = client.stream(name), np.ones(dimension)
    stream.create(dimension, learner="guarded", start=form(start))
    gradients, step = np.random.default_rng(0).normal(size=(5, dimension)), stream.predict()
    for gradient in gradients:
        step = stream.feedback(form(gradient), round=step.round, loss=np.float32(0.5))
    assert step == (6, iterate_after(gradients, learner="guarded", start=start))
    assert stream.read()["statistics"]["mean_loss"] == 0.5
    certificate = stream.regret(form(start))
    assert certificate.rounds == 5
    assert certificate.regret <= certificate.bound


def test_the_async_client_makes_the_same_calls(service, name):
    async def main():
        async with AsyncClient(service.url) as client:
            stream = client.stream(name)
            await stream.create(1)
            steps = await asyncio.gather(*(stream.feedback([1.0]) for _ in range(20)))
            assert sorted(step.round for step in steps) == list(range(2, 22))
            assert [item["round"] async for item in client.streams(name)] == [21]
            await stream.delete()
            with pytest.raises(NotFound):
                await stream.predict()

    asyncio.run(main())


def test_errors_are_typed(client, name):
    stream = client.stream(name)
    stream.create(100, learner="hinted")
    with pytest.raises(Conflict) as conflict:
        stream.feedback([0.0] * 100, round=5)
    assert conflict.value.round == 1
    for bad in (float("nan"), True, "1", 10**400):
        with pytest.raises(InvalidRequest, match=r"gradient\[0\]"):
            stream.feedback([bad] * 100)
    with pytest.raises(InvalidRequest, match="name"):
        client.stream("..").read()
    assert stream.feedback([0.0] * 100, next_hint=3).round == 2
    assert stream.read()["statistics"]["hint"] == 3


def test_listing_follows_the_pages(client, name):
    names = [f"{name}-{i:03}" for i in range(105)]
    for each in names:
        client.stream(each).create(1)
    assert [item["name"] for item in client.streams(name)] == names


def test_a_batch_returns_errors_in_place(client, name):
    client.stream(name).create(1)
    items = [{"stream": each, "gradient": np.ones(1)} for each in (name, "absent")]
    step, error = client.batch_feedback(items)
    assert step.round == 2
    assert isinstance(error, NotFound)


def test_a_snapshot_moves_a_stream(client, name):
    original, copy = client.stream(name), client.stream(f"{name}-copy")
    original.create(1)
    original.feedback([1.0])
    copy.restore(original.snapshot())
    assert copy.history() == original.history()
    assert copy.feedback([2.0]) == original.feedback([2.0])


def test_a_lost_reply_is_retried_and_learned_once(service, name):
    with LossyProxy(service.port) as proxy, Client(f"http://127.0.0.1:{proxy.port}") as client:
        stream = client.stream(name)
        stream.create(1)
        proxy.drop(2, b"POST")
        assert stream.feedback([1.0]).round == stream.predict().round == 2
        proxy.drop(1, b"DELETE")
        stream.delete()
        assert proxy.dropped == 3


def test_a_failure_carries_the_key_to_resend_with():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for port in (silent.getsockname()[1], free_port()):
            client = Client(f"http://127.0.0.1:{port}", timeout=0.05, retries=1)
            with pytest.raises(ConnectionFailed) as failure:
                client.stream("a").feedback([1.0], idempotency_key="mine")
            assert failure.value.idempotency_key == "mine"


def test_a_model_takes_numpy_values_and_delayed_labels(client, name):
    model = client.model(name)
    model.create("logistic", label_wait_seconds=60)
    xs = np.random.default_rng(0).normal(size=200).astype(np.float32)
    assert model.batch(({"x": x, "n": np.int64(1)}, x > 0) for x in xs).round == 201
    served = model.predict({"x": 2.0, "n": 1}, id="a")
    assert served.prediction > 0.9
    assert model.feedback(False, id="a") == (served.prediction, 202)
    assert model.feedback(0, features={}).round == 203
    assert [item["round"] for item in client.models(name)] == [203]


def test_the_further_parts_of_a_prediction(client, name):
    ranged, routed = client.model(name), client.model(f"{name}-classes")
    ranged.create(interval=0.8)
    ranged.batch(({"area": x}, 3 * x + x % 2) for x in range(100))
    answer = ranged.predict({"Area": 50})
    assert answer.interval[0] <= answer.prediction <= answer.interval[1]
    assert any("area" in warning["message"] for warning in answer.warnings)
    assert len(ranged.predictions([{"area": 1}] * 3).intervals) == 3
    assert ranged.change(max_pending=5)["config"]["max_pending"] == 5
    routed.create("multiclass")
    routed.batch([({"x": 1}, "a"), ({"x": 2}, "b"), ({"x": 3}, "c", 2.0)] * 30)
    answer = routed.predict({"x": 3})
    assert answer.prediction == max(answer.probabilities, key=answer.probabilities.get) == "c"


def test_a_policy_finds_the_best_action_and_its_log_warms_another(client, name):
    policy, heir = client.policy(name), client.policy(f"{name}-heir")
    policy.create(actions=["a", "b"])
    snapshot = with_seed(policy.snapshot())
    policy.delete()
    policy.restore(snapshot)
    for _ in range(60):
        decision = policy.predict({"hour": np.int64(9)})
        round = policy.feedback(np.bool_(decision.action == "b") * 1, id=decision.id)
    assert round == 61
    assert max(decision.ranking, key=lambda ranked: ranked.expected_reward).action == "b"
    assert policy.preview({"hour": 9})["ranking"][0]["action"] == "b"
    assert policy.predict(id=17, deferred=True).id == "17"
    policy.activate(17)
    assert policy.change(baseline="b")["config"]["baseline"] == "b"
    heir.create(actions=["a", "b"])
    assert heir.batch(policy.decisions()) == 61
    assert [item["round"] for item in client.policies(name)] == [61, 61]


def test_the_typed_replies_have_the_fields_of_the_openapi_document(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    typed = {name: each for name, each in vars(replies).items() if is_typeddict(each)}
    assert {"PolicyView", "ModelView", "StreamView"} <= typed.keys()
    for name, each in typed.items():
        assert each.__annotations__.keys() == schemas[name]["properties"].keys(), name
        assert name == "Limits" or each.__required_keys__ == set(schemas[name]["required"]), name


def test_a_ranking_for_a_subject_is_rewarded_rewound_and_replaced(client, name):
    policy = client.policy(name)
    policy.create(actions=["a", "b", "c"], slots=2)
    first = policy.predict(subject=7, deferred=True)
    policy.activate(subject=7)
    assert policy.predict(subject="7").slots == first.slots
    assert policy.feedback(1, subject=7, action=first.slots[1].action) == 2
    assert policy.feedback(rewards=np.array([0, 1]), id=first.id) == 2
    snapshot = policy.snapshot()
    assert policy.rewind(datetime.now())["round"] == 1
    assert [point["round"] for point in policy.restore_points()] == [1, 2]
    assert policy.restore(snapshot, replace=True)["round"] == 2
    assert policy.change(actions=iter("abcd"), mode="best")["config"]["actions"] == list("abcd")
    assert [event["kind"] for event in policy.events()] == ["replace", "change"]
