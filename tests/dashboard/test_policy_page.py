"""What the dashboard tells a product manager of a policy."""

import itertools
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.played import played
from tests.support import ok

MARKUP = '<img src=x onerror="window.broken=1"><b>bold</b>'
CLICKS = {"actions": ["old", "new"], "baseline": "old", "reward_range": [0, 1]}
WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


@pytest.fixture
def key(locked, name):
    return ok(locked.http().post("/v1/tenants", json={"name": name}), 201)["api_key"]


@pytest.fixture
def http(locked, key):
    with locked.http(key) as client:
        yield client


@pytest.fixture
def visit(page, locked, key):
    """Opens a policy's page, or the overview, and returns the verdict's card."""

    def opened(policy=None):
        is_first = page.url == "about:blank"
        page.goto(f"{locked.url}/#{f'policies/{policy}' if policy else ''}")
        if is_first:
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        expect(page.locator(".heading h1")).to_have_text(policy or "Overview")
        return page.get_by_role("region", name="Verdict")

    return opened


def anyone(_):
    return {}


def clicks(**rates):
    return lambda chance, _, action, __: chance.random() < rates[action]


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def test_a_policy_that_is_ahead_says_by_how_much_and_how_sure(page, http, visit):
    view = played(http, "banner", 600, anyone, clicks(old=0.2, new=0.7), apart=900, **CLICKS)
    card, evaluation = visit("banner"), view["evaluation"]
    expect(card.locator("p .good")).to_contain_text("It is ahead of the baseline by about")
    gain, *lift, confidence = numbers(card.locator("p").inner_text())
    assert gain == pytest.approx(100 * view["gain"], rel=0.05)
    assert lift == pytest.approx(list(evaluation["lift"].values()), abs=0.005)
    assert confidence == 95
    expect(card).to_contain_text(f"the latest {evaluation['recent']['decisions']} decisions (since")
    expect(card).to_contain_text(f"“old”, gets at least {evaluation['baseline_share']:.0%} of")
    expect(page.get_by_text("it treats everyone alike")).to_be_visible()
    dates = page.get_by_role("img", name="Reward against the baseline").locator(".time")
    expect(dates).to_have_text([re.compile(r"^[A-Z][a-z]{2} \d+$")] * 3)
    visit()
    expect(page.locator("tbody .good")).to_have_text(f"+{gain:g}%")


def test_an_undecided_lift_is_never_shown_as_a_result(page, http, visit):
    rates = dict(zip("abcdef", [0.02, 0.024, 0.028, 0.032, 0.036, 0.04], strict=True))
    played(http, "six", 600, anyone, clicks(**rates), actions=list(rates), reward_range=[0, 1])
    card = visit("six")
    expect(card.locator("p")).to_contain_text(re.compile("too early to tell|no telling yet"))
    expect(card).to_contain_text("The baseline is the first action offered, “a”. No share")
    expect(page.locator("dd").nth(1)).to_contain_text("somewhere in that range")
    assert page.locator(".good, .bad").count() == 0
    visit()
    expect(page.locator("tbody td").nth(2)).to_have_text("undecided")
    assert page.locator(".good, .bad").count() == 0


def test_the_wait_is_in_decisions_and_in_time_and_a_turn_stands_out(page, http, visit):
    view = played(http, "banner", 600, anyone, clicks(old=0.2, new=0.7), apart=900, **CLICKS)
    page.route("**/v1/policies/banner", lambda route: route.fulfill(json=view))
    evaluation = view["evaluation"]
    evaluation["recent"] |= {
        "verdict": "behind",
        "lift": {"estimate": -0.1234, "lower": -0.2123, "upper": -0.0012},
    }
    card = visit("banner")
    expect(card.locator("li .bad")).to_have_text("Lately it is behind")
    expect(card).to_contain_text("by 0.12 a decision (0.001 to 0.21), over the latest")
    evaluation |= {"verdict": "undecided", "decisions_to_verdict": 961}
    expect(card.locator("p")).to_have_text(
        "It is too early to tell: a verdict should take about 960 more decisions, "
        "or 10 days at the recent pace."
    )


def test_a_policy_may_have_no_baseline_no_decisions_or_only_a_log(page, http, visit):
    ok(http.put("/v1/policies/open", json={"range": {"lower": 1, "upper": 9}}), 201)
    for name in ("fresh", "log"):
        ok(http.put(f"/v1/policies/{name}", json=CLICKS), 201)
    rows = [
        {"action": ["old", "new"][i % 2], "probability": 0.5, "reward": i % 2} for i in range(300)
    ]
    ok(http.post("/v1/policies/log/batch", json={"examples": rows}))
    expect(visit("open")).to_contain_text("There is no baseline")
    expect(visit("fresh")).to_contain_text("There is no telling yet")
    expect(visit("log")).to_contain_text("On the log, it would have been ahead")
    chart = page.get_by_role("img", name="Reward against the baseline")
    expect(chart).to_contain_text("round, all on")  # a batch gives every sample one time
    assert chart.locator(".time").count() == 0


