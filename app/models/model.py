"""A model as a caller meets it: settings, with pure methods over an immutable state."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from app import jit
from app.features import (
    Caution,
    Encoder,
    Features,
    Profiler,
    Reader,
    Vocabulary,
    cautions,
    eviction,
)
from app.features.encoder import Terms
from app.features.limits import RefusedExample
from app.jit.records import as_matrix, read, read_rows
from app.learners import Refused
from app.learners.errors import misconfigured
from app.models import losses, rounds, snapshot, tasks, upkeep
from app.models.effects import Effect
from app.models.fits import FITS, Fit
from app.models.fits.forest.window import MAX_ROWS
from app.models.guard import Certificate, GuardTotals
from app.models.head import Capacity
from app.models.losses import Loss
from app.models.scores import Metrics, Scores, means, summarise
from app.models.series import combination
from app.models.series.forecaster import Forecaster, Observed
from app.models.series.state import FORECASTS, MISSES, WIDTHS
from app.models.state import ModelState
from app.models.tasks import AnyExample, ClassReport, Example, Forecast, Label, MiniBatch
from app.models.tasks.classes import Class, Classes
from app.models.tasks.interval import band_metrics
from app.state.flat import Packed
from app.state.trees import Arrays, nbytes

LOSSES = (*losses.BY_NAME, tasks.MULTICLASS)
LEARNERS = ("guarded", "unconstrained")
CHARTED = 14
"""Steps that the report of a series looks ahead."""


class ChartPoint(NamedTuple):
    """One point of a model's history. The losses are recent means, smoothed for a chart."""

    loss: float | None
    baseline_loss: float | None
    gradient_norm: float
    regret: float
    bound: float


class SeriesReport(NamedTuple):
    """Times are in days, as `features.times` counts them."""

    name: str
    history: list[list[float]]  # each time with its label
    forecasts: list[tuple[float, Forecast]]  # with every other number unknown


