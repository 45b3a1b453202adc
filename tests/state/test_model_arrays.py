"""A model's arrays in format 1 get their names."""

import json
from pathlib import Path

import numpy as np
import pytest

from app.learners import Refused
from app.models import Example, Model
from app.state.model_arrays import current

FIXTURE = json.loads((Path(__file__).parents[1] / "formats/version-1.json").read_text())
STORED = {name: r for name, r in FIXTURE["resources"].items() if name.startswith("models/")}


def opened(resource):
    config, state = resource["snapshot"]["config"], resource["snapshot"]["state"]
    arrays = {name: np.reshape(a["numbers"], a["shape"]) for name, a in state["arrays"].items()}
    return Model(config["loss"], config["quantile"], config["learner"]), state["names"], arrays


@pytest.mark.parametrize("name", STORED)
def test_a_model_goes_on_as_it_would_have(name):
    model, names, arrays = opened(STORED[name])
    _, made = model.learn(model.load(names, arrays), [Example(**STORED[name]["last_call"])] * 3)
    assert made == pytest.approx(STORED[name]["resumed"][:6:2], rel=1e-9)


@pytest.mark.parametrize("name", STORED)
def test_every_named_field_is_loaded_as_it_was_stored(name):
    model, names, arrays = opened(STORED[name])
    fields = current(names, arrays)
    dumped = model.dump(model.load(names, fields))[1]
    assert all(np.array_equal(dumped[field], array) for field, array in fields.items())
    assert current(names, fields).keys() == fields.keys()


def test_missing_misshapen_and_infinite_arrays_are_refused():
    model, names, arrays = opened(STORED["models/squared"])
    for name, array in arrays.items():
        others = {other: arrays[other] for other in arrays if other != name}
        edits = (array[:-1], array[..., None], np.full_like(array, np.nan), np.zeros(0))
        for edited in (others, *(others | {name: edit} for edit in edits)):
            with pytest.raises(Refused, match="in the state must"):
                model.load(names, edited)
