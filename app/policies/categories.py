"""Learns thousands of values of a category, such as stores or returning users.

The regressions have room for only the commonest. This table holds the errors that they leave, by
value and action, and shrinks each mean towards 0 by its credibility (Bühlmann 1967). A value has
one effect on all actions, and one on each. Their variances are estimated for each feature, from how
well past errors foretell the next, so a feature that does not matter has no effect at all.
"""

import math
import zlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from app.features import Term
from app.jit import compiled
from app.jit.records import Floats, Ints, Record, Table, as_matrix, columns, padded, zeros
from app.learners.errors import require
from app.policies import tallies
from app.policies.actions import digest
from app.policies.exploration import REACH
from app.policies.grid import Grid
from app.state.limits import SUM, Count, Size, Within

MAX_CELLS = 30_000
"""Pairs of a value and an action. Beyond it, a refit forgets the least used lately."""
FEATURES, VALUES, ACTIONS = 2**6, 2**30, 2**16
"""A cell's key is made of three hashes, with so many values each. It fits a float exactly."""
BANDS = 5
"""A range counts as so many actions, and as one more on each side if it is widened."""
SURE = 2.0
"""Standard errors that are taken off an estimate of a variance."""


class Cell(Record):
    key: Annotated[float, Within(0.0, FEATURES * VALUES * ACTIONS - 1.0, whole=True)]
    count: Size
    total: float  # of the errors
    last_round: Count


class Covariance(Record):
    """Between an error and earlier ones: `products` over `weights`."""

    products: Annotated[float, SUM]
    weights: Size
    squares: Size  # for its standard error


class Feature(Record):
    same: Covariance  # with the value's errors under the same action
    other: Covariance  # and under the others
    count: Size
    noise: Size  # the mean square error


class Categories(NamedTuple):
    cells: Annotated[Table[Cell], "cells"] = zeros(Cell, 0)  # in the order of their keys
    features: Table[Feature] = zeros(Feature, FEATURES)

    def check(self) -> None:
        rising = bool((np.diff(columns(self.cells, Cell).key) > 0.0).all())
        require(rising, "categories.cells", "be in the order of their keys")


class ValueKeys(NamedTuple):
    """The keys of the categories' values in some contexts, end to end."""

    ends: Ints  # where each context's end, after a 0
    keys: Floats


def value_keys(contexts: Iterable[Iterable[Term]]) -> ValueKeys:
    ends, keys = [0], []
    for terms in contexts:
        keys += [_value_key(*term) for term in terms if type(term) is tuple and len(term) == 2]
        ends.append(len(keys))
    return ValueKeys(np.array(ends), np.array(keys, float))


@compiled
def of_row(values: ValueKeys, row: int) -> Floats:
    return values.keys[values.ends[row] : values.ends[row + 1]]


