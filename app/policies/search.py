"""Looks through the errors of the latest rounds for rules that would have mended them.

The candidates are steps in each number, single values of one that has few, and products of two
terms. Each gets a score test by action, since a rule that tells the actions apart may do nothing on
average. So a context that only adds up costs neither weights nor exploration. The search is ours.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from app.features import Term
from app.features.profiler import SLIGHT
from app.features.terms import EXACT, spell
from app.jit import Kernel
from app.jit.records import Floats, Ints
from app.learners.vectors import LIMIT
from app.policies.actions import digest
from app.policies.rules import MAX_RULES, Factor, Rule, factor_at
from app.stats.score_tests import normal_score

LOOKS = (128, 256, 512, 1024)
"""The lengths at which a window is searched. It starts again after a find, or after the last."""
WATCHED = 32
"""So many of the commonest terms are searched."""
GROUPS = 12
"""So many of the most taken actions are tested."""
STEPS = 8
"""A number is tried at the quantiles that cut it into this many parts."""
FALSE_ALARMS = 0.01
"""About the chance that a search of pure noise finds a rule."""
AT_ONCE = 4
"""The most rules that one search finds."""
FEW = 12
"""If a number with so few values needs a step of its own, it is taken to hold codes."""
UNMEASURED = 1e10 * LIMIT
"""Stands for NaN in a window, since a state holds only finite numbers."""


class ErrorWindow(NamedTuple):
    terms: tuple[Term, ...] = ()
    rows: Floats = np.zeros((0, 2))  # a digest of the action's id, the error, and each term's value


def opened(terms: list[Term]) -> ErrorWindow:
    watched = tuple(terms[:WATCHED])
    return ErrorWindow(watched, np.zeros((0, 2 + len(watched))))


def room(window: ErrorWindow) -> int:
    """How many rounds may be noted before the next look."""
    return next(look for look in LOOKS if look > len(window.rows)) - len(window.rows)


def noted(
    window: ErrorWindow,
    contexts: Sequence[Mapping[Term, float]],
    actions: Sequence[str],
    errors: Sequence[float],
) -> ErrorWindow:
    rows = [
        [digest(action), error, *map(context.get, window.terms, repeat(0.0))]
        for context, action, error in zip(contexts, actions, errors, strict=True)
    ]
    return ErrorWindow(window.terms, np.concatenate((window.rows, np.fmin(rows, UNMEASURED))))


def found(window: ErrorWindow, known: Sequence[Rule], unit: float) -> list[Rule]:
    """The rules to add to those that are `known`. `unit` is the size of a large error."""
    window = ErrorWindow(window.terms, np.where(window.rows < UNMEASURED, window.rows, np.nan))
    rules = {_form(rule): rule for rule in known}
    for rule in _best(window, SLIGHT * unit):
        rules.setdefault(_form(rule), rule)
    return list(rules.values())[len(known) : MAX_RULES]


def codes(window: ErrorWindow, rule: Rule) -> list[tuple[str, str, str]]:
    """The terms for exact values that serve better than this rule, if it is a step among codes.

    The profiler can miss them, since an action has no errors at the codes where it is not tried.
    """
    if len(rule) > 1 or not isinstance(name := rule[0].term, str):
        return []
    column = window.rows[:, 2 + window.terms.index(name)]
    values = np.unique(column[column < UNMEASURED]).tolist()
    return [(name, EXACT, spell(value)) for value in values] if len(values) <= FEW else []


def _best(window: ErrorWindow, slight: float) -> list[Rule]:
    """Each is judged on the errors that those before it leave. None mends a `slight` one."""
    _, actions, counts = np.unique(window.rows[:, 0], return_inverse=True, return_counts=True)
    groups = np.argsort(np.argsort(-counts, kind="stable"))[actions]  # 0 is the most taken
    tested = min(len(counts), GROUPS)
    largest = max(np.abs(window.rows[:, 1]).max(), slight) or 1.0
    errors, least_noise = window.rows[:, 1] / largest, (slight / largest) ** 2
    lone, paired = _candidates(window)
    if not paired:
        return []
    lone_columns, columns = (_columns(window, factors) for factors in (lone, paired))
    first, second = np.triu_indices(len(paired), 1)
    needed = math.sqrt(2.0 * math.log((len(lone) + len(first) + 1) / FALSE_ALARMS)) - 0.5

    rules: list[Rule] = []
    _remove(errors, np.ones(len(errors)), groups)
    while len(rules) < AT_ONCE:
        # Each error's own square keeps an outlier from counting. The mean over all actions does
        # the same for the small errors of an action whose rare reward has yet to come.
        noise = np.maximum(errors**2, max(np.mean(errors**2) / 2.0, least_noise))
        scores = normal_score(_chi_squares(lone_columns, columns, errors, noise, groups), tested)
        if scores.max(initial=0.0) < needed:
            break
        if (best := int(scores.argmax())) < len(lone):
            rules.append((lone[best],))
            _remove(errors, lone_columns[:, best], groups)
        else:
            i, j = first[best - len(lone)], second[best - len(lone)]
            rules.append((paired[i], paired[j]))
            _remove(errors, columns[:, i] * columns[:, j], groups)
    return rules


def _candidates(window: ErrorWindow) -> tuple[list[Factor], list[Factor]]:
    """The factors to try alone, and those to try in pairs."""
    lone, paired = [], []
    for term, column in zip(window.terms, np.sort(window.rows[:, 2:].T), strict=True):
        known = column[: column.searchsorted(math.inf)]  # NaN is sorted last
        values = [*known[:1].tolist(), *known[1:][known[1:] > known[:-1]][:FEW].tolist()]
        if len(values) < 2:
            continue
        cuts = [max(known.item(part * len(known) // STEPS), values[1]) for part in range(1, STEPS)]
        paired += _steps(term, column, [cuts[STEPS // 2 - 1]])
        if len(values) > 2:
            paired.append(Factor(term, 1.0, 0.0, known.mean().item(), known.std().item() or 1.0))
            lone += _steps(term, column, sorted(set(cuts)))
        if 2 < len(values) <= FEW:
            lone += _steps(term, column, values[1:-1], values[1:-1])
    return lone, paired


def _form(rule: Rule) -> tuple[object, ...]:
    return tuple((factor.term, factor.low, factor.high) for factor in rule)


def _steps(
    term: Term, column: Floats, lows: list[float], highs: list[float] | None = None
) -> list[Factor]:
    """The `column` of the term's values is in order."""
    highs = highs or [LIMIT] * len(lows)
    shares = (column.searchsorted(highs, "right") - column.searchsorted(lows)) / len(column)
    return [
        Factor(term, low, high, share, max(share, 1.0 - share))
        for low, high, share in zip(lows, highs, shares.tolist(), strict=True)
    ]