class Model:
    """Learns to predict labels from named features. No method changes a state it is given.

    Further `settings` are those of the loss. A `Loss` or `fits` from outside this package are
    compiled anew in each process.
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
        series: str | Sequence[str] | None = None,
        fits: Sequence[type[Fit]] = FITS,
        **settings: float | None,
    ) -> None:
        if not isinstance(loss, Loss) and loss not in LOSSES:
            raise misconfigured("loss", f"must be one of {', '.join(LOSSES)}")
        if learner not in LEARNERS:
            raise misconfigured("learner", f"must be one of {', '.join(LEARNERS)}")
        self.loss, self.quantile, self.learner = loss, quantile, learner
        self._reader, self.forest = Reader(types), forest and learner == "guarded"
        self._task = tasks.build(
            loss, settings | {"quantile": quantile}, classes, interval, learner == "guarded", fits
        )
        keys, self._forecaster = [series] if isinstance(series, str) else series or [], None
        if loss in ("squared", "quantile") and (keys or self.forest):
            self._forecaster = Forecaster(keys, self._task.trainer.loss, quantile, interval)
        elif keys:
            raise misconfigured("series", 'applies only to the losses "squared" and "quantile"')

    def init(self) -> ModelState:
        return ModelState(0, Vocabulary(), Profiler(), self._task.blank())

    def check(self, state: ModelState, example: AnyExample) -> None:
        """Refuse a label, a served forecast or a weight that `learn` would refuse."""
        next(self._task.outcomes(state.learned.own, [_for_head(example)]))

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
        encoder = Encoder(self._reader, state.vocabulary)
        asked: list[tuple[str, Terms]] = []
        try:
            for features in examples:
                asked.append(self._read(state, encoder, features))
        except Refused as refusal:
            raise RefusedExample.of(refusal, len(asked)) from None
        made, forecaster = self._task.forecasts(state.learned, encoder.rows()), self._forecaster
        if not (forecaster and forecaster.is_active(state.series)):
            return made
        pairs = zip(asked, made, strict=True)
        return [forecaster.forecast(state.series, *each, head) for each, head in pairs]

    def series(self, state: ModelState, name: str | None = None) -> SeriesReport | None:
        """One series with its forecast, or by default the first by name. None if there is none."""
        forecaster, known = self._forecaster, state.series
        if not (forecaster and forecaster.is_active(known)):
            return None
        name = min(each for each, _ in known.table.items()) if name is None else name
        if (series := known.table.get(name)) is None:
            return None
        times = forecaster.ahead(known, series, CHARTED)
        encoder = Encoder(self._reader, state.vocabulary)
        unknown = {term: None for term in state.vocabulary.index if isinstance(term, str)}
        asked = [encoder.read(unknown | {known.time: time}) for time in times]
        for terms in asked:
            encoder.add(terms)
        heads = zip(asked, self._task.forecasts(state.learned, encoder.rows()), strict=True)
        made = [forecaster.forecast(known, name, terms, head) for terms, head in heads]
        return SeriesReport(
            name, series.history[:, :2].tolist(), list(zip(times, made, strict=True))
        )

    def series_count(self, state: ModelState) -> int:
        """How many it forecasts: 0 if its examples are no series."""
        is_active = self._forecaster and self._forecaster.is_active(state.series)
        return state.series.table.size if is_active else 0

    def warnings(self, state: ModelState, features: Features) -> list[Caution]:
        """Warnings of names that the model does not know, and of usual features left out."""
        features = self._forecaster.split(features)[1] if self._forecaster else features
        known = state.head.statistics if state.learned.heads else None
        return cautions(self._reader, features, state.vocabulary, state.profiler, known)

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
                state, made = self._learn_batch(state, examples, done)
            except RefusedExample as refusal:
                refusal.index += done
                raise
            forecasts += made
        return state, forecasts

    def metrics(self, state: ModelState) -> Metrics:
        """With series, the losses are of their forecasts, and of the seasonal naive ones."""
        metrics = summarise(self._scores(state), self._gradient_norm(state))
        return metrics._replace(count=state.rounds)

    def chart_point(self, state: ModelState) -> ChartPoint:
        scores, guards = self._scores(state), self._task.guards(state.learned)
        recent = (means(scores, figure, smooth=True)[1] for figure in ("loss", "baseline_loss"))
        regrets = [guard.regret(self._task.trainer.guarded) for guard in guards]
        return ChartPoint._make((*recent, self._gradient_norm(state), *_totals(regrets, 2)))

    def task_metrics(self, state: ModelState) -> dict[str, float | None]:
        """The accuracy of the classes, or the coverage of the intervals."""
        metrics = self._task.own_metrics(state.learned.own)
        if metrics and (tables := self._series_scores(state)):
            return band_metrics(tables[MISSES], tables[WIDTHS])
        return metrics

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

        The `essential` ones leave out the forests, and the profiler, which comes and goes.
        """
        heads = state.learned.heads
        size = (
            sum([head.nbytes for head in heads]) + nbytes(state.learned.own) + state.series.nbytes
        )
        size -= sum([nbytes(head.tree.statistics) for head in heads[1:]])
        if essential:
            return size - sum(nbytes(head.tree.forest) for head in heads)
        return size + state.profiler.nbytes

    def confined(self, state: ModelState, window: int = MAX_ROWS) -> ModelState:
        """With forests that keep at most so many examples. At 0 they are dropped at once."""
        heads = tuple(Packed(head.tree.within(Capacity(window))) for head in state.learned.heads)
        return state._replace(learned=state.learned._replace(heads=heads), window=window)

    def kept(self, state: ModelState) -> int:
        """How many past examples it holds in a forest's window."""
        return max((head.tree.forest.rows() for head in state.learned.heads), default=0)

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

    def _scores(self, state: ModelState) -> Scores:
        tables = self._series_scores(state)
        return tables[FORECASTS] if tables else self._task.scores(state.learned)

    def _series_scores(self, state: ModelState) -> list[Scores]:
        if not self.series_count(state):
            return []
        tables = read_rows(as_matrix(state.series.shared.scores), Scores)
        return tables if tables[FORECASTS].overall.count else []

    def _read(
        self, state: ModelState, encoder: Encoder, features: Features, round: int = 0
    ) -> tuple[str, Terms]:
        """Add an example to an encoder. Gives the name of its series, and its terms."""
        if not (self._forecaster and self._forecaster.keys):
            encoder.add(terms := encoder.read(features), round)
            return "", terms
        name, features = self._forecaster.split(features)
        self._forecaster.require_time(state.series, terms := encoder.read(features))
        encoder.add(terms, round)
        return name, terms

    def _gradient_norm(self, state: ModelState) -> float:
        guards = self._task.guards(state.learned)
        return math.hypot(*(read(guard.summary, GuardTotals).gradient_norm for guard in guards))

    def _learn_batch(
        self, state: ModelState, examples: Sequence[AnyExample], first: int
    ) -> tuple[ModelState, list[Forecast]]:
        """Learn a mini-batch: from `first` up to the next review, eviction or new class."""
        task, own = self._task, state.learned.own
        encoder = Encoder(self._reader, state.vocabulary, task.most_terms(own))
        count, rest = state.rounds, examples[first : first + state.profiler.batch_limit()]
        outcomes: list[Any] = []
        seen: list[tuple[str, Terms]] = []
        for_head = map(_for_head, rest) if state.series.time else rest
        try:
            for example, outcome in zip(rest, task.outcomes(own, for_head), strict=False):
                seen.append(self._read(state, encoder, example.features, count))
                outcomes.append(outcome)
                count += 1
                if must_evict := count % eviction.INTERVAL == 0 and encoder.is_full():
                    break
        except Refused as refusal:
            raise RefusedExample.of(refusal, count - state.rounds) from None

        batch = MiniBatch(encoder.rows(), encoder.admitted, outcomes)
        learned, forecasts, errors = task.learn(state.learned, batch, state.window * self.forest)
        profiler = encoder.profiled(state.profiler, errors)
        series = state.series
        if self._forecaster and (
            series.time or any(map(encoder.vocabulary.is_time, encoder.vocabulary.kinds))
        ):
            observed = [
                Observed(*each, head, outcome[0], outcome[2], example.served)
                for each, head, outcome, example in zip(
                    seen, forecasts, outcomes, rest, strict=False
                )
            ]
            series, forecasts = self._forecaster.learn(series, observed)
        state = ModelState(count, encoder.vocabulary, profiler, learned, state.window, series)
        state = upkeep.evicted(state) if must_evict else state
        state = upkeep.reviewed(state, task) if state.profiler.is_due else state
        return state, forecasts


def _for_head(example: AnyExample) -> AnyExample:
    """A forecast that was served for a series is not the head's to score."""
    is_of_series = isinstance(example.served, dict) and "baseline" in example.served
    return example._replace(served=None) if is_of_series else example


def _totals(rows: Sequence[Sequence[float]], width: int) -> list[float]:
    return [sum((row[column] for row in rows), 0.0) for column in range(width)]


def is_compiled() -> bool:
    """Whether Numba's cache has the kernels that play rounds. Imports no Numba."""
    return jit.is_compiled(rounds.__name__) and jit.is_compiled(combination.__name__)


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, so that no later call has to."""
    pairs = [(count % 3, count % 5) for count in range(100)]
    examples = [Example({"a": a, "b": b}, a * b) for a, b in pairs]
    for model, count in (Model(), 100), (Model(interval=0.8), 1), (Model(tasks.MULTICLASS), 1):
        model.effects(model.learn(model.init(), examples[:count])[0])
    model = Model(types={"day": "time"})
    days = [Example({"day": day}, day % 7) for day in range(20)]
    model.series(model.learn(model.init(), days)[0])
