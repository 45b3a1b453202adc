"""The dashboard, in headless Chromium."""

import re

from playwright.sync_api import expect

from harness.service import Service
from tests.api.test_series import taught
from tests.support import deliveries, feed, feed_all, model_batch, new, ok, seeded_policy

MARKUP = '<img src=x onerror="window.broken=1"><b>bold</b>'


def sign_in(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def test_sign_in_and_watch_a_chart_advance(page, locked, name):
    key = ok(locked.http().post("/v1/tenants", json={"name": name}), 201)["api_key"]
    page.goto(locked.url)
    sign_in(page, "wrong")
    expect(page.get_by_text("That key is unknown")).to_be_visible()
    sign_in(page, key)
    expect(page.get_by_text("Nothing is learning yet")).to_be_visible()

    http = locked.http(key)
    for each in ("price", "stock"):
        ok(http.put(f"/v1/streams/{each}", json={"dimension": 2}), 201)
    ok(feed(http, "/v1/streams/price", [1, -1], loss=4))
    expect(page.get_by_role("link", name="stock")).to_be_visible()
    page.get_by_label("Search by name").fill("RIC")
    expect(page.get_by_role("link", name="stock")).to_have_count(0)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("img", name="Loss at round 2: loss 4")).to_be_visible()
    line = page.get_by_role("img", name="Decision at round").locator("path").first
    before = line.get_attribute("d")
    feed_all(http, "/v1/streams/price", [[1, -1]] * 200)
    expect(page.get_by_role("img", name="Decision at round 202")).to_be_visible()
    assert line.get_attribute("d").count("L") > 8 > before.count("L")
    expect(page.get_by_text("still crawling")).to_be_visible()

    ok(http.delete("/v1/streams/price"), 204)
    expect(page.get_by_text("Not found")).to_be_visible()
    ok(locked.http().post(f"/v1/tenants/{name}/revoke"), 204)
    expect(page.get_by_label("API key")).to_be_visible()


def test_the_overview_puts_the_troubled_first(page, locked, name):
    key = ok(locked.http().post("/v1/tenants", json={"name": name}), 201)["api_key"]
    http = locked.http(key)
    ok(http.put("/v1/policies/banner", json={"actions": ["a", "b"]}), 201)
    ok(http.put("/v1/models/minutes", json={}), 201)
    ok(model_batch(http, "/v1/models/minutes", deliveries(300)))
    ok(http.put("/v1/streams/stuck", json={"dimension": 1}), 201)
    feed_all(http, "/v1/streams/stuck", [[-1]] * 200)
    page.goto(locked.url)
    sign_in(page, key)
    expect(page.get_by_text("1 of 3 needs a look")).to_be_visible()
    expect(page.locator("tbody a")).to_have_text(["stuck", "banner", "minutes"])
    stuck, banner, minutes = page.locator("tbody tr").all()
    expect(stuck).to_contain_text("still crawling")
    expect(banner).to_contain_text("none yet")
    expect(minutes).to_contain_text("300 rounds")
    expect(minutes).to_contain_text(f"+{ok(http.get('/v1/models/minutes'))['gain']:.0%}")
    expect(minutes.get_by_role("img", name="Trend of its loss")).to_be_visible()


def test_a_policys_page_keeps_markup_as_text_and_its_form_changes_nothing(page, locked):
    http = locked.http()
    path = seeded_policy(http, actions=["plain", MARKUP], reward_range=[0, 1])
    for visit in range(120):
        situation = {"features": {"device": ["phone", "desk"][visit % 2]}, "id": str(visit)}
        action = ok(http.post(f"{path}/predict", json=situation))["action"]
        ok(http.post(f"{path}/feedback", json={"id": str(visit), "reward": int(action == MARKUP)}))
    before = ok(http.get(path))
    page.goto(f"{locked.url}/#{path.removeprefix('/v1/')}")
    sign_in(page, "admin key")
    reward = page.get_by_role("img", name="Reward against the baseline at round 121")
    expect(reward.locator("polygon")).to_have_count(2)
    expect(page.get_by_role("img", name="Share of each action").locator("polygon")).to_have_count(2)
    expect(page.locator(".legend", has_text=MARKUP)).to_be_visible()
    expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_be_visible()
    page.get_by_label("device").fill("phone")
    page.get_by_role("button", name="Decide").click()
    expect(page.locator("output td").first).to_have_text(MARKUP)
    assert page.locator("main img, main b").count() == 0
    assert page.evaluate("window.broken") is None
    assert ok(http.get(path)) == before


def test_markup_stays_text_and_the_form_predicts_on_a_phone(page, locked):
    http = locked.http()
    path = new(http, "model", interval=0.8)
    examples = [
        {"features": {MARKUP: i % 7, "kind": [MARKUP, "plain"][i % 2]}, "label": 10 * (i % 7)}
        for i in range(300)
    ]
    ok(model_batch(http, path, examples))
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{locked.url}/#{path.removeprefix('/v1/')}")
    sign_in(page, "admin key")
    expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_be_visible()
    expect(page.get_by_role("cell", name=f"kind = {MARKUP}")).to_be_visible()
    expect(
        page.get_by_role("img", name="Predicted against actual").locator("polygon")
    ).to_have_count(1)
    page.get_by_label(MARKUP).fill("5")
    page.get_by_role("button", name="Predict").click()
    expect(page.locator("output > strong")).to_have_text(re.compile(r"^(49\.|50)"))
    assert page.locator("main img, main b").count() == 0
    assert page.evaluate("window.broken") is None
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert ok(http.get(path))["round"] == 301


def test_the_api_documentation_needs_no_internet(page, locked):
    page.goto(f"{locked.url}/docs")
    expect(page.get_by_text("Report a gradient", exact=True)).to_be_visible()


def test_the_demo_shows_traffic_and_the_page_says_when_it_stops(page, tmp_path):
    demo = Service(tmp_path)
    demo.command[-1] = "demo"
    with demo:
        assert f"Open {demo.url}/" in demo.log.read_text()
        page.goto(demo.url)
        expect(page.get_by_role("link", name="simulated-")).to_have_count(9)
        page.get_by_role("link", name="simulated-clicks").click()
        expect(page.get_by_role("cell", name="slot = top")).to_be_visible()
        page.get_by_role("link", name="Overview").click()
        page.get_by_role("link", name="simulated-price").click()
        expect(page.get_by_role("img", name="Reward against the number")).to_be_visible()
    expect(page.get_by_text("The service does not answer")).to_be_visible()
    assert "Traceback" not in demo.log.read_text()


def test_a_models_series_are_charted_with_their_forecasts(page, service, http):
    path = taught(http, interval=0.8)
    page.goto(f"{service.url}/#{path.removeprefix('/v1/')}")
    card = page.locator("section", has_text="A series and its forecast")
    expect(card).to_contain_text("“large”, one of 3")
    expect(card.locator(".series-2 polygon")).to_have_attribute("points", re.compile(r"\d"))
    card.get_by_label("Series", exact=True).fill(MARKUP)
    expect(card).to_contain_text(f"but no '{MARKUP}'")
    card.get_by_label("Series", exact=True).fill("small")
    expect(card).to_contain_text("“small”, one of 3")

    trial = page.locator("section", has_text="Try a prediction")
    for name, value in {"sku": "small", "day": "2031-01-01"}.items():
        trial.get_by_label(name, exact=True).fill(value)
    trial.get_by_role("button").click()
    expect(trial.locator("output")).to_contain_text(re.compile(r"\d"))
    expect(trial.locator(".error")).to_have_count(0)
