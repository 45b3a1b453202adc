"""A model as a caller meets it: settings, with pure methods over an immutable state."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.learners import Refused
from app.learners.errors import misconfigured
from app.learners.vectors import CEILING, LIMIT
from app.models import capacity, rounds, snapshot
from app.models.effects import Effect, linear_effects
from app.models.errors import RefusedExample, out_of_range, overflow
from app.models.guard import Certificate, certify
from app.models.losses import KINDS, LOGISTIC, QUANTILE, Loss
from app.models.records import Floats, read
from app.models.scores import Metrics, summarise
from app.models.snapshot import ModelState
from app.models.state import Core
from app.models.vocabulary import Encoder, Features

LOSSES = tuple(KINDS)
LEARNERS = ("guarded", "unconstrained")


class Example(NamedTuple):
    features: Features
    label: float | bool
    served: float | None = None  # an earlier prediction, for the metrics to score instead


class Model:
    """Learns to predict labels from named features. No method changes a state it is given."""

    def __init__(
        self, loss: str = "squared", quantile: float | None = None, learner: str = "guarded"
    ) -> None:
        if loss not in LOSSES:
            raise misconfigured("loss", f"must be one of {', '.join(LOSSES)}")
        if learner not in LEARNERS:
            raise misconfigured("learner", f"must be one of {', '.join(LEARNERS)}")
        if KINDS[loss] != QUANTILE and quantile is not None:
            raise misconfigured("quantile", 'applies only to the loss "quantile"; leave it out')
        if KINDS[loss] == QUANTILE and not 0.0 < (quantile or 0.0) < 1.0:
            raise misconfigured("quantile", "must be above 0 and below 1, such as 0.9")
        self.loss, self.quantile, self.learner = loss, quantile, learner
        self._settings = rounds.Settings(
            Loss(KINDS[loss], float(quantile or 0.5)), learner == "guarded"
        )

    def init(self) -> ModelState:
        return snapshot.blank()

    def label(self, value: float | bool) -> float:
        """A label as the model learns it: 0 or 1 under logistic loss."""
        if self._settings.loss.kind == LOGISTIC:
            if value not in (1, 0, -1):
                detail = "label must be 0 or 1, -1 or 1, or a boolean under logistic loss."
                raise Refused("invalid_label", "label", detail)
            return 1.0 if value == 1 else 0.0
        if not -LIMIT <= value <= LIMIT:
            raise out_of_range("label")
        return float(value)

    def predict(self, state: ModelState, features: Features) -> float:
        """The mean, the quantile or the probability of the label."""
        encoder = Encoder(state.vocabulary)
        encoder.add(features)
        predictions = np.empty(1)
        rounds.play(self._settings, state.tables, state.stacks, encoder.batch(), predictions)
        if not math.isfinite(prediction := predictions.item()):
            raise overflow()
        return prediction

    def learn(
        self, state: ModelState, examples: Sequence[Example]
    ) -> tuple[ModelState, list[float]]:
        """The state after these examples, and the prediction made before each was learned."""
        predictions: list[float] = []
        while len(predictions) < len(examples):
            state = self._learn_until_pruned(state, examples, predictions)
        return state, predictions

    def metrics(self, state: ModelState) -> Metrics:
        return summarise(read(state.tables.core, Core))

    def certificate(self, state: ModelState) -> Certificate:
        return certify(state.tables, state.stacks, self._settings.guarded)

    def effects(self, state: ModelState) -> list[Effect]:
        """The average slope of each term in the caller's units, the most important first."""
        return linear_effects(self._settings.loss, self._settings.guarded, state)

    def dump(self, state: ModelState) -> tuple[list[str], dict[str, Floats]]:
        return snapshot.dump(state)

    def load(
        self, names: Sequence[str], arrays: Mapping[str, Floats], *, trusted: bool = False
    ) -> ModelState:
        """The state that was dumped. Only `dump`'s own output, unedited, may be `trusted`."""
        state = snapshot.load(names, arrays, self._settings.guarded)
        if not trusted:
            snapshot.check(state, arrays)
        return state

    def _served(self, prediction: float | None) -> float:
        if prediction is None:
            return math.nan
        logistic = self._settings.loss.kind == LOGISTIC
        if not (0.0 <= prediction <= 1.0 if logistic else abs(prediction) <= CEILING):
            raise Refused("out_of_range", "served", "served must be a prediction of this model.")
        return prediction

    def _learn_until_pruned(
        self, state: ModelState, examples: Sequence[Example], predictions: list[float]
    ) -> ModelState:
        """Learn the examples that have no prediction yet, up to the next pruning if one is due."""
        encoder, count, first = Encoder(state.vocabulary), state.rounds, len(predictions)
        for index in range(first, len(examples)):
            features, label, served = examples[index]
            try:
                encoder.add(features, self.label(label), self._served(served), count)
            except Refused as refusal:
                raise RefusedExample(refusal.code, refusal.field, refusal.detail, index) from None
            count += 1
            if capacity.must_prune(encoder.vocabulary, count):
                break

        vocabulary, made = encoder.vocabulary, np.empty(count - state.rounds)
        tables = capacity.working_copy(state.tables, encoder.admitted, self._settings.guarded)
        stacks = rounds.play(self._settings, tables, state.stacks, encoder.batch(), made)
        predictions += made.tolist()
        if not math.isfinite(sum(predictions[first:])):
            raise overflow(first + int(np.isfinite(made).argmin()))
        if capacity.must_prune(vocabulary, count):
            vocabulary, tables = capacity.pruned(vocabulary, tables, count)
        return ModelState(count, vocabulary, tables, stacks)


def warm_up() -> None:
    """Compile the kernel, or load it from Numba's cache, so that no later call has to."""
    model = Model()
    model.predict(model.init(), {})
