import json
import struct
from pathlib import Path

import numpy as np
import pytest

from tests.support import feed, feed_all, iterate_after, new, ok, refused

CASES = json.loads((Path(__file__).parents[1] / "data" / "iterates.json").read_text())
BINARY = "application/octet-stream"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_iterates_match_exact_arithmetic(http, case):
    path = new(http, "stream", **case["config"])
    steps = [ok(feed(http, path, g, round=t)) for t, g in enumerate(case["gradients"], 1)]
    for t, expected in case["iterate_after"].items():
        assert steps[int(t) - 1]["round"] == int(t) + 1
        np.testing.assert_allclose(steps[int(t) - 1]["iterate"], expected, rtol=1e-9, atol=0)


def test_create_is_repeatable_but_refuses_another_configuration(http, name):
    path = f"/v1/streams/{name}"
    assert ok(http.put(path, json={"dimension": 2}), 201)["config"]["p"] == 0.5
    ok(feed(http, path, [1, 1]))
    assert ok(http.put(path, json={"dimension": 2, "gamma": 1}))["round"] == 2
    refused(http.put(path, json={"dimension": 2, "gamma": 2}), 409, "config_conflict", "gamma")


def test_predict_changes_nothing(http):
    path = new(http, "stream", dimension=2, start=[3, -1])
    for method in ("GET", "POST", "GET"):
        assert ok(http.request(method, f"{path}/predict")) == {"round": 1, "iterate": [3, -1]}


def test_read_reports_statistics(http):
    path = new(http, "stream", dimension=1)
    played = [0.0, ok(feed(http, path, [-3], loss=1, baseline_loss=5))["iterate"][0]]
    ok(feed(http, path, [-1], loss=2))
    view = ok(http.get(path))
    assert view["round"] == 3
    assert view["average_iterate"] == pytest.approx([np.mean(played)])
    statistics = view["statistics"]
    assert (statistics["mean_loss"], statistics["baseline_loss"]) == (1.5, 5)
    assert (statistics["gradient_norm"], statistics["max_gradient_norm"]) == (1, 3)
    assert view["created_at"] <= view["updated_at"]


def test_delete_then_everything_is_not_found(http):
    path = new(http, "stream", dimension=1)
    ok(http.delete(path), 204)
    for response in (http.get(path), http.delete(path), feed(http, path, [1])):
        refused(response, 404, "not_found")


def test_list_pages_through_every_name_once(http, name):
    names = sorted(f"{name}{end}" for end in ["", "-", "-a", ".", "0", "A", "_", "a", "aa", "z"])
    for each in names:
        ok(http.put(f"/v1/streams/{each}", json={"dimension": 1}), 201)
    pages, cursor = [], ""
    while cursor is not None:
        page = ok(http.get("/v1/streams", params={"prefix": name, "limit": 5, "cursor": cursor}))
        pages.append([item["name"] for item in page["items"]])
        cursor = page["next_cursor"]
    assert pages == [names[:5], names[5:]]


def test_a_round_takes_one_gradient(http):
    path = new(http, "stream", dimension=1)
    first = ok(feed(http, path, [1], round=1))
    assert ok(feed(http, path, [1], round=1)) == first
    assert refused(feed(http, path, [2], round=1), 409, "round_conflict")["round"] == 2
    assert refused(feed(http, path, [1], round=3), 409)["round"] == 2
    ok(feed(http, path, [1], round=2))
    assert refused(feed(http, path, [1], round=1), 409)["round"] == 3


@pytest.mark.parametrize("dimension", [1, 500])
def test_an_idempotency_key_learns_once(http, dimension):
    path, gradient = new(http, "stream", dimension=dimension), [0.1 + 0.2] * dimension
    ok(feed(http, path, gradient))
    first = feed(http, path, gradient, key="a {key}: with text")
    ok(feed(http, path, gradient))
    assert feed(http, path, gradient, key="a {key}: with text").content == first.content
    again = feed(http, path, gradient, key="a {key}: with text", loss=1)
    refused(again, 422, "idempotency_key_reused")
    assert ok(http.get(path))["round"] == 4


