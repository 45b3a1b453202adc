"""What the evaluation must know of a decision: fixed when it is made, and kept as JSON."""

import math
from collections.abc import Mapping
from typing import Any

from app.jit.records import Floats
from app.policies.choices import Menu
from app.policies.evaluation import Bounds
from app.policies.totals import Round

Record = dict[str, Any]


def of_decision(
    menu: Menu, place: int, chances: Floats, expected: Floats, guess: float, bounds: Bounds | None
) -> Record:
    """`expected` has each action's predicted reward. With no `bounds`, it is not yet to be used."""
    baseline, uniform = _weights(menu, place, chances.item(place))
    of_uniform = (menu.uniform / chances).max().item()
    of_baseline = 0.0 if menu.baseline is None else 1.0 / chances.item(menu.baseline)
    record: Record = {"baseline": baseline, "uniform": uniform, "limits": [of_baseline, of_uniform]}
    if bounds:
        expected = expected.clip(*bounds)
        record["predictions"] = [expected.item(place), *_of_rules(menu, expected), guess]
    return record


def live(record: Mapping[str, Any], has_baseline: bool, guess: float) -> Round:
    """`guess` stands in for the predictions of a record that has none."""
    weight = record["baseline"] if has_baseline else None
    taken, baseline, uniform, guess = record.get("predictions") or (guess,) * 4
    weights = 1.0, math.nan if weight is None else float(weight), float(record["uniform"])
    of_baseline, of_uniform = record.get("limits") or (weight or 0.0, weights[2])
    # The policy's own term is just the reward, so its weight cannot take it out of range.
    limits = 0.0, float(of_baseline), float(of_uniform)
    return Round(weights, limits, (taken, baseline, uniform), taken, guess)


def logged(
    menu: Menu,
    place: int | None,
    probability: float,
    chances: Floats,
    expected: Floats,
    guess: float,
) -> Round:
    """A row of a log. Its `place` is None if its action is not on the menu.

    A log does not say what the weights could have been, so those that came stand for their limits.
    """
    served, taken = 0.0, guess
    if place is not None:
        served, taken = chances.item(place) / probability, expected.item(place)
    baseline, uniform = _weights(menu, place, probability)
    weights = served, math.nan if baseline is None else baseline, uniform
    predictions = float(chances @ expected), *_of_rules(menu, expected)
    return Round(weights, (served, baseline or 0.0, uniform), predictions, taken, guess)


def _weights(menu: Menu, place: int | None, probability: float) -> tuple[float | None, float]:
    baseline = None if menu.baseline is None else (place == menu.baseline) / probability
    return baseline, 0.0 if place is None else menu.uniform.item(place) / probability


def _of_rules(menu: Menu, expected: Floats) -> tuple[float, float]:
    """The predicted rewards of the baseline and of a uniform choice."""
    return expected.item(menu.baseline or 0), float(menu.uniform @ expected)