@lru_cache(maxsize=256)
def action_keys(ids: tuple[str, ...], grid: Grid | None) -> Floats:
    if grid is None:
        return np.array([digest(name) % ACTIONS for name in ids], float)
    (lower, upper), numbers = grid.frame.first, np.array(ids, float)
    bands = ((numbers - lower) / (upper - lower) * BANDS // 1.0).clip(0.0, BANDS - 1.0)
    return np.where(numbers < lower, BANDS, np.where(numbers > upper, BANDS + 1.0, bands))


def with_room(known: Categories, cells: int) -> Categories:
    """A copy for `learn` to write to, with so many spare cells."""
    return Categories(
        padded(known.cells, len(known.cells) + cells), padded(known.features, FEATURES)
    )


def refitted(known: Categories, keep: float, round: int) -> Categories:
    """With `keep` of its evidence, and within its limit."""
    cells, features = as_matrix(known.cells), padded(known.features, FEATURES)
    if not len(cells):
        return known
    view, kept = columns(known.cells, Cell), np.arange(len(cells))
    if len(cells) > MAX_CELLS:
        priority = tallies.priority(view.count, round - view.last_round)
        kept = np.sort(np.argsort(-priority, kind="stable")[:MAX_CELLS])
    as_matrix(features)[:, :-1] *= keep
    return Categories((cells[kept] * [1.0, keep, keep, 1.0]).view(Cell.dtype)[:, 0], features)


@compiled
def adjust(
    known: Categories, size: int, values: Floats, actions: Floats, estimates: Floats
) -> None:
    """Add the values' effects to the actions' expected rewards, and to their deviations."""
    cells, features = known
    for value in values:
        first, last = _find(cells, size, value), _find(cells, size, value + ACTIONS)
        feature = features[int(value // (VALUES * ACTIONS))]
        common, ratio = _common(cells, first, last, feature)
        if first == last or not (common or ratio):
            continue
        for place, action in enumerate(actions):
            count, total = _held(cells, last, value + action)
            estimates[0, place] += _effect(common, ratio, count, total)
            variance = feature.noise * ratio / (1.0 + count * ratio)
            estimates[1, place] = math.hypot(estimates[1, place], REACH * math.sqrt(variance))


@compiled
def clear(known: Categories) -> int:
    """Forget everything. Gives the number of cells that are in use."""
    for feature in known.features:
        feature.count = feature.noise = 0.0
        for each in (feature.same, feature.other):
            each.products = each.weights = each.squares = 0.0
    return 0


@compiled
def learn(
    known: Categories, size: int, values: Floats, action: float, error: float, round: float
) -> int:
    """Learn an error of the regressions, in a context with these `value_keys`.

    Each value learns what those before it leave. Gives the number of cells that are in use.
    """
    cells, features = known
    for value in values:
        first, last = _find(cells, size, value), _find(cells, size, value + ACTIONS)
        feature = features[int(value // (VALUES * ACTIONS))]
        common, ratio = _common(cells, first, last, feature)
        count, total = _held(cells, last, value + action)
        others, other_total = -count, -total
        for place in range(first, last):
            others, other_total = others + cells[place].count, other_total + cells[place].total
        _note(feature.same, error, count, total)
        _note(feature.other, error, max(others, 0.0), other_total)
        feature.count += 1.0
        feature.noise += (error * error - feature.noise) / feature.count

        at = _find(cells, last, value + action)
        if at == last or cells[at].key != value + action:
            for place in range(size, at, -1):
                cells[place] = cells[place - 1]  # type: ignore[index]
            size += 1
        cell = cells[at]
        cell.key, cell.count, cell.total = value + action, count + 1.0, total + error
        cell.last_round = round
        error -= _effect(common, ratio, count, total)
    return size


@compiled
def _common(cells: Table[Cell], first: int, last: int, feature: Feature) -> tuple[float, float]:
    """A value's effect on all actions; and the variance of one on each, over that of the noise."""
    shared = _ratio(feature.other, feature.noise)
    own = max(_ratio(feature.same, feature.noise) - shared, 0.0)
    count = total = 0.0
    for place in range(first, last):
        unexplained = 1.0 / (1.0 + cells[place].count * own)
        count += unexplained * cells[place].count
        total += unexplained * cells[place].total
    return shared * total / (1.0 + shared * count), own


@compiled
def _effect(common: float, ratio: float, count: float, total: float) -> float:
    """Of a value on one action: the common effect, and the credible part of what that leaves."""
    return common + ratio * (total - count * common) / (1.0 + count * ratio)


@compiled
def _ratio(covariance: Covariance, noise: float) -> float:
    if not (noise and covariance.weights):
        return 0.0
    sure = covariance.products / noise - SURE * math.sqrt(covariance.squares)
    return min(max(sure / covariance.weights, 0.0), 1.0)


@compiled
def _note(covariance: Covariance, error: float, count: float, total: float) -> None:
    covariance.products += error * total / (1.0 + count)
    covariance.weights += count / (1.0 + count)
    covariance.squares += count / (1.0 + count) ** 2


@compiled
def _held(cells: Table[Cell], size: int, key: float) -> tuple[float, float]:
    at = _find(cells, size, key)
    return (cells[at].count, cells[at].total) if at < size and cells[at].key == key else (0.0, 0.0)


@compiled
def _find(cells: Table[Cell], size: int, key: float) -> int:
    """The place of the first cell whose key is not below this one."""
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cells[middle].key < key else (low, middle)
    return low


@lru_cache(maxsize=4096)
def _value_key(feature: str, value: str) -> float:
    name = digest(feature)
    of_value = zlib.crc32(value.encode(errors="replace"), name) % VALUES
    return float((name % FEATURES * VALUES + of_value) * ACTIONS)
