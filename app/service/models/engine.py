"""A model, with the bookkeeping that the service keeps beside it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from app.features.names import is_within
from app.learners import Refused
from app.models import MAX_WINDOW, Example, Features, Model, ModelState, RefusedExample
from app.service.commit.codec import Logged
from app.service.commit.transaction import Transaction
from app.service.features import as_warnings
from app.service.models.notes import forest_notes, model_notes
from app.service.models.schemas import ModelConfig, ModelView, Prediction
from app.service.resources import history, snapshots
from app.service.resources.engine import finite, relative
from app.service.tenant import Room
from app.service.views import Note, Sample
from app.service.waiting.engine import Outcomes, Patience, WaitingEngine
from app.state import exchange, models
from app.state.trees import Document, Mismatch, filled

R = TypeVar("R")

_LEAST_WINDOW = 500  # a forest that may keep no more examples is not worth its trees


class Waiting(NamedTuple):
    """An example that waits for its label, or with it, for those predicted before it."""

    features: Features
    served: float
    deadline: float
    label: float | None = None


class Ledger(NamedTuple):
    created_at: float
    updated_at: float
    last_prediction: float


class StoredModel(NamedTuple):
    ledger: Ledger
    labels: Outcomes
    model: ModelState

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

    def __init__(self, stored_config: bytes) -> None:
        self.config = config = ModelConfig.model_validate_json(stored_config)
        self.learner_name = config.learner
        self.model = Model(
            config.loss, config.quantile, config.learner, types=config.types, forest=config.forest
        )
        self.patience = Patience(config.label_wait_seconds, config.max_pending)
        if config.default_label is not None:
            try:
                self.model.label(config.default_label)
            except Refused as refusal:
                raise Refused(refusal.code, "default_label", f"default_{refusal.detail}") from None

    def initial(self, now: float) -> StoredModel:
        return StoredModel(Ledger(now, now, 0.0), Outcomes(), self.model.init())

    def reply(self, state: StoredModel, features: Features, prediction: float) -> Prediction:
        """To a call for a prediction."""
        reply: Prediction = {"prediction": prediction, "round": state.rounds + 1}
        if cautions := self.model.warnings(state.model, features):
            reply["warnings"] = as_warnings(cautions)
        return reply

    def learn(
        self, state: StoredModel, examples: Sequence[Example], now: float
    ) -> tuple[StoredModel, list[float], dict[str, bytes]]:
        """The next state, the predictions, and the history samples that fell due on the way."""
        predictions: list[float] = []
        samples: dict[str, bytes] = {}
        while (done := len(predictions)) < len(examples):
            stretch = examples[done : done + history.rounds_to_next(state.rounds)]
            try:
                model, made = self.model.learn(state.model, stretch)
            except RefusedExample as refusal:
                refusal.index += done
                raise
            predictions += made
            ledger = Ledger(state.created_at, now, made[-1])
            state = StoredModel(ledger, state.labels, model)
            samples |= self.due_samples(state)
        return state, predictions, samples

    def end_waits(self, transaction: ModelTransaction, records: Sequence[Document]) -> None:
        for features, served, _, label in (Waiting(**record) for record in records):
            state, default = transaction.state, self.config.default_label
            if label is not None:  # it was counted when it came
                labels = state.labels._replace(held=max(state.labels.held - 1, 0.0))
                self._learn_somehow(transaction, labels, Example(features, label, served))
            elif default is not None:
                labels = state.labels.ended("defaulted")
                self._learn_somehow(transaction, labels, Example(features, default, served))
            else:
                transaction.replace(state._replace(labels=state.labels.ended("dropped")), None, [])

    def _learn_somehow(
        self, transaction: ModelTransaction, labels: Outcomes, late: Example
    ) -> None:
        before = transaction.state._replace(labels=labels)
        learned = _insist(lambda example: self.learn(before, [example], transaction.now), late)
        if learned is None:
            transaction.replace(before, None, [])
        else:
            example, (state, _, samples) = learned
            transaction.replace(state, samples, [example])

    def books(self, state: StoredModel) -> Document:
        return {"ledger": state.ledger._asdict(), "labels": state.labels._asdict()}

    def relearn(
        self, state: StoredModel, lessons: Sequence[Document], books: Document
    ) -> StoredModel:
        model, examples = state.model, [Example(**lesson) for lesson in lessons]
        try:
            model = self.model.learn(model, examples)[0]
        except RefusedExample:
            for logged in examples:
                if learned := _insist(partial(self._learn_one, model), logged):
                    model = learned[1]
        return StoredModel(Ledger(**books["ledger"]), Outcomes(**books["labels"]), model)

    def _learn_one(self, model: ModelState, example: Example) -> ModelState:
        return self.model.learn(model, [example])[0]

    def size(self, state: StoredModel) -> int:
        return self.model.size(state.model)

    def essential_size(self, state: StoredModel) -> int:
        return self.model.size(state.model, essential=True)

    def fitted(self, state: StoredModel, room: Room) -> StoredModel:
        model, window = state.model, MAX_WINDOW if room == "ample" else 0
        if room == "tight" and (kept := self.model.kept(model)) >= _LEAST_WINDOW:
            window = kept
        if window == model.window or not self.model.forest:
            return state
        return state._replace(model=self.model.confined(model, window))

    def encode(self, state: StoredModel) -> bytes:
        names, arrays = self.model.dump(state.model)
        return self.format.pack(self.books(state) | {"names": names, "arrays": arrays})

    def decode(self, blob: bytes) -> StoredModel:
        document = models.unpack(blob)
        model = self.model.load(document["names"], document["arrays"], trusted=True)
        return StoredModel(Ledger(**document["ledger"]), Outcomes(**document["labels"]), model)

    def export(self, state: StoredModel) -> Document:
        names, arrays = self.model.dump(state.model)
        return self.books(state) | {"names": names, "arrays": exchange.exported_arrays(arrays)}

    def adopt(self, exported: Document, version: int) -> StoredModel:
        adopted = exchange.adopted_state(exported, ("ledger", "labels"))
        if not isinstance(adopted["names"], list):
            raise Mismatch("state.names", "must be a list of strings")
        document = self.format.upgraded(adopted, version)
        ledger = filled(Ledger(0.0, 0.0, 0.0), document["ledger"], "state.ledger")
        labels = filled(Outcomes(), document["labels"], "state.labels")
        snapshots.require_times(ledger.created_at, ledger.updated_at)
        labels.check("state.labels")
        state = StoredModel(ledger, labels, self.model.load(document["names"], document["arrays"]))
        snapshots.require_count(state.rounds, "the number of rounds")
        return state

    def sample(self, state: StoredModel) -> Sample:
        metrics, certificate = self.model.metrics(state.model), self.model.certificate(state.model)
        return {
            "round": state.rounds + 1,
            "time": state.updated_at,
            "loss": metrics.recent_loss,
            "baseline_loss": metrics.recent_baseline_loss,
            "gradient_norm": metrics.gradient_norm,
            "iterate": [state.ledger.last_prediction],
            "regret": finite(certificate.regret),
            "bound": finite(certificate.bound),
        }

    def gain(self, state: StoredModel) -> float | None:
        metrics = self.model.metrics(state.model)
        return relative(metrics.recent_loss, metrics.recent_baseline_loss)

    def notes(self, state: StoredModel) -> list[Note]:
        labels = state.labels
        metrics = self.model.metrics(state.model)
        notes = model_notes(self.config, metrics, int(labels.dropped), labels.recently_dropped)
        return notes + (forest_notes(state.model.window) if self.model.forest else [])

    def view(self, name: str, state: StoredModel) -> ModelView:
        metrics, certificate = self.model.metrics(state.model), self.model.certificate(state.model)
        return {
            **self.overview(name, state),
            "config": self.config,
            "metrics": {
                "count": metrics.count,
                "mean_loss": metrics.mean_loss,
                "baseline_loss": metrics.baseline_loss,
                "recent_loss": metrics.recent_loss,
                "recent_baseline_loss": metrics.recent_baseline_loss,
            },
            "certificate": {
                "rounds": certificate.rounds,
                "regret": finite(certificate.regret),
                "bound": finite(certificate.bound),
                "leader_regret": finite(certificate.leader_regret),
                "leader_bound": finite(certificate.leader_bound),
            },
            "effects": [
                {"feature": feature, "category": category, "effect": effect, "importance": size}
                for feature, category, effect, size in self.model.effects(state.model)
            ],
            "labels": {
                "pending": 0,  # kept in Redis, apart from the state
                "joined": int(state.labels.joined),
                "defaulted": int(state.labels.defaulted),
                "dropped": int(state.labels.dropped),
            },
        }


def _insist(learn: Callable[[Example], R], example: Example) -> tuple[Example, R] | None:
    """Learn an example that has been acknowledged, without any feature that is now refused, as
    one is that has changed its type since. Returns what was learned from, and the result."""
    while True:
        try:
            return example, learn(example)
        except RefusedExample as refusal:
            if not example.features:
                return None
            path = refusal.field.removeprefix("features.")
            rest = {key: each for key, each in example.features.items() if not is_within(path, key)}
            example = example._replace(features=rest if len(rest) < len(example.features) else {})
