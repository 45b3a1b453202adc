"""A model, with the bookkeeping that the service keeps beside it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic import Field, ValidationError

from app.learners import Refused
from app.models import Example, Model, ModelState, RefusedExample
from app.service.commit.transaction import Transaction
from app.service.fields import Strict
from app.service.models.notes import model_notes
from app.service.models.schemas import ModelConfig, ModelView
from app.service.problems import invalid
from app.service.resources import history, snapshots
from app.service.resources.engine import Engine, finite
from app.service.views import Note, Sample
from app.store.codec import pack_bundle, unpack_bundle

_RECENT_ENDINGS = 100


class Labels(NamedTuple):
    """What became of the examples that waited for a label."""

    joined: float = 0.0
    defaulted: float = 0.0
    dropped: float = 0.0
    held: float = 0.0  # joined, and to be learned once those predicted before them have been
    recently_dropped: float = 0.0  # a share

    def ended(self, how: str) -> "Labels":
        span = min(self.joined + self.defaulted + self.dropped + 1, _RECENT_ENDINGS)
        share = self.recently_dropped + ((how == "dropped") - self.recently_dropped) / span
        return self._replace(recently_dropped=share, **{how: getattr(self, how) + 1})


class Ledger(NamedTuple):
    created_at: float
    updated_at: float
    last_prediction: float


class StoredModel(NamedTuple):
    ledger: Ledger
    labels: Labels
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


class _ExportedArray(Strict):
    shape: list[snapshots.Extent] = Field(min_length=1, max_length=2)
    numbers: Any


class _Exported(Strict):
    ledger: Any
    labels: Any
    names: list[str] = Field(fail_fast=True)
    arrays: dict[str, _ExportedArray] = Field(fail_fast=True)


ModelTransaction = Transaction["ModelEngine", StoredModel]


class ModelEngine(Engine[StoredModel]):
    config: ModelConfig

    def __init__(self, stored_config: bytes) -> None:
        self.config = config = ModelConfig.model_validate_json(stored_config)
        self.learner_name = config.learner
        self.model = Model(config.loss, config.quantile, config.learner)
        if config.default_label is not None:
            try:
                self.model.label(config.default_label)
            except Refused as refusal:
                raise Refused(refusal.code, "default_label", f"default_{refusal.detail}") from None

    def initial(self, now: float) -> StoredModel:
        return StoredModel(Ledger(now, now, 0.0), Labels(), self.model.init())

    def learn(
        self, transaction: ModelTransaction, state: StoredModel, examples: Sequence[Example]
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
            ledger = Ledger(state.created_at, transaction.now, made[-1])
            state = StoredModel(ledger, state.labels, model)
            samples |= self.due_samples(state)
        return state, predictions, samples

    def numbers(self, state: StoredModel) -> int:
        """How many numbers the state is stored as."""
        return sum(array.size for array in self.model.dump(state.model)[1].values())

    def encode(self, state: StoredModel) -> bytes:
        names, arrays = self.model.dump(state.model)
        plain = {"ledger": tuple(state.ledger), "labels": tuple(state.labels), "names": names}
        return pack_bundle(plain | arrays)

    def decode(self, blob: bytes) -> StoredModel:
        fields = unpack_bundle(blob)
        ledger, labels = Ledger(*fields.pop("ledger")), Labels(*fields.pop("labels"))
        model = self.model.load(fields.pop("names"), fields, trusted=True)
        return StoredModel(ledger, labels, model)

    def export(self, state: StoredModel) -> dict[str, Any]:
        names, arrays = self.model.dump(state.model)
        return {
            "ledger": snapshots.export_tree(state.ledger),
            "labels": snapshots.export_tree(state.labels),
            "names": names,
            "arrays": {
                name: {"shape": array.shape, "numbers": snapshots.export_tree(array)}
                for name, array in arrays.items()
            },
        }

    def adopt(self, exported: dict[str, Any]) -> StoredModel:
        try:
            parts = _Exported.model_validate(exported)
        except ValidationError as error:
            raise invalid(error, _Exported, "state") from None
        ledger = snapshots.adopt_tree(Ledger(0.0, 0.0, 0.0), parts.ledger, "state.ledger")
        labels = snapshots.adopt_tree(Labels(), parts.labels, "state.labels")
        snapshots.require_times(ledger.created_at, ledger.updated_at)
        for name in ("joined", "defaulted", "dropped", "held"):
            snapshots.require_count(getattr(labels, name), f"state.labels.{name}")
        if not 0 <= labels.recently_dropped <= 1:
            raise snapshots.invalid("state.labels.recently_dropped", "must be from 0 to 1")
        arrays = {
            name: snapshots.adopt_array(array.numbers, tuple(array.shape), f"state.arrays.{name}")
            for name, array in parts.arrays.items()
        }
        state = StoredModel(ledger, labels, self.model.load(parts.names, arrays))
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

    def notes(self, state: StoredModel) -> list[Note]:
        labels = state.labels
        metrics = self.model.metrics(state.model)
        return model_notes(self.config, metrics, int(labels.dropped), labels.recently_dropped)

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
