"""The Python client takes data as people hold it."""

import dataclasses
import datetime as dt
import enum
import json
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import numpy as np
import pandas as pd
import pytest

from app.api import bodies, catalog
from untuned_client import Client, InvalidRequest, Model
from untuned_client.values import identifier, plain


@pytest.fixture
def model(service, name):
    with Client(service.url) as client:
        client.model(name).create(forest=False)
        yield client.model(name)


class Colour(enum.Enum):
    RED = "red"


@dataclasses.dataclass
class User:
    age: int


NOON = "2024-01-27T12:00:00"
SENT_AS = [
    *[(missing, None) for missing in (np.nan, pd.NA, pd.NaT, np.datetime64("NaT", "ns"))],
    *[(missing, None) for missing in (np.float32("nan"), Decimal("NaN"), np.ma.masked)],
    (pd.Timestamp(NOON, tz="Europe/Oslo"), NOON + "+01:00"),
    (np.datetime64(NOON, "ns"), NOON),
    (np.array([NOON], "datetime64[ns]"), [NOON]),
    (dt.date(2024, 1, 27), "2024-01-27"),
    (pd.Timedelta(minutes=2), 120.0),
    (np.timedelta64(2 * 10**9, "ns"), 2.0),
    (Decimal("9.5"), 9.5),
    (Fraction(1, 4), 0.25),
    (np.longdouble(2), 2.0),
    (np.bool_(True), True),
    (np.str_("a"), "a"),
    (UUID(int=1), "00000000-0000-0000-0000-000000000001"),
    (Colour.RED, "red"),
    (pd.Interval(0, 5), "(0, 5]"),
    ({"b", "a"}, ["a", "b"]),
    (pd.Series([1.0, None]), [1.0, None]),
    ({7: User(np.int8(30))}, {"7": {"age": 30}}),
]


@pytest.mark.parametrize(("held", "sent"), SENT_AS, ids=range(len(SENT_AS)))
def test_a_value_is_sent_as_its_meaning(held, sent):
    assert json.dumps(plain(held, "x")) == json.dumps(sent)


def test_a_value_with_no_meaning_is_named():
    with pytest.raises(TypeError, match=r"features.user.photo: a bytes cannot be sent"):
        plain({"user": {"photo": b"x"}}, "features")
    with pytest.raises(ValueError, match="id: is a missing value"):
        identifier(pd.NA)


def test_a_frame_and_its_rows(model):
    chance = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "km": chance.uniform(0, 10, 300),
            "floor": pd.array(chance.choice([1, 2, None], 300), "Int64"),
            "zone": pd.Categorical(chance.choice(["north", "south"], 300)),
            "at": pd.date_range("2024-01-01", periods=300, freq="h"),
        }
    )
    frame["minutes"] = 3 * frame.km + 10 * frame.floor.isna()
    assert model.batch(frame, "minutes").round == 301
    rows = frame.drop(columns="minutes").tail(20)
    together = model.predictions(rows).predictions
    assert together == pytest.approx(frame.minutes.tail(20).tolist(), abs=1.5)
    assert together == [model.predict(row).prediction for _, row in rows.iterrows()]
    assert together == [model.predict(row).prediction for row in rows.itertuples(index=False)]
    assert model.batch(rows, frame.minutes.tail(20), weights=np.full(20, 2)).round == 321
    prediction, _ = model.predict(rows.iloc[0], id=17)
    assert model.feedback(Decimal(30), id=np.float64(17)) == (prediction, 322)
    with pytest.raises(TypeError, match="labels"):
        model.batch(frame)
    with pytest.raises(ValueError, match="there are 2 for 20 rows"):
        model.batch(rows, [1, 2])


def test_a_long_batch_goes_in_parts_and_can_be_resumed(model):
    examples = [({"x": i % 7}, i % 7) for i in range(10_002)]
    with pytest.raises(InvalidRequest) as refusal:
        model.batch([*examples[:-1], ({"x": 1}, np.nan)])
    assert (refusal.value.done, model.read()["round"]) == (10_000, 10_001)
    predictions, round = model.batch(examples, idempotency_key=refusal.value.idempotency_key)
    assert (len(predictions), round) == (10_002, 10_003)


@pytest.mark.parametrize("features", [{"text": "x" * 9000}, {"vector": [1] * 1000}])
def test_parts_keep_within_the_services_limits(features):
    parts = Model.batch(Model(None, "m"), [(features, 1)] * 2500)
    assert len(parts.calls) == 2
    assert sum(parts.sizes) == 2500
    assert len({call.key for call in parts.calls}) == 2
    for call in parts.calls:
        assert len(call.body) <= bodies.MOST_BYTES
        assert bodies.count_values(call.body) <= catalog.LARGE
