"""`untuned replay` on the export of an ordinary A/B test."""

import json
import random

import pytest

from tests.cli.replays import run_on

ROLES = ("--action", "arm", "--reward", "paid")
SIX = "arm,paid\nA,1\nB,0\nA,0\nB,1\nA,0\nB,1\n"
UNEVEN = "arm,paid\n" + "A,1\nA,0\nA,0\nB,1\n" * 100


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("UNTUNED_API_KEY", raising=False)
    return lambda content, *flags: run_on(tmp_path / "test.csv", capsys, content, *ROLES, *flags)


def estimates(result):
    return [result["evaluation"][rule]["estimate"] for rule in ("baseline", "uniform")]


def coloured(rows=1000):
    chance, lines = random.Random(0), ["arm,Colour,device,paid"]
    for _ in range(rows):
        arm, colour, rate = chance.choice([("A", "red", 0.1), ("B", "blue", 0.4)])
        lines.append(f"{arm},{colour},{chance.choice('xy')},{int(chance.random() < rate)}")
    return "\n".join(lines)


@pytest.mark.parametrize("half", ["0.5", "0,5", "50%", "1/2", "observed"])
def test_six_rows_with_no_column_of_probabilities_are_evaluated(replay, half):
    result = replay(SIX, "--probability", half, "--json").json
    assert result["evaluation"]["decisions"] == 6
    assert estimates(result) == pytest.approx([1 / 3, 1 / 2])


def test_observed_shares_undo_an_uneven_split(replay):
    done = replay(UNEVEN, "--probability", "observed", "--json")
    assert estimates(done.json) == pytest.approx([1 / 3, 2 / 3])
    assert "warning" not in done.errors


def test_a_number_that_does_not_fit_the_split_is_warned_of(replay):
    assert "'A' has 75.0% of the rows" in replay(UNEVEN, "--probability", "0.5").errors
    assert "of the rows" not in replay(coloured(), "--probability", "0.5").errors


@pytest.mark.parametrize("probability", ["0.5", "observed"])
def test_a_service_gives_the_same(replay, service, name, probability):
    flags = (coloured(200), "--probability", probability, "--json")
    here = replay(*flags).json
    assert here["evaluation"]["decisions"] == 200
    assert replay(*flags, "--url", service.url, "--policy", name).json == here


@pytest.mark.parametrize("column", ["observed", "0.5", "7"])
def test_a_column_of_that_name_wins(replay, column):
    content = f"arm,paid,{column}\nA,1,0.25\nB,0,\nA,0,0.25\nB,1,0.75\n"
    assert replay(content, "--probability", column, "--json").json["evaluation"]["decisions"] == 3


@pytest.mark.parametrize("number", ["0", "1.5", "50", "-0.5", "nan", "inf", "150%", "3/2"])
def test_a_number_that_is_no_probability_is_refused(replay, number):
    done = replay(SIX, f"--probability={number}")
    assert done.status == 1
    assert f"--probability {number} is not a probability" in done.errors


@pytest.mark.parametrize("flags", [(), ("--json",), ("--probability", "chance")])
def test_without_probabilities_both_ways_are_offered(replay, flags):
    done = replay(SIX, *flags)
    said = " ".join((done.output + done.errors).split())
    assert "--probability 0.5" in said
    assert "--probability observed" in said


def test_a_column_that_gives_the_action_away_is_named_and_left_out(replay):
    flags = (coloured(), "--probability", "0.5")
    result = replay(*flags, "--json").json
    assert result["leaking_columns"] == ["colour"]
    assert result["evaluation"] == replay(*flags, "--json", "--drop", "colour").json["evaluation"]
    assert 0.25 < result["evaluation"]["served"]["lower"] < 0.4
    assert "left out: gives the action away   Colour" in replay(*flags).output


def test_a_flag_keeps_such_a_column_with_a_warning(replay):
    done = replay(coloured(100), "--probability", "0.5", "--category", "colour")
    assert "category   Colour, device" in done.output
    assert "'Colour' gives the action away, which spoils the estimates" in done.errors


@pytest.mark.parametrize("arm", ["NA", "null", "None", "-", "n/a", "?", "NaN"])
def test_only_an_empty_cell_is_no_action(replay, arm):
    result = replay(SIX.replace("A", arm) + ",1\n ,0\n", "--json").json
    assert {each["action"]: each["count"] for each in result["actions"]} == {arm: 3, "B": 3}
    assert result["skipped_rows"] == 2


def test_in_json_null_is_no_action_and_its_name_is_one(replay):
    arms = ["null", None, float("nan"), "B"]
    result = replay("\n".join(json.dumps({"arm": arm, "paid": 1}) for arm in arms), "--json").json
    assert sorted(each["action"] for each in result["actions"]) == ["B", "null"]


def test_the_warning_says_how_to_have_na_mean_no_action(replay):
    content = SIX + "NA,1\n"
    assert "pass --missing 'arm=NA'" in replay(content).errors
    assert replay(content, "--missing", "arm=NA", "--json").json["skipped_rows"] == 1
