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
from app.jit.records import Floats, Ints
from app.learners.vectors import LIMIT
from app.policies.actions import digest
from app.policies.rules import MAX_RULES, REACH, Factor, Rule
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
    taken = np.argsort(-counts, kind="stable")[:GROUPS]
    groups = [np.flatnonzero(actions == action) for action in taken]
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
        chi_squares = np.zeros(len(lone) + len(first))
        for rows in groups:
            error, one, two = errors[rows], lone_columns[rows], columns[rows]
            # Each error's own square keeps an outlier from counting. The mean over all actions does
            # the same for the small errors of an action whose rare reward has yet to come.
            noise = np.maximum(error**2, max(np.mean(errors**2) / 2.0, least_noise))
            totals = np.append(error @ one, (two.T * error @ two)[first, second])
            variances = np.append(noise @ one**2, (two.T**2 * noise @ two**2)[first, second])
            chi_squares += totals**2 / np.maximum(variances, 1e-20)
        scores = normal_score(chi_squares, len(groups))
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
    for term, column in zip(window.terms, window.rows[:, 2:].T, strict=True):
        known = np.sort(column[~np.isnan(column)])
        values = np.unique(known)
        if len(values) < 2:
            continue
        cuts = known[np.arange(1, STEPS) * len(known) // STEPS].clip(min=values[1]).tolist()
        paired.append(_step(term, column, cuts[STEPS // 2 - 1]))
        if len(values) > 2:
            paired.append(Factor(term, 1.0, 0.0, known.mean().item(), known.std().item() or 1.0))
            lone += [_step(term, column, cut) for cut in sorted(set(cuts))]
        if 2 < len(values) <= FEW:
            lone += [_step(term, column, value, value) for value in values[1:-1].tolist()]
    return lone, paired


def _form(rule: Rule) -> tuple[object, ...]:
    return tuple((factor.term, factor.low, factor.high) for factor in rule)


def _step(term: Term, column: Floats, low: float, high: float = LIMIT) -> Factor:
    share = np.count_nonzero((low <= column) & (column <= high)) / len(column)
    return Factor(term, low, high, float(share), float(max(share, 1.0 - share)))


def _columns(window: ErrorWindow, factors: list[Factor]) -> Floats:
    """The value of each factor in each round, as `rules.extended` gives it."""
    places = {term: place for place, term in enumerate(window.terms, 2)}
    values = window.rows[:, [places[factor.term] for factor in factors]]
    low, high, centre, scale = np.reshape([factor[1:] for factor in factors], (-1, 4)).T
    values = np.where(low <= high, (low <= values) & (values <= high), values)
    columns: Floats = np.nan_to_num((values - centre) / scale).clip(-REACH, REACH)
    return columns


def _remove(errors: Floats, column: Floats, groups: list[Ints]) -> None:
    """Take from each action's errors what the column explains."""
    for rows in groups:
        part = column[rows]
        errors[rows] -= part * (part @ errors[rows]) / (part @ part or 1.0)
