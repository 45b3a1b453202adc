"""What the evaluation must know of a decision: fixed when it is made, and kept as JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from app.jit import BriefKernel
from app.jit.records import Floats
from app.policies.choices import Menu
from app.policies.evaluation import Bounds
from app.policies.rankings import Filled
from app.policies.totals import Round
from app.stats.arithmetic import clip


def of_decision(
    menu: Menu, place: int, chances: Floats, expected: Floats, guess: float, bounds: Bounds | None
) -> dict[str, Any]:
    """`expected` has each action's predicted reward. With no `bounds`, it is not yet to be used."""
    baseline, uniform = _weights(menu, place, chances.item(place))
    predictions, _, uniform_limit = _summed_up(
        expected, chances, menu.uniform, place, menu.baseline or 0, *(bounds or (0.0, 0.0))
    )
    limits = [0.0 if menu.baseline is None else 1.0 / chances.item(menu.baseline), uniform_limit]
    record: dict[str, Any] = {"baseline": baseline, "uniform": uniform, "limits": limits}
    return record | {"predictions": [*predictions, clip(guess, *bounds)]} if bounds else record


def of_ranking(
    filled: Filled,
    baseline: list[int],
    share: float,
    expected: Sequence[float],
    guess: float,
    bounds: Bounds | None,
) -> dict[str, Any]:
    """`expected` has the predicted totals of the list that was chosen, and of the `baseline`.

    Only its least `share` bounds the baseline's weight, so without one it is not evaluated. Nor is
    a uniform choice: there are too many lists.
    """
    record: dict[str, Any] = {"baseline": None, "uniform": None, "limits": [0.0, 0.0]}
    if baseline and share:
        weight = 1.0 / math.prod(filled.probabilities) if filled.places == baseline else 0.0
        record |= {"baseline": weight, "limits": [1.0 / share, 0.0]}
    if bounds:
        record["predictions"] = [clip(each, *bounds) for each in (*expected, guess, guess)]
    return record


def forced() -> dict[str, Any]:
    """Of a decision that could not have gone otherwise, and so is not evaluated."""
    return {"baseline": None, "uniform": None, "forced": True}


def live(record: Mapping[str, Any], has_baseline: bool, guess: float) -> Round:
    """`guess` stands in for the predictions of a record that has none."""
    weight, of_uniform = record["baseline"] if has_baseline else None, record["uniform"]
    taken, baseline, uniform, guess = map(float, record.get("predictions") or (guess,) * 4)
    weights = 1.0, _or_nan(weight), _or_nan(of_uniform)
    of_baseline, of_uniform = record.get("limits") or (weight or 0.0, of_uniform)
    # The policy's own term is just the reward, so its weight cannot take it out of range.
    limits = 0.0, float(of_baseline), float(of_uniform)
    return Round(weights, limits, (taken, baseline, uniform), taken, guess)


def logged_ranking(own: float, is_baseline: bool | None, probability: float, guess: float) -> Round:
    """A list that had this `probability` in a log, and would have had the policy's `own`."""
    served, baseline = own / probability, None if is_baseline is None else is_baseline / probability
    weights = served, _or_nan(baseline), math.nan
    return Round(weights, (served, baseline or 0.0, 0.0), (guess, guess, guess), guess, guess)


def logged(
    menu: Menu,
    place: int | None,
    probability: float,
    chances: Floats,
    expected: Floats,
    guess: float,
    bounds: Bounds,
) -> Round:
    """A row of a log. Its `place` is None if its action is not on the menu.

    A log does not say what the weights could have been, so those that came stand for their limits.
    """
    (taken, of_baseline, of_uniform), own, _ = _summed_up(
        expected, chances, menu.uniform, place or 0, menu.baseline or 0, *bounds
    )
    served = 0.0 if place is None else chances.item(place) / probability
    baseline, uniform = _weights(menu, place, probability)
    weights = served, _or_nan(baseline), uniform
    limits, predictions = (served, baseline or 0.0, uniform), (own, of_baseline, of_uniform)
    return Round(weights, limits, predictions, taken, clip(guess, *bounds))


def _or_nan(weight: float | None) -> float:
    return math.nan if weight is None else float(weight)


def _weights(menu: Menu, place: int | None, probability: float) -> tuple[float | None, float]:
    baseline = None if menu.baseline is None else (place == menu.baseline) / probability
    return baseline, 0.0 if place is None else menu.uniform.item(place) / probability


@BriefKernel
def _summed_up(
    expected: Floats,
    chances: Floats,
    uniform: Floats,
    place: int,
    baseline: int,
    low: float,
    high: float,
) -> tuple[tuple[float, float, float], float, float]:
    """The predicted rewards of the action taken, the baseline and a uniform choice; that of the
    policy's own choice; and the largest weight that a uniform choice can have."""
    of_policy = of_uniform = limit = 0.0
    for action in range(len(chances)):
        reward = clip(expected[action], low, high)
        of_policy += chances[action] * reward
        of_uniform += uniform[action] * reward
        limit = max(limit, uniform[action] / chances[action])
    taken, of_baseline = clip(expected[place], low, high), clip(expected[baseline], low, high)
    return (taken, of_baseline, clip(of_uniform, low, high)), of_policy, limit
