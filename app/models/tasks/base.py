"""What a task is given, and what it must answer. The defaults go by the first head."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, NotRequired, TypedDict

from app.features import Features, Vocabulary, eviction
from app.features.statistics import Rows
from app.jit.records import read
from app.learners.errors import Refused
from app.models.effects import Effect, linear_effects
from app.models.guard import Guard
from app.models.head import Capacity, Head
from app.models.scores import Scores
from app.models.training import Trainer
from app.state.flat import Packed

MAX_WEIGHT = 1e12
"""No example counts as lighter than its reciprocal, so that no product of weights underflows."""

Label = float | bool | str


class Forecast(TypedDict):
    """All that a model says of one example. It is plain JSON."""

    prediction: Any  # a number; or the likeliest class, and None while no class is known
    probabilities: NotRequired[dict[str, float]]
    interval: NotRequired[list[float]]
    spread: NotRequired[float]  # the size of error that the interval was made for
    baseline: NotRequired[float]  # for a series, the seasonal naive forecast


class Example(NamedTuple):
    features: Features
    label: Label
    served: Forecast | float | None = None  # an earlier forecast, for the metrics to score instead

    @property
    def weight(self) -> float:
        return 1.0


class WeightedExample(NamedTuple):
    features: Features
    label: Label
    served: Forecast | float | None = None
    weight: float = 1.0  # how many examples it counts for


AnyExample = Example | WeightedExample


class Learned(NamedTuple):
    """A model's heads, which all know the same terms, and the task's own state."""

    heads: tuple[Packed[Head], ...]
    own: Any  # what the task learns itself: a tree of `app.state.trees`


class MiniBatch(NamedTuple):
    """Examples that are learned in one call of each kernel."""

    rows: Rows
    admitted: Sequence[bool]  # for each new term, whether it is numeric
    outcomes: Sequence[Any]  # from `Task.outcomes`


class Task(ABC):
    """Trains a model's heads and makes its forecasts. No method changes what it is given."""

    def __init__(self, trainer: Trainer) -> None:
        self.trainer = trainer

    @abstractmethod
    def blank(self) -> Learned: ...

    @abstractmethod
    def capacities(self, own: Any, window: int) -> list[Capacity]:
        """The capacity of each head, if no forest may keep more than `window` examples."""

    @abstractmethod
    def outcomes(self, own: Any, examples: Iterable[AnyExample]) -> Iterator[Any]:
        """What it needs of each example, or a refusal. It stops where a mini-batch must end."""

    @abstractmethod
    def forecasts(self, learned: Learned, rows: Rows) -> list[Forecast]: ...

    @abstractmethod
    def learn(
        self, learned: Learned, batch: MiniBatch, window: int
    ) -> tuple[Learned, list[Forecast], Iterable[float]]:
        """Also gives each example's forecast, and its signed error for the profiler."""

    def label(self, value: Label) -> Label:
        """The label as it is learned, or a refusal."""
        return self.number(value)

    def number(self, label: Label) -> float:
        if isinstance(label, str):
            detail = 'label must be a number or a boolean. For classes, use the loss "multiclass".'
            raise Refused("invalid_request", "label", detail)
        return self.trainer.loss.label(label)

    def most_terms(self, own: Any) -> int:
        return eviction.MAX_TERMS

    def reviewed(self, learned: Learned) -> Learned:
        """Called whenever the profiler has been reviewed."""
        return learned

    def scores(self, learned: Learned) -> Scores:
        return read(learned.heads[0].tree.scores, Scores)

    def own_metrics(self, own: Any) -> dict[str, float | None]:
        return {}

    def guards(self, learned: Learned) -> list[Guard]:
        """The guards whose certificates add up to the model's."""
        return [learned.heads[0].tree.guard]

    def effects(self, learned: Learned, known: Vocabulary) -> list[Effect]:
        return linear_effects(self.trainer.loss, self.trainer.guarded, learned.heads[0].tree, known)


def checked_weight(weight: float) -> float:
    if not 0.0 < weight <= MAX_WEIGHT:
        detail = f"weight must be above 0 and at most {MAX_WEIGHT:g}."
        raise Refused("out_of_range", "weight", detail)
    return max(weight, 1.0 / MAX_WEIGHT)


def not_served() -> Refused:
    return Refused("out_of_range", "served", "served must be a forecast of this model.")
