"""One of several classes, by one-against-all: each class has a head under logistic loss."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from app.features import Vocabulary, eviction
from app.features.limits import MAX_CLASSES
from app.features.statistics import Rows
from app.jit.records import Floats, read
from app.models import mixture, rounds
from app.models.effects import linear_effects
from app.models.fits import regression
from app.models.fits.forest.window import MAX_ROWS
from app.models.guard import Guard
from app.models.head import Capacity, Head
from app.models.labels import Labels
from app.models.rounds import NO_OUTCOMES, PREDICTION
from app.models.scores import Scores, means
from app.models.tasks import budget, softmax
from app.models.tasks.base import (
    AnyExample,
    Forecast,
    Label,
    Learned,
    MiniBatch,
    Task,
    checked_weight,
    not_served,
)
from app.models.tasks.classes import Class, Classes, as_class, distinct, too_many
from app.models.tasks.softmax import LABEL, WEIGHT
from app.models.training import Trainer
from app.state.flat import Packed
from app.state.trees import copied
from app.stats.logistic import logit
from app.stats.score_tests import contrast


class ClassEffect(NamedTuple):
    """An `Effect` on the log-odds of one class against the rest."""

    feature: str
    category: str | None
    effect: float
    importance: float
    label: Class


class ClassOutcome(NamedTuple):
    columns: tuple[float, float, float, float]  # those that `softmax.play` takes
    newcomer: Class | None  # the label, if its class is new


class Multiclass(Task):
    def __init__(self, trainer: Trainer, declared: Sequence[Class]) -> None:
        super().__init__(trainer)
        self._declared = distinct(declared)

    def blank(self) -> Learned:
        heads = tuple(self.trainer.blank() for _ in self._declared)
        return Learned(heads, Classes.blank(self._declared))

    def capacities(self, own: Classes, window: int) -> list[Capacity]:
        count = len(own.softmax.classes)
        return [self.trainer.capacity(min(window, own.window()), budget.active(count))] * count

    def label(self, value: Label) -> Class:
        return as_class(value)

    def most_terms(self, own: Classes) -> int:
        return budget.terms(len(own.softmax.classes))

    def outcomes(self, own: Classes, examples: Iterable[AnyExample]) -> Iterator[ClassOutcome]:
        """The first example of a class is a mini-batch by itself."""
        numbers = {str(label): number for number, label in enumerate(own.labels())}
        for index, example in enumerate(examples):
            label, weight = as_class(example.label), checked_weight(example.weight)
            number = numbers.get(str(label), len(numbers))
            columns = (number, weight, *_served(example.served, label, numbers))
            if number < len(numbers):
                yield ClassOutcome(columns, None)
                continue
            if not index:
                if number == MAX_CLASSES:
                    raise too_many(label)
                yield ClassOutcome(columns, label)
            return

    def forecasts(self, learned: Learned, rows: Rows) -> list[Forecast]:
        chances = [self.trainer.predict(head, rows) for head in learned.heads]
        return _combined(learned.own, chances, len(rows.ends) - 1, NO_OUTCOMES)

    def learn(
        self, learned: Learned, batch: MiniBatch, window: int
    ) -> tuple[Learned, list[Forecast], Iterable[float]]:
        (heads, own), (rows, admitted, outcomes) = learned, batch
        known, capacities, newcomer = len(heads), self.capacities(own, window), outcomes[0].newcomer
        own = own._replace(softmax=copied(own.softmax))
        if newcomer is not None:
            own = own.added(newcomer)
            capacities.append(self.capacities(own, window)[-1])
            heads += (
                self._late_head(heads[0].tree, capacities[-1]) if heads else self.trainer.blank(),
            )

        table = np.array([outcome.columns for outcome in outcomes], float)
        taught = np.full((len(table), 3), math.nan)
        taught[:, rounds.WEIGHT] = table[:, WEIGHT]
        results = []
        for number, (head, capacity) in enumerate(zip(heads, capacities, strict=True)):
            taught[:, rounds.LABEL] = table[:, LABEL] == number
            results.append(self.trainer.learn(head, capacity, rows, admitted, taught))
        heads, chances, errors = zip(*results, strict=True)

        learned, forecasts = Learned(heads, own), _combined(own, chances[:known], len(table), table)
        return learned if newcomer is None else self.reviewed(learned), forecasts, _pooled(errors)

    def reviewed(self, learned: Learned) -> Learned:
        """Shrink the heads to fit the budget. A window is never lengthened again."""
        count = len(learned.heads)
        heads = [
            head.tree.within(Capacity(MAX_ROWS, budget.active(count))) for head in learned.heads
        ]
        own = learned.own.with_window(min(learned.own.window(), budget.window(heads[0], count)))
        capacities = self.capacities(own, MAX_ROWS)
        return Learned(tuple(map(Packed, map(Head.within, heads, capacities))), own)

    def scores(self, learned: Learned) -> Scores:
        return read(learned.own.softmax.losses, Scores)

    def own_metrics(self, own: Classes) -> dict[str, float | None]:
        wrong, lately = means(read(own.softmax.mistakes, Scores))
        return {
            "accuracy": None if wrong is None else 1.0 - wrong,
            "recent_accuracy": None if lately is None else 1.0 - lately,
        }

    def guards(self, learned: Learned) -> list[Guard]:
        return [head.tree.guard for head in learned.heads]

    def effects(self, learned: Learned, known: Vocabulary) -> list[Any]:
        """No more of them than a model with one head can have."""
        effects = [
            ClassEffect(*effect, label)
            for head, label in zip(learned.heads, learned.own.labels(), strict=True)
            for effect in linear_effects(self.trainer.loss, self.trainer.guarded, head.tree, known)
        ]
        return sorted(effects, key=lambda each: -each.importance)[: eviction.MAX_TERMS]

    def _late_head(self, other: Head, capacity: Capacity) -> Packed[Head]:
        """The head of a new class. It starts at a low rate, so one stray label takes little from
        the other classes, and with little confidence in that rate, so it is quick to learn."""
        head = self.trainer.blank().tree.extended(other.statistics.numeric(), capacity)
        head = head._replace(statistics=other.statistics, scores=other.scores)
        labels, before = head.labels[0], read(other.labels, Labels)
        labels.rounds, labels.mass = before.rounds, before.mass
        if self.trainer.guarded:
            loss, leader = self.trainer.loss, head.leader
            regression.restart(leader.regression, loss)
            leader.regression.summary[0].mean = logit(loss.baseline(labels))
            leader.regression.summary[0].mass = 1.0
            mixture.restart(leader.mixture, (0.0,) * len(leader.experts()))
        return Packed(head)


def _combined(
    own: Classes, chances: Sequence[Floats], rows: int, outcomes: Floats
) -> list[Forecast]:
    """`chances` has the forecasts of the head of each of the first classes."""
    table = np.array([each[:, PREDICTION] for each in chances]).reshape(len(chances), rows).T.copy()
    softmax.play(own.softmax, table, outcomes)
    labels = own.labels()
    names = list(map(str, labels))
    return [
        {
            "prediction": labels[row.index(max(row))] if row else None,
            "probabilities": dict(zip(names, row, strict=False)),
        }
        for row in table.tolist()
    ]


def _pooled(errors: Sequence[Iterable[float]]) -> Iterator[float]:
    """The profiler takes one error an example. Each class's has its own factor, so few cancel."""
    factors = list(map(contrast, range(len(errors))))
    return (sum(map(operator.mul, factors, row)) for row in zip(*errors, strict=True))


def _served(served: Any, label: Class, numbers: dict[str, int]) -> tuple[float, float]:
    if served is None:
        return math.nan, math.nan
    if not (isinstance(served, dict) and "probabilities" in served):
        raise not_served()
    if not all(0.0 <= probability <= 1.0 for probability in served["probabilities"].values()):
        raise not_served()
    likelihood, named = served["probabilities"].get(str(label), math.nan), served["prediction"]
    return -1 if named is None else numbers.get(str(named), -1), likelihood
