"""A model that has learned a file takes the file's own records, and reads them alike."""

import csv
import io
import json
import random

import pytest

from app.models import Example, Model


def cells(rng):
    return {
        "day": f"{rng.randrange(13, 29)}/{rng.randrange(1, 13):02}/2024",
        "at": f"2024-03-{rng.randrange(10, 29)} {rng.randrange(10, 24)}:30:00+02:00",
        "clock": f"{rng.randrange(24)}.{rng.randrange(10, 60)}.00",
        "price": rng.choice([f"${rng.randrange(1, 9)},200.50", "NA", ""]),
        "share": f"{rng.randrange(100)}%",
        "years": rng.choice(["1", "5", "9", "15", ">20"]),
        "city": rng.choice(["Lyon ", "New  York", "Köln", "n/a"]),
        "rain": rng.choice(["TRUE", "false"]),
        "note": f"Parcel {rng.randrange(999)} was {rng.choice(['late', 'fine'])}",
    }


def nested(rng):
    return {
        "tags": rng.sample(["a", "b", "c"], rng.randrange(3)),
        "vec": [rng.random(), rng.random()],
        "user": {"age": rng.choice([30, 41, 52, None]), "seen": ["2024-01-31", "2024-02-01"]},
        "items": [{"kind": rng.choice(["x", "y"]), "count": rng.randrange(5)}],
        "seen_at": 1_700_000_000 + rng.randrange(10**7),
        "zip": rng.choice([10001, 90210]),
    }


def as_csv(records):
    writer = csv.DictWriter(text := io.StringIO(), records[0])
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


@pytest.mark.parametrize(
    ("draw", "save", "options"), [(cells, as_csv, {}), (nested, json.dumps, {"category": ["zip"]})]
)
def test_a_record_is_read_as_it_was_in_the_file(read, draw, save, options):
    rng, model = random.Random(0), Model()
    records = [draw(rng) for _ in range(100)]
    _, rows = read(save([record | {"y": rng.gauss(0, 1)} for record in records]), **options)
    state, _ = model.learn(model.init(), [Example(row.features, row.label) for row in rows])
    for record, row in zip(records, rows, strict=True):
        expected = model.predict(state, row.features)
        assert model.predict(state, record) == pytest.approx(expected, abs=1e-9), record
        assert model.warnings(state, record) == []
