"""A model's state as names and arrays of floats, and the checks on the way back in."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from app.learners.errors import require
from app.learners.vectors import LIMIT
from app.models.capacity import seats_for, seats_taken
from app.models.gauge import Gauge
from app.models.guard import SCALAR, Stacks
from app.models.invariants import check_tables
from app.models.records import Floats, Ints, as_matrix, as_table, padded, read, width
from app.models.state import MAX_TERMS, Core, Seat, Tables, Term
from app.models.vocabulary import Key, Vocabulary

ARRAYS = ("core", "guard", "terms", "gauges", "seats", "comoments", "inverse")


class ModelState(NamedTuple):
    rounds: int  # examples learned
    vocabulary: Vocabulary
    tables: Tables
    stacks: Stacks


def blank() -> ModelState:
    tables = Tables(
        np.zeros(1, Core.dtype),
        np.zeros(0, Term.dtype),
        np.zeros(0, Gauge.dtype),
        np.zeros(0, Seat.dtype),
        np.zeros((0, 0)),
        np.zeros((0, 0)),
    )
    return ModelState(0, Vocabulary(), tables, Stacks(SCALAR.init(), SCALAR.init()))


def dump(state: ModelState) -> tuple[list[str], dict[str, Floats]]:
    """Only what is in use: the gauges of numbers, the seats taken, half of each matrix."""
    tables = state.tables
    count = seats_taken(tables)
    triangle = _triangle(count, len(tables.seats))
    return state.vocabulary.names.copy(), {
        "core": as_matrix(tables.core)[0],
        "guard": np.array(_flatten(state.stacks, [])),
        "terms": as_matrix(tables.terms),
        "gauges": as_matrix(tables.gauges).take(state.vocabulary.numbers, axis=0),
        "seats": as_matrix(tables.seats)[:count],
        "comoments": tables.comoments.take(triangle),
        "inverse": tables.inverse.take(triangle),
    }


def load(names: Sequence[str], arrays: Mapping[str, Floats], guarded: bool) -> ModelState:
    """Checks the names and every shape. The numbers are left to `check`."""
    vocabulary = Vocabulary(_keys(names))
    terms, numbers = len(vocabulary.index), vocabulary.numbers
    require(2 * terms == len(names), "names", "not repeat a term")
    mixed = any(name in vocabulary.index for name in vocabulary.categorical)
    require(not mixed, "names", "not make a feature both a number and a category")
    require(set(arrays) == set(ARRAYS), "arrays", f"be exactly {', '.join(ARRAYS)}")

    core = as_table(_checked(arrays, "core", width(Core)), Core)
    room = seats_for(terms, len(numbers)) if guarded else 0
    taken = read(core, Core).leader.regression.seats
    require(taken in range(room + 1), "core", f"count from 0 to {room} seats")
    count, pairs = int(taken), int(taken * (taken + 1) / 2)

    gauges = np.zeros((terms, width(Gauge)))
    gauges[numbers] = _checked(arrays, "gauges", len(numbers), width(Gauge))
    tables = Tables(
        core,
        as_table(_checked(arrays, "terms", terms, width(Term)), Term),
        as_table(gauges, Gauge),
        padded(as_table(_checked(arrays, "seats", count, width(Seat)), Seat), room),
        _symmetric(_checked(arrays, "comoments", pairs), count, room),
        _symmetric(_checked(arrays, "inverse", pairs), count, room),
    )

    template = Stacks(SCALAR.init(), SCALAR.init())
    floats = _checked(arrays, "guard", len(_flatten(template, [])))
    stacks = _unflatten(template, iter(floats.tolist()))
    rounds = read(core, Core).rounds
    require(math.isfinite(rounds), "core", "be finite")
    return ModelState(int(rounds), vocabulary, tables, stacks)


def check(state: ModelState, arrays: Mapping[str, Floats]) -> None:
    """Checks every index that compiled code relies on, and every invariant it can."""
    for name, array in arrays.items():
        require(bool(np.isfinite(array).all()), name, "be finite")
    check_tables(state.tables, state.vocabulary.numbers, seats_taken(state.tables))
    for stack in state.stacks:
        SCALAR.check(stack)
        require(abs(SCALAR.predict(stack)) <= LIMIT, "guard", "play at most 1e100")


def _keys(names: Sequence[str]) -> list[Key]:
    pairs = len(names) % 2 == 0 and all(isinstance(name, str) for name in names)
    require(pairs and len(names) <= 2 * MAX_TERMS, "names", f"be up to {MAX_TERMS} pairs of text")
    marks = names[1::2]
    require(all(mark[:1] in "=" for mark in marks), "names", 'mark each category with "="')
    return [
        (name, mark[1:]) if mark else name for name, mark in zip(names[::2], marks, strict=True)
    ]


def _checked(arrays: Mapping[str, Floats], name: str, *shape: int) -> Floats:
    array = np.asarray(arrays[name], np.float64)
    empty = array.size == 0 and 0 in shape  # JSON cannot tell the shapes of nothing apart
    require(empty or array.shape == shape, name, f"have the shape {shape}")
    return array.reshape(shape)


@lru_cache(maxsize=64)
def _triangle(count: int, size: int) -> Ints:
    """Where the lower triangle of the first `count` rows lies in a flattened square matrix."""
    rows, columns = np.tril_indices(count)
    return (rows * size + columns).astype(np.int64)


def _symmetric(triangle: Floats, count: int, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix.put(_triangle(count, size), triangle)
    matrix = matrix.T.copy()
    matrix.put(_triangle(count, size), triangle)
    return matrix


def _flatten(state: tuple[Any, ...], floats: list[float]) -> list[float]:
    for part in state:
        if isinstance(part, tuple):
            _flatten(part, floats)
        else:
            floats.append(part)
    return floats


def _unflatten(template: Any, floats: Iterator[float]) -> Any:
    if isinstance(template, tuple):
        return type(template)(*[_unflatten(part, floats) for part in template])
    return next(floats)