def test_a_refused_call_does_not_use_up_its_key(http):
    path = new(http, "stream", dimension=1)
    refused(feed(http, path, [1, 2], key="k"), 422, naming="gradient")
    assert ok(feed(http, path, [1], key="k"))["round"] == 2


def test_a_binary_body_learns_the_same_as_json(http):
    gradients = np.random.default_rng(0).normal(size=(3, 100))
    path = new(http, "stream", dimension=100)
    headers = {"Content-Type": BINARY, "Accept": BINARY}
    for t, gradient in enumerate(gradients, 1):
        query = {"round": t, "loss": 0.5}
        reply = http.post(
            f"{path}/feedback", content=gradient.tobytes(), params=query, headers=headers
        )
    assert reply.headers["Untuned-Round"] == "4"
    assert np.frombuffer(reply.content).tolist() == iterate_after(gradients)
    assert ok(http.get(path))["statistics"]["mean_loss"] == 0.5


@pytest.mark.parametrize(
    ("content", "query", "naming"),
    [
        (struct.pack("<d", float("nan")), {}, "gradient[0]"),
        (struct.pack("<d", 1e200), {}, "gradient[0]"),
        (b"1234567", {}, "float64"),
        (bytes(8), {"rund": 1}, "'round'"),
        (bytes(8), {"loss": "nan"}, "loss"),
    ],
)
def test_a_binary_body_obeys_the_same_rules(http, content, query, naming):
    path, headers = new(http, "stream", dimension=1), {"Content-Type": BINARY}
    reply = http.post(f"{path}/feedback", content=content, params=query, headers=headers)
    refused(reply, 422, naming=naming)


def test_history_is_bounded_and_covers_the_whole_life(http):
    path = new(http, "stream", dimension=12)
    feed_all(http, path, np.random.default_rng(0).normal(1, size=(5000, 12)))
    samples = ok(http.get(f"{path}/history"))["samples"]
    rounds = [sample["round"] for sample in samples]
    assert rounds == sorted(set(rounds))
    assert (rounds[0], rounds[-1]) == (2, 5001)
    assert len(rounds) < 120
    assert max(np.diff([r for r in rounds if r > 2600])) <= 64
    assert all(sample["regret"] <= sample["bound"] for sample in samples)
    assert samples[-1]["iterate"] == ok(http.get(path))["iterate"][:8]


def test_a_crawling_stream_shows_its_regret(http):
    path = new(http, "stream", dimension=1, start=[2], domain={"type": "box", "lower": 0})
    feed_all(http, path, [[-1]] * 200)
    view, samples = ok(http.get(path)), ok(http.get(f"{path}/history"))["samples"]
    certificate, [iterate], [average] = (
        view[field] for field in ("certificate", "iterate", "average_iterate")
    )
    assert certificate["comparator"] == pytest.approx([iterate])
    assert certificate["radius"] == pytest.approx(iterate - 2)
    assert certificate["regret"] == pytest.approx(200 * (iterate - average))
    assert samples[-1]["regret"] == pytest.approx(0, abs=1e-9)
    assert samples[-1]["best_regret"] == certificate["regret"]
    assert all(0 < sample["best_regret"] <= sample["best_bound"] for sample in samples)


@pytest.mark.parametrize(("learner", "says"), [("guarded", "aside"), ("unconstrained", "small")])
def test_the_note_on_an_outlier_suits_the_learner(http, learner, says):
    path = new(http, "stream", dimension=1, learner=learner)
    feed_all(http, path, [[1e6], *[[1], [-1]] * 30])
    [note] = ok(http.get(path))["notes"]
    assert note["code"] == "outlier_gradient" and says in note["message"]


def test_notes_name_what_is_going_wrong(http):
    def codes(gradients):
        path = new(http, "stream", dimension=1)
        feed_all(http, path, gradients)
        return [note["code"] for note in ok(http.get(path))["notes"]]

    noise = np.random.default_rng(0).normal(size=(300, 1))
    assert codes(noise) == []
    assert codes([[1e6], *noise]) == ["outlier_gradient"]
    assert codes(noise / 10 - 1) == ["crawling"]
