"""What the evaluation must know of a decision: fixed when it is made, and kept as JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from app.jit import BriefKernel, Kernel, compiled
from app.jit.records import Floats, Record, Table, zeros
from app.policies import exploration
from app.policies.choices import Menu
from app.policies.evaluation import Bounds
from app.policies.rankings import Filled
from app.policies.totals import BASELINE, Round
from app.stats.arithmetic import clip

_Sums = tuple[tuple[float, float, float], float, float]


class LoggedRow(Record):
    place: float  # of its action on the menu; -1 if it is not there
    probability: float
    reward: float
    guess: float  # at the reward, whatever the context and the action
    lowest: float  # what predictions are held to
    highest: float


def drawn(
    menu: Menu, estimates: Floats, share: float, draw: float, guess: float, bounds: Bounds | None
) -> tuple[Filled, dict[str, Any]]:
    """The action that a uniform number in [0, 1) picks, and its record.

    The baseline gets at least its `share`. With no `bounds`, predictions are not yet to be used.
    """
    baseline, (low, high) = menu.baseline, bounds or (0.0, 0.0)
    place, chances, (predictions, _, uniform_limit) = _draw(
        estimates, menu.uniform, -1 if baseline is None else baseline, share, draw, low, high
    )
    probability = chances.item(place)
    record: dict[str, Any] = {
        "baseline": None if baseline is None else (place == baseline) / probability,
        "uniform": menu.uniform.item(place) / probability,
        "limits": [0.0 if baseline is None else 1.0 / chances.item(baseline), uniform_limit],
    }
    if bounds:
        record["predictions"] = [*predictions, clip(guess, low, high)]
    return Filled([place], [probability], chances), record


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


def live(record: Mapping[str, Any], has_baseline: bool, guess: float) -> tuple[float, ...]:
    """The fields of its `Round`, up to the reward. `guess` stands in for missing predictions."""
    weight, of_uniform = record["baseline"] if has_baseline else None, record["uniform"]
    taken, baseline, uniform, guess = record.get("predictions") or (guess,) * 4
    weights = 1.0, _or_nan(weight), _or_nan(of_uniform)
    limits = record.get("limits") or (weight or 0.0, of_uniform)
    # The policy's own term is just the reward, so its weight cannot take it out of range.
    return *weights, 0.0, *limits, taken, baseline, uniform, taken, guess


def logged_ranking(row: LoggedRow, own: float, is_baseline: bool | None) -> tuple[float, ...]:
    """The fields of a list's `Round`. The policy would have given that list its `own` chance."""
    served, baseline = own / row.probability, _or_nan(is_baseline) / row.probability
    limits = served, 0.0 if is_baseline is None else baseline, 0.0
    guesses = (clip(row.guess, row.lowest, row.highest),) * 5
    return served, baseline, math.nan, *limits, *guesses, row.reward, 0.0


def logged(menu: Menu, rows: Table[LoggedRow], estimates: Floats, share: float) -> Table[Round]:
    """Of rows with one action each, by the policy's `estimates` just before it learned each."""
    rounds, baseline = zeros(Round, len(rows)), -1 if menu.baseline is None else menu.baseline
    _fill_logged(rounds, rows, estimates, menu.uniform, baseline, share)
    return rounds


def _or_nan(weight: float | None) -> float:
    return math.nan if weight is None else weight


@BriefKernel
def _draw(
    estimates: Floats,
    uniform: Floats,
    baseline: int,
    share: float,
    draw: float,
    low: float,
    high: float,
) -> tuple[int, Floats, _Sums]:
    chances = exploration.probabilities(estimates, baseline, share)
    place = exploration.picked(chances, draw)
    return place, chances, _summed_up(estimates[0], chances, uniform, place, baseline, low, high)


@Kernel
def _fill_logged(
    rounds: Table[Round],
    rows: Table[LoggedRow],
    estimates: Floats,
    uniform: Floats,
    baseline: int,
    share: float,
) -> None:
    """A log does not say what the weights could have been, so those that came are their limits."""
    for index, row in enumerate(rows):
        round, place, low, high = rounds[index], int(row.place), row.lowest, row.highest
        chances = exploration.probabilities(estimates[index], baseline, share)
        (taken, of_baseline, of_uniform), own, _ = _summed_up(
            estimates[index, 0], chances, uniform, place, baseline, low, high
        )
        if place >= 0:
            for rule, chance in enumerate(
                (chances[place], 1.0 * (place == baseline), uniform[place])
            ):
                round.weights[rule] = round.weight_limits[rule] = chance / row.probability
        if baseline < 0:
            round.weights[BASELINE] = math.nan
        for rule, prediction in enumerate((own, of_baseline, of_uniform)):
            round.predictions[rule] = prediction
        round.taken, round.guess, round.reward = taken, clip(row.guess, low, high), row.reward


@compiled
def _summed_up(
    expected: Floats,
    chances: Floats,
    uniform: Floats,
    place: int,
    baseline: int,
    low: float,
    high: float,
) -> _Sums:
    """The predicted rewards of the action taken, the baseline and a uniform choice; that of the
    policy's own choice; and the largest weight that a uniform choice can have."""
    of_policy = of_uniform = limit = 0.0
    for action in range(len(chances)):
        reward = clip(expected[action], low, high)
        of_policy += chances[action] * reward
        of_uniform += uniform[action] * reward
        limit = max(limit, uniform[action] / chances[action])
    taken = clip(expected[max(place, 0)], low, high)  # one that is absent has no weight
    of_baseline = clip(expected[max(baseline, 0)], low, high)
    return (taken, of_baseline, clip(of_uniform, low, high)), of_policy, limit
