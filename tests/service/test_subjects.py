"""A visitor who comes back gets the same decision."""

import os
import signal
import time

import httpx
import pytest

from harness.processes import wait_for
from tests.service.test_delayed_rewards import counts, learned
from tests.support import concurrently, new, ok, refused

MANY = list("abcdefgh")


def visit(http, path, subject, **body):
    return ok(http.post(f"{path}/predict", json={"subject": subject, **body}))


def earn(http, path, subject, reward, key=None):
    headers = {"Idempotency-Key": key} if key else {}
    return http.post(
        f"{path}/feedback", json={"subject": subject, "reward": reward}, headers=headers
    )


def choice(decision):
    return decision["id"], decision["action"], decision["probability"]


@pytest.mark.parametrize("config", [{"actions": MANY}, {"range": {"lower": 1, "upper": 9}}])
def test_a_subject_keeps_its_decision_whatever_its_features_and_counts_once(pair, config):
    path = new(pair[0], "policy", **config)
    first = visit(pair[0], path, "ann", features={"page": 1})
    assert visit(pair[1], path, "ann", features={"page": 2}, id="other") == first
    assert visit(pair[1], path, "bob")["id"] != first["id"]
    assert ok(earn(pair[1], path, "ann", 5)) == ok(earn(pair[0], path, "ann", 5)) == {"round": 2}
    refused(earn(pair[0], path, "ann", 6), 409, "already_rewarded")
    refused(earn(pair[0], path, "cy", 1), 404, "unknown_id", "subject")
    assert choice(visit(pair[0], path, "ann")) == choice(first)
    assert learned(pair[0], path) == [(first["id"], 5)]
    assert counts(pair[0], path) == {"pending": 1, "joined": 1}


def test_it_gets_another_once_its_action_is_gone_or_its_time_is_over(http):
    path = new(http, "policy", actions=MANY, baseline="a")
    first = visit(http, path, "ann", actions=MANY[1:])
    rest = [action for action in MANY[1:] if action != first["action"]]
    assert choice(visit(http, path, "ann", actions=[first["action"], "z"])) == choice(first)
    second = visit(http, path, "ann", actions=rest)
    assert second["id"] != first["id"] and second["action"] in rest

    ok(http.patch(path, json={"mode": "baseline"}))
    paused = visit(http, path, "ann")
    assert paused["action"] == "a" and choice(visit(http, path, "ann")) == choice(paused)
    ok(http.patch(path, json={"sticky_seconds": 0.01}))
    time.sleep(0.02)
    latest = visit(http, path, "ann")
    ok(earn(http, path, "ann", 1))
    assert latest["id"] != paused["id"] and learned(http, path) == [(latest["id"], 1)]


def test_a_deferred_decision_is_activated_by_its_subject_or_by_a_visit_that_is_not(http):
    path = new(http, "policy", actions=MANY)
    for subject in ("ann", "bob", "cy"):
        visit(http, path, subject, deferred=True)
        ok(earn(http, path, subject, 1))
    ok(http.post(f"{path}/activate", json={"subject": "ann"}), 204)
    visit(http, path, "bob")
    assert counts(http, path) == {"pending": 1, "joined": 2}


def test_no_name_is_stored_and_a_snapshot_keeps_the_subjects(service, http):
    path, name = new(http, "policy", actions=MANY, rewards="sum"), "ann@example.org"
    first = visit(http, path, name)
    for _ in range(2):
        ok(earn(http, path, name, 2, key="once"))
    snapshot = http.get(f"{path}/snapshot")
    ok(http.put(f"{path}-copy/snapshot", content=snapshot.content), 201)
    assert visit(http, f"{path}-copy", name) == first | {"round": 2}
    assert name not in snapshot.text and snapshot.json()["pending"][0]["reward"] == 2
    with service.embedded() as store:
        keys = [key for key in store.scan_iter(f"*{path[-12:]}*") if store.type(key) == b"hash"]
        assert not any(name in repr(store.hgetall(key)) for key in keys)
        assert 0 < store.ttl(next(key for key in keys if key.endswith(b"subjects"))) <= 7201
    other = new(http, "policy", actions=MANY)
    visit(http, other, name)
    [mine], [theirs] = snapshot.json()["subjects"], ok(http.get(f"{other}/snapshot"))["subjects"]
    assert mine["subject_digest"] != theirs["subject_digest"]


def test_first_visits_at_once_on_three_workers_give_one_decision_through_kills(start):
    service = start(workers=3)
    http = service.http(limits=httpx.Limits(max_keepalive_connections=0))  # so any worker answers
    path = new(http, "policy", actions=MANY)

    def answer(call):
        if call in (150, 400):
            os.kill(service.workers()[call % 3 - 1], signal.SIGKILL)

        def attempt():
            try:
                reply = http.post(f"{path}/predict", json={"subject": str(call // 6)})
            except httpx.TransportError:
                return None
            return None if reply.status_code == 503 else choice(ok(reply))

        return wait_for(attempt, "a decision")

    made = concurrently(answer, range(600), threads=12)
    assert all(made[call] == made[call - call % 6] for call in range(600))
    assert len(set(made)) == 100 and counts(http, path) == {"pending": 100}
