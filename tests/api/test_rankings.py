"""Rankings through the API."""

import pytest

from harness.processes import wait_for
from tests.service.test_delayed_rewards import counts, predict
from tests.support import concurrently, new, ok, refused

ITEMS = list("abcdefgh")


def listed(decision):
    return [slot["action"] for slot in decision["slots"]]


def report(http, path, id, **body):
    return http.post(f"{path}/feedback", json={"id": id, **body})


def finished(http, path):
    return ok(http.get(f"{path}/decisions"))["items"]


def test_a_page_has_different_actions_in_order_and_a_repeat_gets_the_same(pair):
    path = new(pair[0], "policy", actions=ITEMS, slots=3)
    made = ok(predict(pair[0], path, "1", subject="ann"))
    assert made["slots"][0] == {"action": made["action"], "probability": made["probability"]}
    assert [slot["probability"] for slot in made["slots"]] == pytest.approx([1 / 8, 1 / 7, 1 / 6])
    assert listed(made) == [each["action"] for each in made["ranking"][:3]]
    assert ok(predict(pair[1], path, "1")) == ok(predict(pair[1], path, "2", subject="ann")) == made
    ok(pair[1].post(f"{path}/feedback", json={"subject": "ann", "rewards": [0, 1, True]}))
    assert ok(predict(pair[0], path, "1"))["slots"] == made["slots"]
    [item] = finished(pair[0], path)
    assert (item["slots"], item["rewards"], item["reward"]) == (made["slots"], [0, 1, 1], 2)
    assert len(set(listed(ok(predict(pair[0], path, "3", slots=8))))) == 8
    refused(predict(pair[0], path, "3", slots=2), 409, "id_in_use")


@pytest.mark.parametrize("default_reward", [None, 0])
def test_slots_that_are_rewarded_one_by_one_and_twice_over_count_once(pair, default_reward):
    path = new(pair[0], "policy", actions=ITEMS, slots=3, default_reward=default_reward)
    pages = [listed(ok(predict(pair[0], path, str(i)))) for i in range(20)]

    def one(call):
        page, slot = call // 6, call % 3
        ok(report(pair[call % 2], path, str(page), action=pages[page][slot], reward=slot))

    concurrently(one, range(120))
    assert [item["rewards"] for item in finished(pair[0], path)] == [[0, 1, 2]] * 20
    view = ok(pair[1].get(path))
    assert (view["round"], view["evaluation"]["outstanding"]) == (21, 0)
    assert counts(pair[0], path) == {"joined": 20}
    refused(report(pair[0], path, "0", rewards=[0, 1, 3]), 409, "already_rewarded")


@pytest.mark.parametrize(
    ("config", "rewards"),
    [
        ({"default_reward": 0}, [0, 2]),
        ({}, [None, 2]),
        ({"rewards": "sum", "default_reward": 0}, [0, 4]),
    ],
)
def test_a_slot_that_hears_nothing_gets_the_default_even_in_a_copy(http, config, rewards):
    path = new(http, "policy", actions=ITEMS, slots=2, reward_wait_seconds=1.5, **config)
    first, second = listed(ok(predict(http, path, "1")))
    for _ in range(2):
        assert ok(report(http, path, "1", action=second, reward=2)) == {"round": 2}
    ok(http.put(f"{path}/snapshot?replace=true", json=ok(http.get(f"{path}/snapshot"))))
    [item] = wait_for(lambda: finished(http, path), "the wait to end")
    assert item["rewards"] == rewards
    refused(report(http, path, "1", action=first, reward=1), 404, "unknown_id")
    assert ok(http.post(f"{path}/batch", json={"examples": [item]})) == {"round": 3}


@pytest.mark.parametrize(
    ("body", "naming"),
    [
        ({"reward": 1}, "which slot"),
        ({"rewards": [1]}, "must have 2"),
        ({"action": "z", "reward": 1}, "action"),
        ({"rewards": [0, 5]}, "reward_range"),
        ({"rewards": [0, 1], "reward": 1}, "exactly one"),
    ],
)
def test_a_report_that_does_not_fit_the_page_changes_nothing(http, body, naming):
    path = new(http, "policy", actions=ITEMS, slots=2, reward_range=[0, 1])
    ok(predict(http, path, "1"))
    refused(report(http, path, "1", **body), 422, naming=naming)
    assert counts(http, path) == {"pending": 1}


def test_a_paused_ranking_is_the_baseline_list_filled_up_from_what_is_offered(http):
    path = new(http, "policy", slots=3, baseline=["d", "b"], mode="baseline")
    described = [{"id": id, "features": {"size": ord(id)}} for id in ITEMS]
    assert listed(ok(predict(http, path, "1", actions=described))) == ["d", "b", "a"]
    ok(report(http, path, "1", rewards=[1, 0, 0]))
    assert len(ok(http.get(path))["positions"]) == 3
    assert "size" in ok(http.get(f"{path}/snapshot"))["state"]["names"]["action_features"]
