"""`untuned replay` on a log of decisions."""

import json
import random

import pytest

from app.cli import main
from tests.support import ok

ROLES = ("--action", "banner", "--reward", "Clicked", "--probability", "chance")


def banners(rows=600):
    """Logged by a rule that favours 7. Phones like 8 and desktops 9, at 0.8 against 0.2."""
    chance, lines = random.Random(0), ["device,banner,chance,clicked"]
    for _ in range(rows):
        device, banner = chance.choice(["phone", "desktop"]), chance.choice("7789")
        rate = 0.8 if (device, banner) in [("phone", "8"), ("desktop", "9")] else 0.2
        clicked = "yes" if chance.random() < rate else "no"
        lines.append(f"{device},{banner},{0.5 if banner == '7' else 0.25},{clicked}")
    return "\n".join([*lines, "phone,,0.5,no", "phone,7,0.5,"])


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("UNTUNED_API_KEY", raising=False)

    def replay(*flags, content=None):
        (tmp_path / "log.csv").write_text(content or banners())
        status, (output, errors) = (
            main(["replay", str(tmp_path / "log.csv"), *flags]),
            capsys.readouterr(),
        )
        return errors if status else json.loads(output) if "--json" in flags else output

    return replay


def test_it_reports_what_a_policy_would_have_earned_here_and_on_a_service(
    replay, service, http, name
):
    result = replay(*ROLES, "--json")
    assert (result["rows"], result["skipped_rows"], result["baseline"]) == (600, 2, "7")
    evaluation = result["evaluation"]
    assert evaluation["observed"] == pytest.approx(0.35, abs=0.05)
    assert evaluation["served"]["estimate"] > 0.6
    for rule, truth in {"baseline": 0.2, "uniform": 0.4}.items():
        assert evaluation[rule]["lower"] < truth < evaluation[rule]["upper"]
    assert replay(*ROLES, "--json", "--url", service.url, "--policy", name) == result
    preview = http.post(f"/v1/policies/{name}/preview", json={"features": {"device": "desktop"}})
    assert ok(preview)["ranking"][0]["action"] == "9"


def test_without_probabilities_it_says_why_it_cannot_tell(replay):
    text = replay(*ROLES[:4], "--drop", "chance", content=banners(50))
    assert "cannot be told without each row's --probability" in text
    assert "always 7" in replay(*ROLES, content=banners(50))


def test_an_amount_is_learned_over_a_range(replay):
    prices = [5 + 7 * i % 16 for i in range(200)]
    content = "price,revenue\n" + "".join(f"${p}.00,{p * (24 - p)}\n" for p in prices)
    flags = ("--action", "price", "--reward", "revenue", "--range", "5:20:1", "--json")
    best = max(replay(*flags, content=content)["curve"], key=lambda p: p["expected_reward"])
    assert best["action"] == pytest.approx(12, abs=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (ROLES[:2], "--action COLUMN --reward COLUMN"),
        ((*ROLES, "--target", "x"), "--target is for a model"),
        ((*ROLES, "--policy", "p"), "--url and --policy go together"),
        (("--action", "baner", *ROLES[2:]), "--action 'baner' is not a column; did you mean"),
        (("--action", "device", *ROLES[2:5], "banner"), "line 2: 'banner' is"),
        (("--action", "clicked", *ROLES[2:]), "both name"),
        ((*ROLES, "--baseline", "6"), "baseline must be the id of one of the actions"),
        ((*ROLES, "--range", "1:7.5"), "must be a number in the policy's range"),
    ],
)
def test_a_mistake_is_named(replay, flags, message):
    assert message in replay(*flags, content=banners(50))
