"""A policy's state as named lists of strings and named arrays, and the checks on the way back."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from app.features import Term, stored, to_strings
from app.features.statistics import FeatureStatistics
from app.jit.records import Floats, Ints, Record, Table, columns, zeros
from app.learners.errors import require
from app.learners.vectors import LIMIT
from app.policies import basis, estimator, layout, level, refit, totals
from app.policies.audit import Audit
from app.policies.basis import MAX_INPUTS, MAX_TERMS, Basis, Usage
from app.policies.blocks import own_type, shared_type
from app.policies.categories import Categories
from app.policies.estimator import OPENING, Amounts, Estimator
from app.policies.extent import Extent
from app.policies.grid import Ends, Grid, Range, RangeFrame
from app.policies.layout import MAX_SHARED, Layout
from app.policies.learner import Clock, Learner
from app.policies.level import Filter
from app.policies.regression import RewardFit
from app.policies.rules import MAX_RULES, Factor, Rule
from app.policies.search import LOOKS, WATCHED, ErrorWindow
from app.policies.segments import MAX_SEGMENTS, SegmentCounts, Segments
from app.policies.slots import MAX_SLOTS
from app.policies.state import Counts, PolicyState
from app.policies.tallies import MAX_ACTIONS, Tally
from app.policies.totals import Totals
from app.state import trees
from app.state.documents import Document, nested, refusing
from app.state.limits import SIZE, SUM, Whole, Within, up_to
from app.state.trees import Arrays

_TALLY = type("_Tally", (Record,), {"__annotations__": Tally.__annotations__}).dtype  # type: ignore[attr-defined]
_SIDES, _FITS = ("context", "action_features"), ("chance", "amount")
_NO_INTS = np.zeros(0, np.int64)


class _Basis(NamedTuple):
    terms: Table[Usage] = zeros(Usage, 0)
    statistics: FeatureStatistics = FeatureStatistics.blank()
    active: Annotated[Ints, "inputs", 2] = _NO_INTS

    def check(self) -> None:
        up_to(max(len(self.terms) - 1, 0)).require("active", self.active[:, 0])
        Within(basis.LINE, basis.SLOT).require("active", self.active[1:, 1])
        sound = self.active[:1].tolist() == [[0, basis.CONSTANT]]
        most = MAX_INPUTS if len(self.terms) else 1
        require(sound and len(self.active) <= most, "active", "be the constant and known terms")


class _Rules(NamedTuple):
    lengths: Annotated[Ints, "rules", Within(1, 2)] = _NO_INTS
    factors: Annotated[Floats, "factors", 4] = np.zeros(0)  # the numbers of each `Factor`


class _Arrays(NamedTuple):
    """All but the profiler, the segments and the regressions. Its defaults are a template."""

    rounds: Whole = 0
    clock: Clock = Clock()
    counts: Counts = Counts()
    live: Totals = totals.blank()
    logged: Totals = totals.blank()
    extent: Extent = Extent()
    baseline: Annotated[Floats, "baselines"] = np.zeros(0)  # it, if it is a number
    range: Annotated[Floats, "ranges", 2] = np.zeros((0, 2))  # the frame's two, then `explored`
    context: _Basis = _Basis()
    action_features: _Basis = _Basis()
    layout: Layout = layout.blank()
    tallies: Annotated[Any, "actions"] = np.zeros(0, _TALLY)
    opening: Annotated[Floats, "opening"] = np.zeros(0)
    usual: Annotated[Floats, "usuals"] = np.zeros(0)
    amounts: Amounts = estimator.blank().amounts
    rules: _Rules = _Rules()
    window: Annotated[Floats, "rounds", "watched"] = np.zeros(0)
    categories: Categories = Categories()

    def check(self) -> None:
        clock, rounds = self.clock, self.rounds
        ordered = clock.changed <= clock.refitted <= rounds < clock.due <= rounds + MAX_ACTIONS
        require(ordered, "clock", "have its rounds in order")
        up_to(max(rounds - 1, 0)).require("counts.extra_slots", self.counts.extra_slots)
        is_range = len(self.range) == 3 and (np.diff(self.range) >= 1.0 / LIMIT).all()
        is_range = is_range and abs(self.range).max() <= LIMIT
        require(bool(is_range) or not len(self.range), "range", "be three ranges, or none")
        up_to(rounds).require("tallies.last_round", self.tallies["last_round"])
        short = len(self.opening) <= OPENING and len(self.window) < LOOKS[-1]
        require(short and len(self.rules.lengths) <= MAX_RULES, "arrays", "be within their limits")
        sound = self.rules.lengths.sum() == len(self.rules.factors)
        scaled = bool(self.rules.factors[:, 3].all())
        require(sound and scaled, "rules", "have factors, each with a scale")


class _Fit(NamedTuple):
    actions: Annotated[Ints, "actions"]  # the place of each among the tallies
    own: Annotated[Any, "rows"]  # theirs, and then that of the untried
    shared: Any
    ridge: Annotated[Floats, Within(1e-100, SUM.high)]
    reach: Annotated[float, Within(1e-100, 1.0)]
    level: Table[Filter]
    audit: Table[Audit]

    def check(self) -> None:
        require(abs(np.sum(columns(self.level, Filter).weight) - 1.0) < 1e-6, "level", "sum to 1")
        for blocks in (self.own, self.shared):
            SIZE.require("a regression's detector", blocks["detector"])
            SIZE.require("a regression's summary", blocks["summary"])
            require(
                all(map(_is_positive, (blocks["moments"], blocks["covariance"]))),
                "a regression's matrices",
                "be symmetric and positive",
            )


def dump(state: PolicyState) -> tuple[dict[str, list[str]], Arrays]:
    learner, baseline = state.learner, state.baseline
    opening, usual, amounts, *fits = learner.estimator
    factors = [factor for rule in learner.rules for factor in rule]
    lengths = np.array(list(map(len, learner.rules)), np.int64)
    arrays = _Arrays(
        learner.rounds,
        learner.clock,
        *state[1:4],
        state.extent,
        np.array([baseline] * isinstance(baseline, float), float),
        np.array([*learner.frame, learner.explored]) if learner.frame else np.zeros((0, 2)),
        _Basis(*learner.context[1:]),
        _Basis(*learner.action_features[1:]),
        learner.layout,
        np.array(list(learner.tallies.values()), _TALLY),
        np.array(opening),
        np.array([usual] * (usual is not None), float),
        amounts,
        _Rules(lengths, np.reshape([factor[1:] for factor in factors], (-1, 4))),
        learner.window.rows,
        learner.categories,
    )
    document, places = trees.named(arrays), dict(zip(learner.tallies, itertools.count()))
    document["profiler"] = stored.document_of(learner.profiler, learner.context.vocabulary)
    if state.segments.terms:
        document["segments"] = trees.named(state.segments.table)
    for name, fit in zip(_FITS, fits, strict=True):
        if fit:
            actions = np.array([places[action] for action in fit.own], np.int64)
            rows = refit.stacked(fit, learner.layout, list(fit.own))
            shared = fit.shared.view(shared_type(learner.layout))
            document[name] = trees.named(_Fit(actions, rows, shared, *fit[3:]))
    named = (
        [baseline] if isinstance(baseline, str) else baseline if isinstance(baseline, list) else []
    )
    names = {side: getattr(learner, side).vocabulary.names.copy() for side in _SIDES}
    names |= {"actions": list(places), "baseline": list(named)}
    names |= {"rules": _spelled(f.term for f in factors), "window": _spelled(learner.window.terms)}
    return names | {"segments": _spelled(state.segments.terms)}, trees.dump(document)


def size(state: PolicyState) -> int:
    learner = state.learner
    total: int = 8000 + learner.window.rows.nbytes + len(learner.tallies) * (_TALLY.itemsize + 32)
    total += trees.nbytes(learner.categories)
    for side in (learner.context, learner.action_features):
        total += trees.nbytes(side[1:]) + 32 * len(side.terms)
    for fit in (learner.estimator.chance, learner.estimator.amount):
        total += (len(fit.own) + 1) * fit.untried.nbytes + fit.shared.nbytes if fit else 0
    return total + learner.profiler.nbytes + trees.nbytes(state.segments.table)


@refusing()
def load(
    names: Mapping[str, Any], arrays: Mapping[str, Any], grid: Grid | None, trusted: bool
) -> PolicyState:
    document, ids = nested(arrays), _strings(names, "actions", 2 * MAX_ACTIONS)
    profiler, fits = document.pop("profiler", None), [document.pop(name, None) for name in _FITS]
    segments = _segments(names.get("segments"), document.pop("segments", None), trusted)
    in_rules = stored.terms_of(names.get("rules"), "rules", 2 * MAX_RULES)
    watched = stored.terms_of(names.get("window"), "window", WATCHED)
    lengths = {"actions": len(ids), "factors": len(in_rules), "watched": 2 + len(watched)}
    found = trees.filled(_Arrays(), document, "", **lengths)
    if not trusted:
        trees.check(found, largest=math.sqrt(SUM.high))
    context, features = (_basis(names.get(side), side, getattr(found, side)) for side in _SIDES)
    frame, explored = _ranges(found.range, grid)
    own = frame and Grid(Range(*frame.first), None, frame)
    action_inputs = len(own.selection.kinds) if own else len(features.active)
    _require_layout(found.layout, len(context.active), action_inputs)
    require(not grid or all(map(_is_number, ids)), "actions", "be numbers")

    usual = next(iter(found.usual.tolist()), None)
    chance, amount = (
        fit and _fit(fit, name, found.layout, ids, trusted)
        for name, fit in zip(_FITS, fits, strict=True)
    )
    estimates = Estimator(tuple(found.opening.tolist()), usual, found.amounts, chance, amount)
    needed = estimator.is_ready(estimates) and (chance is None or usual is not None)
    require(needed, "usual", "go with the regressions that the rewards call for")
    learner = Learner(
        found.rounds,
        found.clock,
        context,
        features,
        stored.profiler_of(profiler, context.vocabulary),
        found.layout,
        estimates,
        dict(zip(ids, map(Tally._make, found.tallies.tolist()), strict=True)),
        _rules(found.rules, in_rules),
        ErrorWindow(tuple(watched), found.window),
        found.categories,
        frame,
        explored,
    )
    named = list(_strings(names, "baseline", MAX_SLOTS))
    baseline = named if len(named) > 1 else next(iter([*named, *found.baseline.tolist()]), None)
    return PolicyState(
        learner, found.counts, found.live, found.logged, baseline, segments, found.extent
    )


def _ranges(stored: Floats, grid: Grid | None) -> tuple[RangeFrame | None, Ends | None]:
    if grid is None:
        return None, None
    first, whole, explored = map(tuple, stored.tolist() or [grid.frame.first] * 3)
    return RangeFrame(first, whole), explored


def _basis(names: Any, side: str, arrays: _Basis) -> Basis:
    vocabulary = stored.vocabulary_of(names, side, MAX_TERMS)
    arrays.statistics.require_terms(vocabulary)
    return Basis(vocabulary, *arrays)


def _segments(names: Any, document: Document | None, trusted: bool) -> Segments:
    if not (terms := tuple(stored.terms_of(names, "segments", MAX_SEGMENTS))):
        return Segments()
    table = trees.filled(zeros(SegmentCounts, 1 + len(terms)), document, "segments")
    if not trusted:
        trees.check(table, "segments")
    return Segments(terms, table)


def _fit(
    document: Document, name: str, shape: Layout, ids: Sequence[str], trusted: bool
) -> RewardFit:
    rows = 1 + min(np.size(document.get("actions", ())), len(ids))
    blocks = np.zeros(0, own_type(shape)), np.zeros(1, shared_type(shape))
    found = trees.filled(
        _Fit(_NO_INTS, *blocks, np.zeros(shape.width), 0.0, level.blank(), zeros(Audit)),
        document,
        name,
        actions=rows - 1,
        rows=rows,
    )
    if not trusted:
        trees.check(found, name)
        up_to(len(ids) - 1).require(f"{name}.actions", found.actions)
    *own, untried = found.own.view(np.float64).reshape(rows, -1)
    by_id = {ids[place]: row for place, row in zip(found.actions.tolist(), own, strict=True)}
    return RewardFit(found.shared.view(np.float64), by_id, untried, *found[3:])


def _rules(arrays: _Rules, terms: list[Term]) -> tuple[Rule, ...]:
    factors = (Factor(term, *row) for term, row in zip(terms, arrays.factors.tolist(), strict=True))
    return tuple(tuple(itertools.islice(factors, length)) for length in arrays.lengths.tolist())


def _require_layout(shape: Layout, context: int, action: int) -> None:
    within = bool(((shape.pairs >= 0) & (shape.pairs < (context, action))).all())
    sound = 0 < len(shape.pairs) <= MAX_SHARED and 0 < shape.width <= context
    invariant = "fit the inputs, and come from a policy with the same kind of actions"
    require(within and sound and shape.action_inputs == action, "layout", invariant)


def _strings(names: Mapping[str, Any], field: str, most: int) -> Sequence[str]:
    strings: Any = names.get(field)
    valid = isinstance(strings, list | tuple) and all(type(item) is str for item in strings)
    require(
        valid and len(set(strings)) == len(strings) <= most,
        field,
        f"list up to {most} different strings",
    )
    return list(strings)


def _spelled(terms: Iterable[Term]) -> list[str]:
    return [part for term in terms for part in to_strings(term)]


def _is_positive(matrices: Floats) -> bool:
    """Symmetric and positive up to rounding, which is relative to each one's largest entry."""
    largest = abs(matrices).max(axis=(-2, -1), keepdims=True, initial=0.0)
    scaled = matrices / np.maximum(largest, 1e-300)
    symmetric = np.allclose(scaled, scaled.swapaxes(-2, -1), atol=1e-9)
    return symmetric and bool((np.linalg.eigvalsh(scaled) > -1e-6).all())


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
