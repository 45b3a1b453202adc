"""A model, with the bookkeeping that the service keeps beside it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from app.features.encoder import without_refused
from app.learners import Refused
from app.models import (
    MAX_WINDOW,
    Features,
    Forecast,
    Label,
    Model,
    ModelState,
    RefusedExample,
    WeightedExample,
)
from app.models.tasks.budget import FEWEST_ROWS
from app.service.commit.codec import Logged
from app.service.commit.transaction import Transaction
from app.service.features import as_warnings
from app.service.models import replies
from app.service.models.findings import findings
from app.service.models.notes import forest_notes, model_notes
from app.service.models.replies import MOST_RECENT, Served
from app.service.models.schemas import ModelChanges, ModelConfig
from app.service.models.views import ModelView, Prediction, RecentExample
from app.service.resources import history, snapshots
from app.service.resources.engine import finite, relative
from app.service.tenant import Room
from app.service.views import Sample, Standing
from app.service.waiting.engine import Outcomes, Patience, WaitingEngine
from app.state import exchange, models
from app.state.documents import Document, Mismatch
from app.state.trees import filled

R = TypeVar("R")

_RECENT_BYTES = 64


class Waiting(NamedTuple):
    """An example that waits for its label, or with it, for those predicted before it."""

    features: Features
    served: Served
    deadline: float
    label: Label | None = None
    weight: float = 1.0
    era: float = 0.0  # see `Outcomes`

    def record(self) -> Document:
        """With no weight or era unless it has one, so that an earlier release can read it."""
        record = self._asdict()
        if self.weight == 1.0:
            del record["weight"]
        if not self.era:
            del record["era"]
        return record


class ModelLedger(NamedTuple):
    created_at: float
    updated_at: float
    last_prediction: float


class StoredModel(NamedTuple):
    ledger: ModelLedger
    labels: Outcomes
    model: ModelState
    recent: Sequence[RecentExample] = ()

    @property
    def created_at(self) -> float:
        return self.ledger.created_at

    @property
    def updated_at(self) -> float:
        return self.ledger.updated_at

    @property
    def rounds(self) -> int:
        return self.model.rounds + int(self.labels.held)


ModelTransaction = Transaction["ModelEngine", StoredModel]


class ModelEngine(WaitingEngine[StoredModel], Logged[StoredModel]):
    config: ModelConfig
    format, log_format, waiting_format = models.MODEL, models.MODEL_LOG, models.WAITING_EXAMPLE
    steered = ("restore_points",)

    def __init__(self, stored_config: bytes) -> None:
        self.config = config = ModelConfig.model_validate_json(stored_config)
        self.learner_name = config.learner
        self.model = Model(**config.model_dump(exclude=set(ModelChanges.model_fields)))
        self.keeps_points = config.restore_points
        self.heavy = config.loss == "multiclass"
        self.patience = Patience(config.label_wait_seconds, config.max_pending)
        if config.default_label is not None:
            try:
                self.model.label(config.default_label)
            except Refused as refusal:
                raise Refused(refusal.code, "default_label", f"default_{refusal.detail}") from None

    def initial(self, now: float) -> StoredModel:
        return StoredModel(ModelLedger(now, now, 0.0), Outcomes(), self.model.init())

    def reply(self, state: StoredModel, features: Features, served: Served) -> Prediction:
        """To a call for a prediction."""
        reply = replies.one(served, state.rounds + 1)
        if cautions := self.model.warnings(state.model, features):
            reply["warnings"] = as_warnings(cautions)
        return reply

    def learn(
        self, state: StoredModel, examples: Sequence[WeightedExample], now: float
    ) -> tuple[StoredModel, list[Forecast], dict[str, bytes]]:
        """The next state, the forecasts, and the history samples that fell due on the way."""
        forecasts: list[Forecast] = []
        samples: dict[str, bytes] = {}
        for stop in history.stops(state.rounds, len(examples)):
            batch = examples[(done := len(forecasts)) : stop]
            try:
                model, made = self.model.forecast_and_learn(state.model, batch)
            except RefusedExample as refusal:
                refusal.index += done
                raise
            forecasts += made
            ledger = ModelLedger(state.created_at, now, _charted(made[-1]))
            state = StoredModel(ledger, state.labels, model, state.recent)
            samples |= self.due_samples(state)
        return self._recalling(state, examples, forecasts), forecasts, samples

    def _recalling(
        self, state: StoredModel, examples: Sequence[WeightedExample], forecasts: list[Forecast]
    ) -> StoredModel:
        if not self.config.forest:
            return state
        latest = zip(examples[-MOST_RECENT:], forecasts[-MOST_RECENT:], strict=True)
        recent = [replies.recalled(*pair, self.model.label(pair[0].label)) for pair in latest]
        return state._replace(recent=[*state.recent, *recent][-MOST_RECENT:])

    def end_waits(self, transaction: ModelTransaction, records: Sequence[Document]) -> None:
        default = self.config.default_label
        for features, served, _, label, weight, era in (Waiting(**record) for record in records):
            state = transaction.state
            labels, is_learned = state.labels.after_wait(
                era, label is not None, default is not None
            )
            if is_learned and (label := default if label is None else label) is not None:
                example = WeightedExample(features, label, served, weight)
                self._learn_somehow(transaction, labels, example)
            else:
                transaction.replace(state._replace(labels=labels), None, [])

    def learned_rounds(self, state: StoredModel) -> int:
        return state.model.rounds

    def rewound(
        self, transaction: ModelTransaction, past: StoredModel, is_undo: bool, now: float
    ) -> StoredModel:
        present = transaction.state
        ledger = ModelLedger(present.created_at, now, past.ledger.last_prediction)
        labels = present.labels.rewound(past.labels.era if is_undo else None)
        return past._replace(ledger=ledger, labels=labels)

    def _learn_somehow(
        self, transaction: ModelTransaction, labels: Outcomes, late: WeightedExample
    ) -> None:
        before = transaction.state._replace(labels=labels)
        learned = _insist(lambda example: self.learn(before, [example], transaction.now), late)
        if learned is None:
            transaction.replace(before, None, [])
        else:
            example, (state, _, samples) = learned
            transaction.replace(state, samples, [example])

    def metadata(self, state: StoredModel) -> Document:
        return {"ledger": state.ledger._asdict(), "labels": state.labels._asdict()}

    def relearn(
        self, state: StoredModel, entries: Sequence[Document], metadata: Document
    ) -> StoredModel:
        examples = [WeightedExample(**entry) for entry in entries]
        try:
            state = self._taught(state, *examples)
        except RefusedExample:
            for logged in examples:
                if learned := _insist(partial(self._taught, state), logged):
                    state = learned[1]
        return state._replace(
            ledger=ModelLedger(**metadata["ledger"]), labels=Outcomes(**metadata["labels"])
        )

    def _taught(self, state: StoredModel, *examples: WeightedExample) -> StoredModel:
        model, forecasts = self.model.forecast_and_learn(state.model, examples)
        return self._recalling(state._replace(model=model), examples, forecasts)

    def size(self, state: StoredModel) -> int:
        return self.model.size(state.model) + _RECENT_BYTES * len(state.recent)

    def essential_size(self, state: StoredModel) -> int:
        return self.model.size(state.model, essential=True)

    def fitted(self, state: StoredModel, room: Room) -> StoredModel:
        model, window = state.model, MAX_WINDOW if room == "ample" else 0
        if room == "tight" and (kept := self.model.kept(model)) >= FEWEST_ROWS:
            window = kept
        if window == model.window or not self.model.forest:
            return state
        return state._replace(model=self.model.confined(model, window))

    def encode(self, state: StoredModel) -> bytes:
        names, arrays = self.model.dump(state.model)
        document = {"recent": state.recent, "names": names, "arrays": arrays}
        return self.format.pack(self.metadata(state) | document)

    def decode(self, blob: bytes) -> StoredModel:
        document = models.unpack(blob)
        model = self.model.load(document["names"], document["arrays"], trusted=True)
        metadata = ModelLedger(**document["ledger"]), Outcomes(**document["labels"])
        return StoredModel(*metadata, model, document.get("recent", ()))

    def export(self, state: StoredModel) -> Document:
        names, arrays = self.model.dump(state.model)
        exported = exchange.exported_arrays(arrays)
        return self.metadata(state) | {"recent": state.recent, "names": names, "arrays": exported}

    def adopt(self, exported: Document, version: int) -> StoredModel:
        exported = dict(exported)
        recent = replies.adopted_recent(exported.pop("recent", []))
        adopted = exchange.adopted_state(exported, ("ledger", "labels"))
        if not isinstance(adopted["names"], list):
            raise Mismatch("state.names", "must be a list of strings")
        document = self.format.upgraded(adopted, version)
        ledger = filled(ModelLedger(0.0, 0.0, 0.0), document["ledger"], "state.ledger")
        labels = filled(Outcomes(), document["labels"], "state.labels")
        snapshots.require_times(ledger.created_at, ledger.updated_at)
        labels.check("state.labels")
        model = self.model.load(document["names"], document["arrays"])
        state = StoredModel(ledger, labels, model, recent)
        snapshots.require_count(state.rounds, "the number of rounds")
        return state

    def sample(self, state: StoredModel) -> Sample:
        point = self.model.chart_point(state.model)
        return {
            "round": state.rounds + 1,
            "time": state.updated_at,
            "loss": point.loss,
            "baseline_loss": point.baseline_loss,
            "gradient_norm": point.gradient_norm,
            "iterate": [state.ledger.last_prediction],
            "regret": finite(point.regret),
            "bound": finite(point.bound),
        }

    def standing(self, state: StoredModel) -> Standing:
        labels, metrics = state.labels, self.model.metrics(state.model)
        counts = int(labels.dropped), labels.recently_dropped, self.model.series_count(state.model)
        notes = model_notes(self.config, metrics, *counts)
        notes += forest_notes(state.model.window) if self.model.forest else []
        return {"gain": relative(metrics.recent_loss, metrics.recent_baseline_loss), "notes": notes}

    def view(self, name: str, state: StoredModel) -> ModelView:
        labels = state.labels
        return {
            **self.overview(name, state),
            "config": self.config,
            **findings(self.model, state.model),
            "series": self.model.series_count(state.model),
            "labels": {
                "pending": 0,  # kept in Redis, apart from the state
                "joined": int(labels.joined),
                "defaulted": int(labels.defaulted),
                "dropped": int(labels.dropped),
            },
            "recent": list(state.recent),
        }


def _charted(forecast: Forecast) -> float:
    """The one number of it that the history shows."""
    if "probabilities" in forecast:
        return max(forecast["probabilities"].values(), default=0.0)
    return float(forecast["prediction"])


def _insist(
    learn: Callable[[WeightedExample], R], example: WeightedExample
) -> tuple[WeightedExample, R] | None:
    """Learn an example that has been acknowledged, without any feature that is now refused, as
    one is that has changed its type since. Returns what was learned from, and the result."""
    while True:
        try:
            return example, learn(example)
        except RefusedExample as refusal:
            if not example.features:
                return None
            example = example._replace(features=without_refused(example.features, refusal))
