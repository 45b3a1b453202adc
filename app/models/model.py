"""A model as a caller meets it: settings, with pure methods over an immutable state."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from app.features import Caution, Features, Reader, Survey, Vocabulary, cautions, survey_arrays
from app.learners import Refused
from app.learners.errors import misconfigured
from app.models import capacity, losses, parts, snapshot, tasks
from app.models.effects import Effect
from app.models.encoder import Encoder, reviewed
from app.models.errors import RefusedExample
from app.models.fits import FITS, Fit
from app.models.fits.forest.window import MAX_ROWS
from app.models.guard import Certificate, Summary
from app.models.labels import Labels
from app.models.losses import Loss
from app.models.parts import Arrays, Room
from app.models.records import read
from app.models.scores import Metrics, means, summarise
from app.models.state import ModelState
from app.models.tasks import AnyExample, ClassReport, Example, Forecast, Label, Learned, Stretch
from app.models.tasks.classes import Class, Classes

LOSSES = (*losses.BY_NAME, tasks.MULTICLASS)
LEARNERS = ("guarded", "unconstrained")


class ChartPoint(NamedTuple):
    """The losses are recent ones, in a form that moves without steps."""

    loss: float | None
    baseline_loss: float | None
    gradient_norm: float
    regret: float
    bound: float


class Model:
    """Learns to predict labels from named features. No method changes a state it is given.

    A `Loss` or `fits` from outside this package are compiled anew in each process.
    """

    def __init__(
        self,
        loss: str | Loss = "squared",
        quantile: float | None = None,
        learner: str = "guarded",
        *,
        classes: Sequence[Class] | None = None,
        interval: float | None = None,
        types: Mapping[str, str] | None = None,
        forest: bool = True,
        fits: Sequence[type[Fit]] = FITS,
    ) -> None:
        if not isinstance(loss, Loss) and loss not in LOSSES:
            raise misconfigured("loss", f"must be one of {', '.join(LOSSES)}")
        if learner not in LEARNERS:
            raise misconfigured("learner", f"must be one of {', '.join(LEARNERS)}")
        self.loss, self.quantile, self.learner = loss, quantile, learner
        self._reader, self.forest = Reader(types), forest and learner == "guarded"
        self._task = tasks.build(loss, quantile, classes, interval, learner == "guarded", fits)

    def init(self) -> ModelState:
        return ModelState(0, Vocabulary(), Survey(), self._task.blank())

    def check(self, state: ModelState, example: AnyExample) -> None:
        """Refuse a label, a served forecast or a weight that `learn` would refuse."""
        next(self._task.outcomes(state.learned.own, [example]))

    def label(self, value: Label) -> Label:
        """A label as the model learns it: 0 or 1 under logistic loss."""
        return self._task.label(value)

    def predict(self, state: ModelState, features: Features) -> Any:
        """The mean, the quantile or the probability of the label, or its likeliest class."""
        return self.forecast(state, features)["prediction"]

    def forecast(self, state: ModelState, features: Features) -> Forecast:
        """The prediction, with the probabilities of the classes or the interval, if any."""
        return self.forecasts(state, [features])[0]

    def forecasts(self, state: ModelState, examples: Iterable[Features]) -> list[Forecast]:
        encoder = Encoder(self._reader, state.vocabulary, state.survey)
        for index, features in enumerate(examples):
            try:
                encoder.add(features)
            except Refused as refusal:
                raise RefusedExample.of(refusal, index) from None
        return self._task.forecasts(state.learned, encoder.rows())

    def warnings(self, state: ModelState, features: Features) -> list[Caution]:
        """Of names that the model does not know, and of usual features that are left out."""
        return cautions(self._reader, features, state.vocabulary, state.survey)

    def learn(
        self, state: ModelState, examples: Sequence[AnyExample]
    ) -> tuple[ModelState, list[Any]]:
        """The state after these examples, and the prediction made before each was learned."""
        state, forecasts = self.forecast_and_learn(state, examples)
        return state, [forecast["prediction"] for forecast in forecasts]

    def forecast_and_learn(
        self, state: ModelState, examples: Sequence[AnyExample]
    ) -> tuple[ModelState, list[Forecast]]:
        """As `learn`, but with each whole forecast."""
        forecasts: list[Forecast] = []
        while (done := len(forecasts)) < len(examples):
            try:
                state, made = self._learn_stretch(state, examples, done)
            except RefusedExample as refusal:
                refusal.index += done
                raise
            forecasts += made
        return state, forecasts

    def metrics(self, state: ModelState) -> Metrics:
        return summarise(self._task.scores(state.learned), self._gradient_norm(state))

    def chart_point(self, state: ModelState) -> ChartPoint:
        scores, guards = self._task.scores(state.learned), self._task.guards(state.learned)
        recent = (means(scores, figure, smooth=True)[1] for figure in ("loss", "baseline_loss"))
        regrets = [guard.regret(self._task.trainer.guarded) for guard in guards]
        return ChartPoint._make((*recent, self._gradient_norm(state), *_totals(regrets, 2)))

    def task_metrics(self, state: ModelState) -> dict[str, float | None]:
        """The accuracy of the classes, or the coverage of the intervals."""
        return self._task.own_metrics(state.learned.own)

    def classes(self, state: ModelState) -> list[ClassReport]:
        own = state.learned.own
        return own.reports() if isinstance(own, Classes) else []

    def certificate(self, state: ModelState) -> Certificate:
        guards, guarded = self._task.guards(state.learned), self._task.trainer.guarded
        each = [guard.certificate(state.rounds, guarded)[1:] for guard in guards]
        return Certificate(state.rounds, *_totals(each, 4))

    def effects(self, state: ModelState) -> list[Effect]:
        """The average slope of each term in the caller's units, the most important first.

        Under multiclass loss each also has the `label` of its class.
        """
        return self._task.effects(state.learned, state.vocabulary)

    def size(self, state: ModelState, essential: bool = False) -> int:
        """The bytes of its arrays in memory. Those that `dump` gives take no more.

        The `essential` ones leave out the forests, and the survey, which comes and goes.
        """
        heads = state.learned.heads
        size = parts.size(state.learned) - sum(parts.size(head.census) for head in heads[1:])
        if essential:
            return size - sum(parts.size(head.forest) for head in heads)
        return size + survey_arrays.size(state.survey)

    def confined(self, state: ModelState, window: int = MAX_ROWS) -> ModelState:
        """With forests that keep at most so many examples. At 0 they are given up at once."""
        heads = tuple(head.within(Room(window)) for head in state.learned.heads)
        return state._replace(learned=state.learned._replace(heads=heads), window=window)

    def kept(self, state: ModelState) -> int:
        """How many past examples it holds in a forest's window."""
        return max((head.forest.rows() for head in state.learned.heads), default=0)

    def dump(self, state: ModelState) -> tuple[list[str], Arrays]:
        """Two strings for each term, and an array for each named field."""
        return state.vocabulary.names.copy(), snapshot.dump(state)

    def load(
        self, names: Sequence[str], arrays: Mapping[str, Any], *, trusted: bool = False
    ) -> ModelState:
        """The state that was dumped. Only `dump`'s own output, unedited, may be `trusted`.

        A model with a forest starts one if the arrays have none. A model without leaves theirs out.
        """
        return snapshot.load(self._task, self.forest, names, arrays, trusted)

    def _gradient_norm(self, state: ModelState) -> float:
        guards = self._task.guards(state.learned)
        return math.hypot(*(read(guard.summary, Summary).gradient_norm for guard in guards))

    def _learn_stretch(
        self, state: ModelState, examples: Sequence[AnyExample], first: int
    ) -> tuple[ModelState, list[Forecast]]:
        """Learn examples from the first on, up to the next review, pruning or new class."""
        task, own = self._task, state.learned.own
        encoder = Encoder(self._reader, state.vocabulary, state.survey, task.most_terms(own))
        count, rest = state.rounds, examples[first : first + state.survey.stretch()]
        outcomes: list[Any] = []
        try:
            for example, outcome in zip(rest, task.outcomes(own, rest), strict=False):
                encoder.add(example.features, count)
                outcomes.append(outcome)
                count += 1
                if count % capacity.PRUNE_INTERVAL == 0 and encoder.is_full():
                    break
        except Refused as refusal:
            raise RefusedExample.of(refusal, count - state.rounds) from None

        stretch = Stretch(encoder.rows(), encoder.admitted, outcomes)
        learned, forecasts, errors = task.learn(state.learned, stretch, state.window * self.forest)
        survey = encoder.surveyed(errors)
        after = ModelState(count, encoder.vocabulary, survey, learned, state.window)
        return self._revised(after), forecasts

    def _revised(self, state: ModelState) -> ModelState:
        """After the pruning and the review that are due at the end of a stretch, if any are."""
        count, vocabulary, survey, (heads, own), window = state
        task, most = self._task, self._task.most_terms(own)
        if capacity.must_prune(vocabulary, count, most):
            kept = capacity.survivors(heads)
            heads = tuple(parts.pruned(head, kept) for head in heads)
            vocabulary = vocabulary.pruned(kept.tolist())
            survey = survey.pruned(vocabulary)
        if survey.is_due:
            loss, guarded = task.trainer.loss, task.trainer.guarded
            unit = loss.slope_unit(loss.frame(read(heads[0].labels, Labels)).unit)
            vocabulary, cleared = reviewed(vocabulary, survey, unit, most)
            if (terms := len(vocabulary.index)) > len(heads[0].census.terms):
                roomed = zip(heads, task.rooms(own, window * self.forest), strict=True)
                heads = tuple(head.revised(terms, cleared, guarded, room) for head, room in roomed)
            heads, own = task.reviewed(Learned(heads, own))
        return ModelState(count, vocabulary, survey, Learned(heads, own).sharing(), window)


def _totals(rows: Sequence[Sequence[float]], width: int) -> list[float]:
    return [sum((row[column] for row in rows), 0.0) for column in range(width)]


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, so that no later call has to."""
    pairs = [(count % 3, count % 5) for count in range(100)]
    examples = [Example({"a": a, "b": b}, a * b) for a, b in pairs]
    for model, count in (Model(), 100), (Model(interval=0.8), 1), (Model(tasks.MULTICLASS), 1):
        model.effects(model.learn(model.init(), examples[:count])[0])
