"""The events of a DSJSON log, read as records."""

import io
import json

import pytest

from app.tables import dsjson
from app.tables.dsjson import DsJson

MENU = [{"_tag": "tea"}, {"_tag": "cola"}]
EVENT = {
    "_label_cost": -2,
    "_label_probability": 0.25,
    "_label_Action": 2,
    "_labelIndex": 1,
    "a": [2, 1],
    "c": {"_multi": MENU},
    "p": [0.25, 0.75],
}
LINE = json.dumps(EVENT)


def changed(*without, **changes):
    return json.dumps({k: v for k, v in (EVENT | changes).items() if k not in without})


def read(*lines):
    log = DsJson.recognise(io.StringIO("\n".join(lines)))
    return log, list(log)


@pytest.mark.parametrize(
    "line",
    [
        LINE,
        changed("_labelIndex"),
        changed("_label_Action"),
        changed("_labelIndex", "_label_Action", "_label_probability"),
        changed("a", "p"),
        changed("_label_probability", a=[1, 2], p=[0.75, 0.25]),
        changed(_label_cost="-2", _labelIndex=1.0),
        changed(_skipLearn=False, pdrop=0),
        changed(DeferredAction=True, o=[{"v": 2}, {"ActionTaken": True}]),
        changed(DeferredAction=True, o=[{"DeferredAction": False}]),
    ],
)
def test_each_spelling_of_a_decision_reads_the_same(line):
    log, [record] = read(line)
    assert (record.cells, record.choice[:2]) == ({log.target: 2.0}, ("cola", 0.25))
    assert log.warnings == []


def test_actions_are_named_and_keep_their_features():
    menu = [
        {"_tag": "tea", "i": {"constant": 1, "id": "t"}, "j": [{"hot": True}, {"ml": 200}]},
        {"i": {"id": "NA"}, "_note": "x"},
        {"id": 0, "notes": ["sweet", "dark"]},
        {"size": float("nan")},
        {"_tag": "tea"},
    ]
    _, [record] = read(changed(c={"_multi": menu}))
    assert record.choice.action == "NA"
    assert record.choice.offered == [
        {"id": "tea", "features": {"j.hot": True, "j.ml": 200}},
        {"id": "NA", "features": {}},
        {"id": "0", "features": {"notes": ["sweet", "dark"]}},
        {"id": "4", "features": {"size": None}},
        {"id": "tea (5)", "features": {}},
    ]


def test_without_multi_the_ranking_says_what_was_offered():
    assert read(changed(c={}))[1][0].choice == ("2", 0.25, [{"id": "1"}, {"id": "2"}])


def test_the_context_is_the_rest_of_c():
    context = {"U": [{"age": 31}, {"geo": {"city": "Oslo", "_cf": 8}}], "_x": 1, "_text": "hi"}
    log, [record] = read(changed(c=context | {"_multi": MENU}, Timestamp="2024-01-31"))
    assert record.cells == {"U.age": "31", "U.geo.city": "Oslo", "_text": "hi", log.target: 2.0}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (changed(_skipLearn=True), "skip_learn"),
        (changed(pdrop=1), "skip_learn"),
        (changed(DeferredAction=True), "not_activated"),
        (changed(DeferredAction=True, o=[{"v": 1, "ActionTaken": False}]), "not_activated"),
        (changed("_label_cost"), "no_reward"),
        ('{"RewardValue":1.0,"EventId":"e"}', "dangling_reward"),
        ('{"c":{"_multi":[{}],"_slots":[{}]},"_outcomes":[{"_label_cost":0}]}', "multi_slot"),
        ('{"_label_ca":{"cost":1,"pdf_value":0.1,"action":3},"c":{}}', "continuous"),
        ('[{"partition":0,"offset":7},{"partition":1,"offset":9}]', "checkpoint"),
        (LINE[:50], "damaged"),
        (LINE[50:], "damaged"),
        ("\0\0\0", "damaged"),
        ('{"other":1}', "damaged"),
        (changed(_labelIndex=2), "damaged"),
        (changed(_labelIndex=-1), "damaged"),
        (changed(_labelIndex=0.5), "damaged"),
        (changed(_label_probability=1.5), "damaged"),
        (changed(_label_cost=float("nan")), "damaged"),
        (changed(_label_cost="free"), "damaged"),
        (changed(c=[1]), "damaged"),
        (changed(c={"_multi": [1, 2]}), "damaged"),
        (changed(a="21"), "damaged"),
    ],
)
def test_other_lines_are_skipped_and_counted_even_at_the_start(line, reason):
    log, records = read(line, LINE, "", line, LINE)
    assert [record.line for record in records] == [2, 5]
    assert log.skipped == {reason: 2}
    assert log.warnings[0].startswith("line 1 and 1 more skipped")


def test_a_line_too_long_to_hold_is_one_damaged_line(monkeypatch):
    monkeypatch.setattr(dsjson, "MAX_RECORD_CHARACTERS", 300)
    log, records = read(changed(padding="x" * 1000), LINE)
    assert (log.skipped, [record.line for record in records]) == ({"damaged": 1}, [2])


def test_pdrop_leaves_the_probability_alone_and_is_warned_of():
    log, records = read(changed(pdrop=0.5), LINE)
    assert [record.choice.probability for record in records] == [0.25, 0.25]
    assert "dropped events like 1 of these" in log.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([EVENT] * 3),
        json.dumps([EVENT] * 3, indent=2),
        json.dumps(EVENT, indent=2) * 3,
        f"[{LINE},\n{LINE},\n{LINE}]",
    ],
    ids=["array", "indented array", "indented", "array of lines"],
)
def test_a_reformatted_log_is_still_one(text):
    log, records = read(text)
    assert ([record.choice.action for record in records], log.skipped) == (["cola"] * 3, {})


@pytest.mark.parametrize("text", ["", "a,c,p\n1,2,3", '{"a":[1],"c":{"x":1},"p":[1]}', '{"a": '])
def test_other_text_is_not_taken_for_it(text):
    assert DsJson.recognise(io.StringIO(text)) is None
