"""`untuned replay` on the logs of Azure Personalizer and Vowpal Wabbit."""

import json
import random

import pytest

from tests.cli.replays import run_on
from tests.support import ok

DRINKS = {"tea": "hot", "cola": "cold", "cocoa": "hot"}
MENU = [
    {"_tag": drink, "i": {"constant": 1, "id": drink}, "j": [{"served": served}]}
    for drink, served in DRINKS.items()
]
FIELDS = ("--action", "_label_Action", "--reward", "_label_cost")


def orders(rows=600):
    """Logged by a rule that favours tea. Cola sells in the sun and cocoa in the rain."""
    chance = random.Random(0)
    for _ in range(rows):
        weather, place = chance.choice(["sun", "rain"]), chance.choice([1, 1, 2, 3])
        rate = 0.8 if (weather, place) in [("sun", 2), ("rain", 3)] else 0.2
        ranking = [place, *(other for other in (1, 2, 3) if other != place)]
        chances = [0.5 if each == 1 else 0.25 for each in ranking]
        yield {
            "_label_cost": -float(chance.random() < rate),
            "_label_probability": chances[0],
            "_label_Action": place,
            "_labelIndex": place - 1,
            "EventId": f"{chance.getrandbits(64):x}",
            "a": ranking,
            "c": {"Shop": [{"weather": weather}], "_multi": MENU},
            "p": chances,
        }


def lines(events):
    return "".join(json.dumps(event) + "\n" for event in events)


SHORT = lines(orders(40))


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("UNTUNED_API_KEY", raising=False)
    return lambda content, *flags: run_on(tmp_path / "log.json", capsys, content, *flags)


def test_it_needs_no_flags_here_or_on_a_service(replay, service, http, name):
    content = lines(orders())
    result = replay(content, "--json").json
    assert (result["rows"], result["baseline"], result["leaking_columns"]) == (600, None, [])
    evaluation = result["evaluation"]
    assert evaluation["observed"] == pytest.approx(-sum(e["_label_cost"] for e in orders()) / 600)
    assert evaluation["served"]["estimate"] > 0.6
    for rule, truth in {"baseline": 0.2, "uniform": 0.4}.items():
        assert evaluation[rule]["lower"] < truth < evaluation[rule]["upper"]

    assert replay(content, "--json", "--url", service.url, "--policy", name).json == result
    actions = [{"id": d, "features": {"j": {"served": served}}} for d, served in DRINKS.items()]
    for weather, best in {"sun": "cola", "rain": "cocoa"}.items():
        call = {"features": {"Shop": {"weather": weather}}, "actions": actions}
        preview = ok(http.post(f"/v1/policies/{name}/preview", json=call))
        assert max(preview["ranking"], key=lambda each: each["probability"])["action"] == best


@pytest.mark.parametrize(
    "flags",
    [(*FIELDS, "--probability", "_label_probability"), FIELDS, FIELDS[2:], ("--action", "a.0")],
)
def test_naming_its_fields_changes_nothing(replay, flags):
    assert replay(SHORT, *flags, "--json").json == replay(SHORT, "--json").json


def test_the_baseline_is_the_first_action_offered_unless_it_is_named(replay):
    def baseline(*flags):
        return replay(SHORT, *flags, "--json").json["evaluation"]["baseline"]["estimate"]

    assert baseline() == baseline("--baseline", "tea") != baseline("--baseline", "cola")
    assert "the first action offered" in replay(SHORT).output


def test_skipped_lines_are_counted(replay):
    content = SHORT + '{"RewardValue":1,"EventId":"late"}\n' * 2 + SHORT[:70]
    result = replay(content, "--json").json
    assert (result["rows"], result["skipped_rows"]) == (40, 3)
    assert result["skipped_lines"] == {"dangling_reward": 2, "damaged": 1}
    done = replay(content)
    assert "Lines skipped: 3." in done.output
    assert "line 41 and 1 more skipped: a reward that was not joined" in done.errors


def test_a_copy_of_the_action_in_the_context_is_left_out(replay):
    events = list(orders(100))
    for event in events:
        event["c"]["shown"] = MENU[event["_labelIndex"]]["_tag"]
    assert replay(lines(events), "--json").json["leaking_columns"] == ["shown"]


def test_a_cost_in_a_table_is_warned_of(replay):
    done = replay("_label_Action,_label_cost\n1,-1\n2,0\n", *FIELDS)
    assert "a higher _label_cost counts as better" in done.errors


def test_a_model_still_reads_it_as_plain_json(replay):
    assert "--target 'reward' is not a column" in replay(SHORT, "--target", "reward").errors


CROWDED = lines([{"_label_cost": 0, "a": list(range(1, 1002))}])


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (SHORT, ("--baseline", "milk"), "'milk' is not offered in any row"),
        (SHORT, ("--probability", "0.5"), "leave out --probability '0.5'"),
        (SHORT, ("--action", "EventId", *FIELDS[2:]), "leave out --action 'EventId'"),
        (SHORT, ("--range", "1:3"), "actions are not amounts"),
        (CROWDED, (), "line 1 offers 1,001 actions"),
        ('{"c":{"_slots":[{}]},"_outcomes":[{"_label_cost":0}]}', (), "several slots"),
        ('{"a":1,"c":2,"p":3}', (), "give --target COLUMN, or for a log"),
    ],
    ids=range(7),
)
def test_a_mistake_is_named(replay, content, flags, message):
    done = replay(content, *flags)
    assert done.status == 1
    assert message in done.errors