def test_segments_are_in_order_and_stay_text(page, http, visit):
    def visitor(chance):
        return {"day": chance.choice(WEEKDAYS), MARKUP: chance.randint(5, 120)}

    def reward(_, features, action, __):
        return (action == MARKUP) == (features["day"] in WEEKDAYS[5:] or features[MARKUP] < 40)

    view = played(http, "whom", 1200, visitor, reward, actions=["plain", MARKUP])
    hours = [f"hour {hour}" for hour in (2, 9, 10, 23)]
    view["segments"] += [view["segments"][0] | {"feature": "at", "value": h} for h in hours]
    view["segments"].reverse()
    page.route("**/v1/policies/whom", lambda route: route.fulfill(json=view))
    page.set_viewport_size({"width": 360, "height": 740})
    visit("whom")

    def column(feature, number):
        group = page.locator(".segments tbody", has=page.locator("th", has_text=feature))
        return group.locator(f"td:nth-child({number})").all_inner_texts()

    assert column("day", 1) == WEEKDAYS
    assert column("day", 2) == ["plain"] * 5 + [MARKUP] * 2
    assert column("at", 1) == hours
    edges = numbers(" ".join(column(MARKUP, 1)))
    assert len(edges) == 8 and edges == sorted(edges)
    assert page.locator("main img, main b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_feature_that_is_true_or_false_is_shown_so(page, http, visit):
    def visitor(chance):
        return {"member": chance.random() < 0.5}

    def reward(_, features, action, __):
        return (action == "new") == features["member"]

    played(http, "offer", 300, visitor, reward, **CLICKS)
    ok(http.post("/v1/policies/offer/predict", json={"features": {"member": True}, "id": "last"}))
    ok(http.post("/v1/policies/offer/feedback", json={"id": "last", "reward": 1}))
    visit("offer")
    expect(page.locator(".segments td:first-child")).to_have_text(["false", "true"])


def test_a_wide_band_does_not_flatten_the_lines(page, http, visit):
    def revenue(chance, _, price, __):
        return min(price, 50) * (chance.random() < 0.05)

    config = {"range": {"lower": 12, "upper": 60}, "baseline": 20, "reward_range": [0, 50]}
    view = played(http, "price", 1000, anyone, revenue, baseline_share=0.02, **config)
    assert view["evaluation"]["baseline"]["upper"] > 15
    visit("price")
    chart = page.get_by_role("img", name="Reward against the baseline")
    ticks = chart.locator("text[text-anchor=end]").all_text_contents()
    assert 1 <= max(map(float, ticks)) <= 10
    frame, band = chart.bounding_box(), chart.locator("polygon").last.bounding_box()
    assert frame["y"] <= band["y"] and band["height"] < frame["height"]


def test_it_is_paused_and_rewound_from_the_page_and_each_asks_first(page, http, visit):
    played(http, "banner", 100, anyone, clicks(old=0.2, new=0.7), **CLICKS)
    path, dialog = "/v1/policies/banner", page.get_by_role("dialog")
    ok(http.post(f"{path}/batch", json={"examples": [{"action": "old", "reward": 1}] * 60}))
    visit("banner")
    for answer, mode in (("Cancel", "learn"), ("Pause", "baseline")):
        page.get_by_role("button", name="Pause").click()
        dialog.get_by_role("button", name=answer).click()
        expect(dialog).to_have_count(0)
        assert ok(http.get(path))["config"]["mode"] == mode
    expect(page.locator(".chip", has_text="paused")).to_be_visible()
    expect(page.locator(".event title").first).to_contain_text("Changed mode")

    page.get_by_role("button", name="the start").click()
    assert ok(http.get(path))["round"] == 161
    dialog.get_by_role("button", name="Go back").click()
    expect(page.get_by_role("button", name="before a rewind")).to_be_visible()
    assert ok(http.get(path))["round"] == 101
    expect(page.locator(".event title").last).to_contain_text("Rewound")
    expect(page.locator(".frame").first).to_have_attribute("aria-label", re.compile("round 101"))


def test_a_ranking_shows_its_baseline_list_and_what_each_position_does(page, http, visit):
    path = "/v1/policies/shelf"
    ok(http.put(path, json={"actions": ["a", "b", "c"], "slots": 2, "baseline": ["b", "a"]}), 201)
    pages = [
        {"slots": [{"action": first}, {"action": second}], "rewards": [reward, 2]}
        for first, second in itertools.permutations("abc", 2)
        for reward in (4, 5)
    ]
    ok(http.post(f"{path}/batch", json={"examples": pages * 10}))
    ok(http.post(f"{path}/predict", json={"id": "page"}))
    ok(http.post(f"{path}/feedback", json={"id": "page", "rewards": [4, 2]}))
    expect(visit("shelf")).to_contain_text("The baseline, “b”, “a”, gets at least")
    second = page.locator("section", has_text="Effect of position").locator("tbody tr").last
    assert 30 < numbers(second.inner_text())[-1] < 60
