"""Looks through the errors of the latest rounds for rules that would have mended them.

The candidates are steps and exact values of each number, and products of two terms. Each gets a
score test by action, since a rule that tells the actions apart may do nothing on average. So a
context that only adds up costs neither weights nor exploration.
"""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.features import Term
from app.learners.vectors import LIMIT
from app.models.records import Floats, Ints
from app.policies.rules import MAX_RULES, REACH, Factor, Rule

LOOKS = (128, 256, 512, 1024)
"""The lengths at which a window is searched. It starts again after a find, or after the last."""
WATCHED = 32
"""So many of the commonest terms are searched."""
GROUPS = 12
"""So many of the most taken actions are tested."""
CODES, STEPS = 24, 8
"""A number with up to CODES values is tried at each of them; any is cut into STEPS equal parts."""
FEW = 12
"""If a number with so few values needs any rule of its own, it is taken to hold codes."""
FALSE_ALARMS = 0.01
"""About the chance that a search of pure noise finds a rule."""
AT_ONCE = 4
UNMEASURED = 1e10 * LIMIT
"""Stands for NaN in a window, since a state holds only finite numbers."""


class Window(NamedTuple):
    terms: tuple[Term, ...] = ()
    rows: Floats = np.zeros((0, 2))  # a digest of the action's id, the error, and each term's value


def opened(terms: list[Term]) -> Window:
    watched = tuple(terms[:WATCHED])
    return Window(watched, np.zeros((0, 2 + len(watched))))


def noted(window: Window, context: Mapping[Term, float], action: str, error: float) -> Window:
    digest = zlib.crc32(action.encode(errors="replace"))
    row = [digest, error, *(context.get(term, 0.0) for term in window.terms)]
    return Window(window.terms, np.concatenate((window.rows, np.fmin([row], UNMEASURED))))


def found(window: Window, known: Sequence[Rule]) -> list[Rule]:
    """The rules to add to those that are `known`."""
    window = Window(window.terms, np.where(window.rows < UNMEASURED, window.rows, np.nan))
    rules = {_form(rule): rule for rule in known}
    for rule in _best(window):
        for each in _codes(window, rule) or [rule]:
            rules.setdefault(_form(each), each)
    return list(rules.values())[len(known) : MAX_RULES]


def _best(window: Window) -> list[Rule]:
    """Each is judged on the errors that those before it leave."""
    _, actions, counts = np.unique(window.rows[:, 0], return_inverse=True, return_counts=True)
    taken = np.argsort(-counts, kind="stable")[:GROUPS]
    groups = [np.flatnonzero(actions == action) for action in taken]
    errors = window.rows[:, 1] / (np.abs(window.rows[:, 1]).max() or 1.0)
    lone, paired = _candidates(window)
    if not paired:
        return []
    lone_columns, columns = (_columns(window, factors) for factors in (lone, paired))
    first, second = np.triu_indices(len(paired), 1)
    needed = math.sqrt(2.0 * math.log((len(lone) + len(first) + 1) / FALSE_ALARMS)) - 0.5

    rules: list[Rule] = []
    _remove(errors, np.ones(len(errors)), groups)
    while len(rules) < AT_ONCE:
        singles, products = _Test(), _Test()
        for rows in groups:
            error, one, two = errors[rows], lone_columns[rows], columns[rows]
            # Each error's own square keeps a wild one from counting; the mean, a run of small ones.
            doubt = np.maximum(error**2, np.mean(error**2) / 2.0)
            singles.add(error @ one, doubt @ one**2)
            totals, variances = two.T * error @ two, two.T**2 * doubt @ two**2
            products.add(totals[first, second], variances[first, second])
        scores = np.concatenate([singles.scores(), products.scores()])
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


class _Test:
    """For each candidate, a χ² over the actions."""

    def __init__(self) -> None:
        self._squares: list[Floats] = []

    def add(self, totals: Floats, variances: Floats) -> None:
        self._squares.append(totals**2 / np.maximum(variances, 1e-20))

    def scores(self) -> Floats:
        """As standard normal scores, by Wilson and Hilferty's cube root."""
        variance = 2.0 / (9.0 * len(self._squares))
        scores: Floats = np.cbrt(np.mean(self._squares, axis=0)) - 1.0 + variance
        return scores / math.sqrt(variance)


def _candidates(window: Window) -> tuple[list[Factor], list[Factor]]:
    """The factors to try alone, and those to try in pairs."""
    lone, paired = [], []
    for term, column in zip(window.terms, window.rows[:, 2:].T, strict=True):
        known = np.sort(column[~np.isnan(column)])
        values = np.unique(known)
        if len(values) < 2:
            continue
        cuts = known[np.arange(1, STEPS) * len(known) // STEPS].clip(min=values[1]).tolist()
        paired.append(_within(term, column, cuts[STEPS // 2 - 1], LIMIT))
        if len(values) > 2:
            paired.append(Factor(term, 1.0, 0.0, known.mean().item(), known.std().item() or 1.0))
            lone += [_within(term, column, cut, LIMIT) for cut in sorted(set(cuts))]
        if 2 < len(values) <= CODES:
            lone += [_within(term, column, value, value) for value in values.tolist()]
    return lone, paired


def _codes(window: Window, rule: Rule) -> list[Rule]:
    """A rule for each value. An action's errors cannot speak for codes where it is not tried."""
    term = rule[0].term
    column = window.rows[:, 2 + window.terms.index(term)]
    values = np.unique(column[~np.isnan(column)]).tolist()
    if len(rule) > 1 or len(values) > FEW:
        return []
    return [(_within(term, column, value, value),) for value in values]


def _form(rule: Rule) -> tuple[object, ...]:
    return tuple((factor.term, factor.low, factor.high) for factor in rule)


def _within(term: Term, column: Floats, low: float, high: float) -> Factor:
    share = np.count_nonzero((low <= column) & (column <= high)) / len(column)
    return Factor(term, low, high, float(share), float(max(share, 1.0 - share)))


def _columns(window: Window, factors: list[Factor]) -> Floats:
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