def _columns(window: ErrorWindow, factors: list[Factor]) -> Floats:
    """The value of each factor in each round."""
    places = {term: place for place, term in enumerate(window.terms, 2)}
    described = np.array([(places[term], *numbers) for term, *numbers in factors]).reshape(-1, 5)
    return _evaluated(window.rows, described)


def _remove(errors: Floats, column: Floats, groups: Ints) -> None:
    """Take from each tested action's errors what the column explains."""
    products, squares = np.bincount(groups, column * errors), np.bincount(groups, column * column)
    slopes = products / np.where(squares > 0.0, squares, 1.0)
    errors -= column * slopes[groups] * (groups < GROUPS)


@Kernel
def _evaluated(rows: Floats, factors: Floats) -> Floats:
    """Each of the `factors` is its term's column, and then its numbers."""
    values = np.empty((len(rows), len(factors)))
    for row in range(len(rows)):
        for at in range(len(factors)):
            value, low, high = rows[row, int(factors[at, 0])], factors[at, 1], factors[at, 2]
            values[row, at] = factor_at(value, low, high, factors[at, 3], factors[at, 4])
    return values


@Kernel
def _chi_squares(
    lone: Floats, paired: Floats, errors: Floats, noise: Floats, groups: Ints
) -> Floats:
    """The score tests of each `lone` column and then of each pair, summed over the actions."""
    width = paired.shape[1]
    count = lone.shape[1] + width * (width - 1) // 2
    totals = np.zeros((GROUPS, count))
    variances = np.zeros((GROUPS, count))
    values = np.empty(count)
    for row, group in enumerate(groups):
        if group >= GROUPS:
            continue
        at = lone.shape[1]
        for column in range(at):
            values[column] = lone[row, column]
        for first in range(width):
            for second in range(first + 1, width):
                values[at], at = paired[row, first] * paired[row, second], at + 1
        for at in range(count):
            totals[group, at] += errors[row] * values[at]
            variances[group, at] += noise[row] * values[at] ** 2
    chi_squares = np.zeros(count)
    for group in range(GROUPS):
        for at in range(count):
            chi_squares[at] += totals[group, at] ** 2 / max(variances[group, at], 1e-20)
    return chi_squares
