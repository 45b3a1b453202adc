"""What a listing and a scrape say about how things are going."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.service.resources import history
from tests.support import feed, feed_all, ok


def scrape(http, **query):
    reply = http.get("/v1/metrics", params=query)
    assert reply.status_code == 200
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(reply.text)
        for sample in family.samples
    }


def test_a_scrape_has_gains_rounds_and_notes(http, name):
    for suffix in "ab":
        ok(http.put(f"/v1/streams/{name}{suffix}", json={"dimension": 1}), 201)
    ok(feed(http, f"/v1/streams/{name}a", [1], loss=-3, baseline_loss=-2))
    feed_all(http, f"/v1/streams/{name}b", [[1], [-1]] * 50 + [[1e6]])
    found = scrape(http, prefix=name)
    assert found["untuned_gain", "stream", f"{name}a"] == 0.5
    assert ("untuned_gain", "stream", f"{name}b") not in found
    assert found["untuned_rounds_total", "stream", f"{name}b"] == 101
    notes = [key[1:] for key in found if key[0] == "untuned_note"]
    assert notes == [("outlier_gradient", "stream", f"{name}b")]
    assert found["untuned_truncated", "stream"] == 0

    found = scrape(http, prefix=name, limit=1)
    assert found["untuned_truncated", "stream"] == 1
    assert not any(f"{name}b" in key for key in found)


def test_a_listing_gives_a_trend_when_asked(http, name):
    path = f"/v1/streams/{name}"
    ok(http.put(path, json={"dimension": 1}), 201)
    query = {"prefix": name, "trend": True}
    assert ok(http.get("/v1/streams", params=query))["items"][0]["trend"] == []
    feed_all(http, path, [[-1]] * 700)
    assert "trend" not in ok(http.get("/v1/streams", params={"prefix": name}))["items"][0]
    trend = ok(http.get("/v1/streams", params=query))["items"][0]["trend"]
    samples = {s["round"]: s["iterate"][0] for s in ok(http.get(f"{path}/history"))["samples"]}
    assert len(trend) == 16
    assert [point["value"] for point in trend] == [samples[point["round"]] for point in trend]


@pytest.mark.parametrize("rounds", [600, 1023, 1024, 1500, 70_000])
def test_the_slots_of_a_trend_hold_the_latest_half(rounds):
    kept = {history.slot(at): at for at in range(1, rounds + 1)}
    sampled = [kept[slot] for slot in history.latest_slots(rounds)]
    assert len(set(sampled)) == 16
    assert rounds / 2 - 16 <= min(sampled) < 0.6 * rounds
    assert max(sampled) > 0.97 * rounds
