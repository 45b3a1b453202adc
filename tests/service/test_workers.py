"""Several workers, one truth."""

import socket

import numpy as np

from tests.support import concurrently, feed, feed_all, iterate_after, new, ok, refused


def test_four_workers_give_every_feedback_its_own_round(start):
    http = start(workers=4).http(headers={"Connection": "close"})
    path = new(http, "stream", dimension=3)
    gradients = np.random.default_rng(0).normal(0.3, size=(2000, 3)).tolist()
    steps = concurrently(lambda gradient: ok(feed(http, path, gradient)), gradients, 32)
    assert sorted(step["round"] for step in steps) == list(range(2, 2002))
    in_order = [gradients[i] for i in np.argsort([step["round"] for step in steps])]
    assert ok(http.get(f"{path}/predict"))["iterate"] == iterate_after(in_order)


def test_reads_and_refusals_rest_on_redis_not_on_the_cache(pair):
    first, second = pair
    path = new(first, "stream", dimension=1)
    ok(feed(second, path, [1]))
    assert ok(feed(first, path, [1], round=2))["round"] == 3  # its cache says round 1
    assert ok(second.get(f"{path}/predict"))["round"] == 3
    ok(feed(second, path, [1]))
    assert refused(feed(first, path, [1], round=2), 409)["round"] == 4  # its cache says a resend


def test_a_recreated_stream_starts_clean(pair):
    first, second = pair
    path = new(first, "stream", dimension=1)
    ok(feed(first, path, [5], key="k"))
    ok(second.delete(path), 204)
    ok(second.put(path, json={"dimension": 2}), 201)
    ok(feed(second, path, [1, 2]))
    expected = {"round": 3, "iterate": iterate_after([[1, 2], [1, 1]])}
    assert ok(feed(first, path, [1, 1], key="k")) == expected


def test_racing_repeats_of_a_key_learn_once(pair):
    path = new(pair[0], "stream", dimension=1)
    steps = concurrently(lambda i: ok(feed(pair[i % 2], path, [1], key=f"k{i // 4}")), range(400))
    assert all(steps[i] == steps[i - i % 4] for i in range(400))
    assert ok(pair[0].get(path))["round"] == 101


def test_one_of_many_racers_wins_a_round(pair):
    path = new(pair[0], "stream", dimension=1)
    replies = concurrently(lambda i: feed(pair[i % 2], path, [i], round=1), range(32))
    assert sorted(reply.status_code for reply in replies) == [200] + [409] * 31


def test_one_of_many_racers_creates(pair, name):
    path = f"/v1/streams/{name}"
    replies = concurrently(lambda i: pair[i % 2].put(path, json={"dimension": 1}), range(16))
    assert sorted(reply.status_code for reply in replies) == [200] * 15 + [201]
    assert len(ok(pair[0].get("/v1/streams", params={"prefix": name}))["items"]) == 1


def test_a_bad_call_does_not_fail_its_neighbours(http):
    path = new(http, "stream", dimension=1)
    replies = concurrently(lambda i: feed(http, path, [1] * (1 + i % 2)), range(200))
    assert [reply.status_code for reply in replies] == [200, 422] * 100


def test_a_caller_that_hangs_up_leaves_no_reply_for_the_next(service, http):
    other, own = new(http, "stream", dimension=1), new(http, "stream", dimension=2)
    request = f"POST {other}/feedback HTTP/1.1\r\nHost: localhost\r\nContent-Length: 16\r\n\r\n"
    for t in range(1, 51):
        with socket.create_connection(("127.0.0.1", service.port)) as connection:
            connection.sendall(request.encode() + b'{"gradient":[1]}')
        assert ok(feed(http, own, [1, 2])) == {
            "round": t + 1,
            "iterate": iterate_after([[1, 2]] * t),
        }


def test_twins_agree_though_one_is_watched(http):
    quiet, watched = (new(http, "stream", dimension=2, learner="guarded") for _ in range(2))
    gradients = np.random.default_rng(1).normal(size=(40, 2))
    for gradient in gradients:
        for view in ("", "/predict", "/history", "/snapshot"):
            ok(http.get(watched + view))
        ok(http.post(f"{watched}/regret", json={"comparator": [1e100, -1e100]}))
        last = ok(feed(http, watched, gradient))
    assert feed_all(http, quiet, gradients) == last


def test_every_bit_survives_the_store(pair):
    first, second = pair
    number = 0.30000000000000004
    path = new(first, "stream", dimension=1, start=[number], epsilon=number)
    assert ok(second.get(path))["config"]["epsilon"] == number
    assert ok(second.get(f"{path}/predict"))["iterate"] == [number]
    step = ok(feed(second, path, [number], key="k", loss=number))
    assert step["iterate"] == iterate_after([[number]], start=[number], epsilon=number)
    assert ok(feed(first, path, [number], key="k", loss=number)) == step
    assert ok(first.get(path))["statistics"]["mean_loss"] == number
