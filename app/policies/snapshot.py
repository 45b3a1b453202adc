"""A policy's state as named lists of strings and named arrays, and back."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.features import Term, Vocabulary, to_strings
from app.learners.errors import require
from app.models.scaler import Scaler
from app.policies import inputs, layout, revision
from app.policies.estimator import OPENING, Amounts, Estimator
from app.policies.evaluation import ENDS, Ledger
from app.policies.grid import Grid
from app.policies.inputs import Inputs, Usage
from app.policies.layout import Layout
from app.policies.regression import Regression, own_type, shared_type
from app.policies.rules import MAX_RULES, Factor, Rule
from app.policies.search import LOOKS, WATCHED, Window
from app.policies.source import Source
from app.policies.state import Clock, Counts, Learner, PolicyState
from app.policies.tallies import MAX_ACTIONS, Tally

Arrays = dict[str, NDArray[Any]]

_TALLY = np.dtype([(name, np.float64) for name in Tally._fields])
_SIDES = ("context", "traits")
_FITS = ("chance", "amount")


def dump(state: PolicyState) -> tuple[dict[str, list[str]], Arrays]:
    learner, baseline = state.learner, state.baseline
    estimator, places = learner.estimator, dict(zip(learner.tallies, itertools.count()))
    names = {"actions": list(places), "baseline": [baseline] if isinstance(baseline, str) else []}
    factors = [factor for rule in learner.rules for factor in rule]
    parts = {
        "baseline": [baseline] if isinstance(baseline, float) else [],
        "counts": state.counts,
        "live": state.live,
        "logged": state.logged,
        "rounds": learner.rounds,
        "clock": learner.clock,
        "layout": learner.layout,
        "tallies": np.array(list(learner.tallies.values()), _TALLY),
        "opening": list(estimator.opening),
        "usual": [] if estimator.usual is None else [estimator.usual],
        "amounts": estimator.amounts,
        "rules.lengths": np.array([len(rule) for rule in learner.rules], np.int32),
        "rules.factors": [factor[1:] for factor in factors],
        "window": learner.window.rows,
    }
    names["rules"] = _spelled(factor.term for factor in factors)
    names["window"] = _spelled(learner.window.terms)
    for side, (vocabulary, usage, active) in zip(
        _SIDES, (learner.context, learner.traits), strict=True
    ):
        names[side] = _spelled(vocabulary.index)
        parts |= {f"{side}.usage": usage, f"{side}.active": active}
    for name, fit in zip(_FITS, (estimator.chance, estimator.amount), strict=True):
        if fit:
            parts[f"{name}.actions"] = np.array([places[action] for action in fit.own], np.int32)
            parts[f"{name}.own"] = revision.stacked(fit, learner.layout, list(fit.own))
            parts[f"{name}.shared"] = fit.shared.view(shared_type(learner.layout))
            parts |= {f"{name}.ridge": fit.ridge, f"{name}.horizon": fit.horizon}
    return names, dict(leaf for name, part in parts.items() for leaf in _leaves(name, part))


def size(state: PolicyState) -> int:
    learner = state.learner
    total = 8000 + learner.window.rows.nbytes + len(learner.tallies) * (_TALLY.itemsize + 32)
    total += (len(learner.context.usage) + len(learner.traits.usage)) * (Usage.dtype.itemsize + 32)
    for fit in (learner.estimator.chance, learner.estimator.amount):
        total += (len(fit.own) + 1) * fit.untried.nbytes + fit.shared.nbytes if fit else 0
    return total


def load(
    names: Mapping[str, Sequence[str]], arrays: Mapping[str, NDArray[Any]], grid: Grid | None
) -> PolicyState:
    """Refuses what has not the form of a dump. `invariants.check` looks at the numbers."""
    source = Source(names, arrays)
    ids = source.strings("actions", 2 * MAX_ACTIONS)
    require(len(set(ids)) == len(ids), "actions", "name each action once")
    tallies = source.table("tallies", _TALLY, len(ids)).tolist()
    context, traits = (_inputs(source, side) for side in _SIDES)
    shape = _layout(
        source, len(context.active), grid.traits.shape[1] if grid else len(traits.active)
    )
    estimator = Estimator(
        tuple(source.some("opening", OPENING)),
        next(iter(source.some("usual", 1)), None),
        source.numbers("amounts", Amounts, scaler=source.table("amounts.scaler", Scaler.dtype, 1)),
        *(
            _regression(source, fit, shape, ids) if f"{fit}.ridge" in arrays else None
            for fit in _FITS
        ),
    )
    clock = source.numbers("clock", Clock)
    known = dict(zip(ids, map(Tally._make, tallies), strict=True))
    live, logged = (
        source.numbers(
            name,
            Ledger,
            sums=source.floats(f"{name}.sums", ENDS, 4),
            squares=source.floats(f"{name}.squares", ENDS, 3, 3),
        )
        for name in ("live", "logged")
    )
    baselines: list[str | float] = [*source.strings("baseline", 1), *source.some("baseline", 1)]
    rounds, rules, window = int(source.floats("rounds")), _rules(source), _window(source)
    learner = Learner(rounds, clock, context, traits, shape, estimator, known, rules, window)
    counts = source.numbers("counts", Counts)
    return PolicyState(learner, counts, live, logged, next(iter(baselines), None))


def _leaves(path: str, part: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(part, tuple):
        for name, child in part._asdict().items():  # type: ignore[attr-defined]
            yield from _leaves(f"{path}.{name}", child)
    elif not isinstance(part, np.ndarray):
        yield path, np.array(part, np.float64)
    elif part.dtype.names:
        for name in part.dtype.names:
            yield from _leaves(f"{path}.{name}", part[name])
    else:
        yield path, part.astype(np.int32 if part.dtype.kind == "i" else np.float64, order="C")


def _inputs(source: Source, side: str) -> Inputs:
    terms = source.terms(side, inputs.MAX_TERMS)
    count = len(terms)
    require(len(set(terms)) == count, side, "hold no term twice")
    active = source.indices(f"{side}.active", inputs.MAX_INPUTS, max(count, 1), inputs.RULE + 1)
    sound = active[:1].tolist() == [[0, inputs.CONSTANT]] and (count > 0 or len(active) == 1)
    require(sound, f"{side}.active", "begin with the constant, and refer to known terms")
    return Inputs(Vocabulary(terms), source.table(f"{side}.usage", Usage.dtype, count), active)


def _rules(source: Source) -> tuple[Rule, ...]:
    lengths = source.indices("rules.lengths", MAX_RULES, 3).ravel().tolist()
    terms = source.terms("rules", 2 * MAX_RULES)
    numbers = source.floats("rules.factors", len(terms), 4)
    sound = sum(lengths) == len(terms) and all(lengths) and (numbers[:, 3] > 0.0).all()
    require(bool(sound), "rules", "each have one or two factors, with scales above 0")
    factors = iter(Factor(term, *row) for term, row in zip(terms, numbers.tolist(), strict=True))
    return tuple(tuple(itertools.islice(factors, length)) for length in lengths)


def _window(source: Source) -> Window:
    terms = tuple(source.terms("window", WATCHED))
    width = 2 + len(terms)
    rounds = source.length("window", (LOOKS[-1] - 1) * width) // width
    return Window(terms, source.floats("window", rounds, width))


def _spelled(terms: Iterable[Term]) -> list[str]:
    return [part for term in terms for part in to_strings(term)]


def _layout(source: Source, context: int, traits: int) -> Layout:
    pairs = source.indices("layout.pairs", layout.MAX_SHARED, context, traits)
    shape = source.numbers("layout", Layout, pairs=pairs)
    sound = len(pairs) > 0 and 0 < shape.width <= context and shape.traits == traits
    require(sound, "layout", "fit the inputs, and come from a policy with the same kind of actions")
    return shape


def _regression(source: Source, name: str, shape: Layout, ids: Sequence[str]) -> Regression:
    places = source.indices(f"{name}.actions", len(ids), len(ids)).ravel().tolist()
    count = len(places) + 1  # the last row is that of the untried
    source.floats(f"{name}.own.moments", count, shape.width, shape.width)  # before making room
    rows = source.table(f"{name}.own", own_type(shape), count).view(np.float64)
    *own, untried = rows.reshape(count, -1)
    return Regression(
        source.table(f"{name}.shared", shared_type(shape), 1).view(np.float64),
        {ids[place]: row for place, row in zip(places, own, strict=True)},
        untried,
        source.floats(f"{name}.ridge", shape.width),
        float(source.floats(f"{name}.horizon")),
    )
