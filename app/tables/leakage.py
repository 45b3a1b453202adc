"""Finding the columns of a log of decisions that give its action away.

Such a column, like the chosen banner's id or colour, was written after the choice. A policy that
takes it for context sees each context with one action only, and so cannot be evaluated.

A column leaks if both of these hold:

1. Its value tells the action, or the action tells its value, all but perfectly: Goodman and
   Kruskal's lambda is at least 0.99. A context that the logging policy only favoured fails this.
2. That is no accident. A Dirichlet mixture that predicts the action from the value makes the log
   1,000 times as likely as the logged probabilities do, and as the actions' shares do. For an
   honest column that likelihood ratio has a mean of at most 1, so it seldom gets so far. A value
   that comes only once predicts nothing, so unique ids fail this.

Memory is bounded for each column, whatever the number of rows.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field

from app.features import Value
from app.features.names import shorten

MAX_ACTIONS = 1000  # the rows of any later ones are not examined
MIN_VALUES = 500  # that are counted in a column; twice the number of actions, if that is more
MAX_ERROR_RATIO = 0.01  # one minus lambda, which forgives a few mistyped cells
MIN_EVIDENCE = math.log(1000)

Action = str | float


@dataclass
class Crosstab:
    """Rows counted by a column's value and their action."""

    counts: Counter[tuple[Hashable, Action]] = field(default_factory=Counter)
    log_probability: float = 0.0  # of these rows' actions, by the probabilities that were logged
    without_probability: int = 0  # rows

    def add(self, value: Hashable, action: Action, probability: float | None) -> None:
        self.counts[value, action] += 1
        if probability:
            self.log_probability += math.log(probability)
        else:
            self.without_probability += 1

    def regrouped(self, counts: Mapping[tuple[Hashable, Action], int]) -> "Crosstab":
        """The same rows, under other values."""
        return Crosstab(+Counter(counts), self.log_probability, self.without_probability)


class ColumnCounts:
    """The cells of one column that are not missing, counted against the action in three ways."""

    def __init__(self) -> None:
        self.filled = Crosstab()  # all cells as one value
        self.by_value: Crosstab | None = Crosstab()  # None once values and actions plainly mix
        self._values: set[Hashable] = set()
        self._numbers = Crosstab()
        self._ranges: dict[Action, tuple[float, float]] = {}

    def add(self, value: Value, action: Action, probability: float | None, room: int) -> None:
        """Count a cell. Only the first `room` different values are told apart."""
        self.filled.add(True, action, probability)
        if isinstance(value, float):
            self._numbers.add(True, action, probability)
            low, high = self._ranges.get(action, (value, value))
            self._ranges[action] = min(low, value), max(high, value)
        if self.by_value is None:
            return
        key = value if isinstance(value, float) else shorten(str(value))
        if key in self._values or len(self._values) < room:
            self._values.add(key)
            self.by_value.add(key, action, probability)
            if len(self.by_value.counts) > 4 * room:
                self.by_value = None

    def by_band(self) -> Crosstab:
        """The numbers, cut into bands at each gap between the ranges that the actions have."""
        counts: dict[tuple[Hashable, Action], int] = {}
        band, top = 0, -math.inf
        for action, (low, high) in sorted(self._ranges.items(), key=lambda item: item[1]):
            band, top = band + (low > top), max(top, high)
            counts[band, action] = self._numbers.counts[True, action]
        return self._numbers.regrouped(counts)


class LeakDetector:
    """Give it every row of a log, then ask for the columns that leak."""

    def __init__(self) -> None:
        self._rows = Crosstab()
        self._columns: defaultdict[str, ColumnCounts] = defaultdict(ColumnCounts)

    def add(self, context: Mapping[str, Value], action: Action, probability: float | None) -> None:
        actions = len(self._rows.counts)
        if actions >= MAX_ACTIONS and (True, action) not in self._rows.counts:
            return
        self._rows.add(True, action, probability)
        room = max(MIN_VALUES, 2 * actions)
        for name, value in context.items():
            if value is not None:
                self._columns[name].add(value, action, probability, room)

    def leaks(self) -> set[str]:
        totals = {action: count for (_, action), count in self._rows.counts.items()}
        if len(totals) < 2:
            return set()
        return {name for name, column in self._columns.items() if self._leaks(column, totals)}

    def _leaks(self, column: ColumnCounts, totals: Mapping[Action, int]) -> bool:
        """By its values, by which of its cells are filled, or by the size of its numbers."""
        filled = column.filled.counts
        presence = filled.copy()
        for action, rows in totals.items():
            presence[False, action] = rows - filled[True, action]
        tables = [column.by_value, column.filled, self._rows.regrouped(presence)]
        if any(table and _gives_away(table, totals) for table in tables):
            return True
        # The cuts were chosen to fit the actions, and each could have been after any row.
        bands = column.by_band()
        cuts = len({band for band, _ in bands.counts}) - 1
        return cuts > 0 and _gives_away(bands, totals, cuts * math.log(bands.counts.total()))


def _gives_away(table: Crosstab, totals: Mapping[Action, int], penalty: float = 0.0) -> bool:
    return _is_deterministic(table, totals) and _evidence(table, totals) > MIN_EVIDENCE + penalty


def _is_deterministic(table: Crosstab, totals: Mapping[Action, int]) -> bool:
    """Whether knowing either the value or the action ends nearly all wrong guesses of the other."""
    rows = table.counts.total()
    by_value = Counter[Hashable]()
    best_by_value, best_by_action = Counter[Hashable](), Counter[Action]()
    for (value, action), count in table.counts.items():
        by_value[value] += count
        best_by_value[value] = max(best_by_value[value], count)
        best_by_action[action] = max(best_by_action[action], count)
    wrong_actions = rows * (1 - max(totals.values()) / sum(totals.values()))
    wrong_values = rows - max(by_value.values())
    return rows - best_by_value.total() <= MAX_ERROR_RATIO * wrong_actions or (
        wrong_values > 0 and rows - best_by_action.total() <= MAX_ERROR_RATIO * wrong_values
    )


def _evidence(table: Crosstab, totals: Mapping[Action, int]) -> float:
    """The log of the likelihood ratio of the actions, with the values against without them."""
    actions, rows = len(totals), sum(totals.values())
    groups: defaultdict[Hashable, dict[Action, int]] = defaultdict(dict)
    for (value, action), count in table.counts.items():
        groups[value][action] = count
    with_values = by_shares = 0.0
    for counts in groups.values():
        # A value may say nothing of the action, or go with one action, or with some of them.
        nothing = sum(n * math.log(totals[action] / rows) for action, n in counts.items())
        one, some = (_log_marginal(counts.values(), actions, prior) for prior in (1 / actions, 0.5))
        with_values += _log_mean_exp(nothing, one, some)
        by_shares += nothing
    as_logged = table.log_probability - table.without_probability * math.log(actions)
    return with_values - max(by_shares, as_logged)


def _log_marginal(counts: Collection[int], actions: int, prior: float) -> float:
    """The log likelihood of a sequence with these counts, under a symmetric Dirichlet prior."""
    each = sum(math.lgamma(prior + count) - math.lgamma(prior) for count in counts)
    return each + math.lgamma(actions * prior) - math.lgamma(actions * prior + sum(counts))


def _log_mean_exp(*logs: float) -> float:
    top = max(logs)
    return top + math.log(sum(math.exp(each - top) for each in logs) / len(logs))
