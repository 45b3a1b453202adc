import numpy as np

from tests.support import iterate_after, new, ok, refused


def send(http, items, key=None):
    headers = {"Idempotency-Key": key} if key else {}
    return http.post("/v1/batch/feedback", json={"items": items}, headers=headers)


def two_streams(http):
    return [new(http, "stream", dimension=2).rpartition("/")[2] for _ in range(2)]


def test_items_are_learned_in_order(http):
    names = two_streams(http)
    gradients = np.random.default_rng(0).normal(size=(300, 2)).tolist()
    items = [
        {"stream": names[i % 2], "gradient": g, "round": i // 2 + 1}
        for i, g in enumerate(gradients)
    ]
    results = ok(send(http, items))["results"]
    assert [result["round"] for result in results] == [i // 2 + 2 for i in range(300)]
    assert results[-1]["iterate"] == iterate_after(gradients[1::2])


def test_a_bad_item_fails_alone(http):
    good = {"stream": two_streams(http)[0], "gradient": [1, 1]}
    faults = [{"stream": "absent"}, {"gradient": [1]}, {"gradient": [1, True]}, {"round": 9}]
    results = ok(send(http, [good, *(good | fault for fault in faults), good]))["results"]
    assert [result["error"]["status"] for result in results[1:-1]] == [404, 422, 422, 409]
    assert results[3]["error"]["field"] == "items[3].gradient[1]"
    assert (results[0]["round"], results[-1]["round"]) == (2, 3)


def test_a_repeat_returns_the_first_reply_refusals_included(http, name):
    first, second = two_streams(http)
    items = [
        {"stream": first, "gradient": [1, 1], "round": 2},  # would succeed the second time
        {"stream": first, "gradient": [1, 2]},
        {"stream": second, "gradient": [1, 3]},
    ]
    reply = ok(send(http, items, name))
    assert ok(send(http, items, name)) == reply
    assert [ok(http.get(f"/v1/streams/{each}"))["round"] for each in (first, second)] == [2, 2]
    refused(send(http, items[1:], name), 422, "idempotency_key_reused")


def test_a_batch_has_a_limit(http):
    refused(send(http, [{"stream": "a", "gradient": [1]}] * 10_001), 422, naming="items")
