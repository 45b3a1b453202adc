"""A model as a caller meets it: settings, with pure methods over an immutable state."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from app.features import Caution, Features, Reader, Survey, Vocabulary, cautions, survey_arrays
from app.learners import Refused
from app.learners.errors import misconfigured
from app.models import capacity, losses, parts, rounds, snapshot
from app.models.effects import Effect, linear_effects
from app.models.encoder import Encoder, from_names, reviewed
from app.models.errors import RefusedExample, overflow
from app.models.fits import FITS, Fit
from app.models.fits.forest.state import Forest
from app.models.fits.forest.window import MAX_ROWS, dump_limit, load_limit
from app.models.guard import Certificate, Summary
from app.models.head import Head
from app.models.labels import Labels
from app.models.losses import Loss
from app.models.parts import Arrays
from app.models.records import read
from app.models.rounds import ADDITIVE, NO_OUTCOMES, PREDICTION
from app.models.scores import Metrics, Scores, summarise
from app.models.training import train
from app.state import model_arrays
from app.state.trees import Mismatch

LOSSES = tuple(losses.BY_NAME)
LEARNERS = ("guarded", "unconstrained")


class Example(NamedTuple):
    features: Features
    label: float | bool
    served: float | None = None  # an earlier prediction, for the metrics to score instead


class ModelState(NamedTuple):
    rounds: int  # examples learned
    vocabulary: Vocabulary
    survey: Survey
    head: Head
    window: int = MAX_ROWS  # the most examples that a forest may keep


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
        types: Mapping[str, str] | None = None,
        forest: bool = True,
        fits: Sequence[type[Fit]] = FITS,
    ) -> None:
        if not isinstance(loss, Loss) and loss not in LOSSES:
            raise misconfigured("loss", f"must be one of {', '.join(LOSSES)}")
        if learner not in LEARNERS:
            raise misconfigured("learner", f"must be one of {', '.join(LEARNERS)}")
        self.loss, self.quantile, self.learner = loss, quantile, learner
        self._loss = loss if isinstance(loss, Loss) else losses.build(loss, quantile=quantile)
        self._fits, self._guarded = tuple(fits), learner == "guarded"
        self._reader, self.forest = Reader(types), forest and self._guarded
        self._kernel_loss = losses.for_kernel(self._loss)
        built_in = isinstance(self._kernel_loss, losses.BuiltIn) and self._fits == FITS
        self._play = rounds.play if built_in else rounds.play_uncached

    def init(self) -> ModelState:
        return ModelState(0, Vocabulary(), Survey(), Head.blank(self._fits))

    def label(self, value: float | bool) -> float:
        """A label as the model learns it: 0 or 1 under logistic loss."""
        return self._loss.label(value)

    def predict(self, state: ModelState, features: Features) -> float:
        """The mean, the quantile or the probability of the label."""
        encoder = Encoder(self._reader, state.vocabulary, state.survey)
        encoder.add(features)
        made = np.empty((1, 2))
        self._play(self._kernel_loss, self._guarded, state.head, encoder.rows(), NO_OUTCOMES, made)
        if not math.isfinite(prediction := made.item(PREDICTION)):
            raise overflow()
        return prediction

    def warnings(self, state: ModelState, features: Features) -> list[Caution]:
        """Of names that the model does not know, and of usual features that are left out."""
        return cautions(self._reader, features, state.vocabulary, state.survey)

    def learn(
        self, state: ModelState, examples: Sequence[Example]
    ) -> tuple[ModelState, list[float]]:
        """The state after these examples, and the prediction made before each was learned."""
        predictions: list[float] = []
        while len(predictions) < len(examples):
            state = self._learn_stretch(state, examples, predictions)
        return state, predictions

    def metrics(self, state: ModelState) -> Metrics:
        gradient_norm = read(state.head.guard.summary, Summary).gradient_norm
        return summarise(read(state.head.scores, Scores), gradient_norm)

    def certificate(self, state: ModelState) -> Certificate:
        return state.head.guard.certificate(state.rounds, self._guarded)

    def effects(self, state: ModelState) -> list[Effect]:
        """The average slope of each term in the caller's units, the most important first."""
        return linear_effects(self._loss, self._guarded, state.head, state.vocabulary)

    def size(self, state: ModelState, essential: bool = False) -> int:
        """The bytes of its arrays in memory. Those that `dump` gives take no more.

        The `essential` ones leave out the forest, and the survey, which comes and goes.
        """
        if essential:
            return parts.size(state.head) - parts.size(state.head.forest)
        return parts.size(state.head) + survey_arrays.size(state.survey)

    def confined(self, state: ModelState, window: int = MAX_ROWS) -> ModelState:
        """With a forest that keeps at most so many examples. At 0 it is given up at once."""
        head = state.head if window else state.head._replace(forest=Forest.blank())
        return state._replace(head=head, window=window)

    def kept(self, state: ModelState) -> int:
        """How many past examples its forest holds in its window."""
        return state.head.forest.rows()

    def dump(self, state: ModelState) -> tuple[list[str], Arrays]:
        """Two strings for each term, and an array for each named field."""
        others = survey_arrays.dump(state.survey, state.vocabulary) | dump_limit(state.window)
        return state.vocabulary.names.copy(), snapshot.dump(state.head) | others

    def load(
        self, names: Sequence[str], arrays: Mapping[str, Any], *, trusted: bool = False
    ) -> ModelState:
        """The state that was dumped. Only `dump`'s own output, unedited, may be `trusted`.

        A model with a forest starts one if the arrays have none. A model without leaves theirs out.
        """
        vocabulary = from_names(names)
        try:
            arrays = model_arrays.named(names, arrays)
        except Mismatch as fault:
            detail = f"{fault.path} in the state {fault.fault}. Restore an unedited snapshot."
            raise Refused("invalid_state", fault.path, detail) from None
        window = load_limit(arrays)
        if not (rows := window * self.forest):
            arrays = {name: array for name, array in arrays.items() if "forest." not in name}
        blank = Head.blank(self._fits).grown(vocabulary.numeric(), 0, self._guarded, rows)
        head = snapshot.load(blank, arrays)
        survey = survey_arrays.load(arrays, vocabulary)
        state = ModelState(0, vocabulary, survey, head, window)
        if not trusted:
            snapshot.require_sound(arrays, self.dump(state)[1])
            parts.check(head)
        return state._replace(rounds=int(read(head.labels, Labels).rounds))

    def _window(self, state: ModelState) -> int:
        return state.window if self.forest else 0

    def _served(self, prediction: float | None) -> float:
        if prediction is None:
            return math.nan
        if not self._loss.can_predict(prediction):
            raise Refused("out_of_range", "served", "served must be a prediction of this model.")
        return prediction

    def _learn_stretch(
        self, state: ModelState, examples: Sequence[Example], predictions: list[float]
    ) -> ModelState:
        """Learn the examples that have no prediction yet, up to the next review or pruning."""
        encoder = Encoder(self._reader, state.vocabulary, state.survey)
        count, first = state.rounds, len(predictions)
        outcomes: list[float] = []
        for index in range(first, len(examples)):
            features, label, served = examples[index]
            try:
                outcomes += (self._loss.label(label), self._served(served), 1.0)
                encoder.add(features, count)
            except Refused as refusal:
                raise RefusedExample(refusal.code, refusal.field, refusal.detail, index) from None
            count += 1
            if encoder.is_due(count):
                break

        vocabulary, made = encoder.vocabulary, np.empty((count - state.rounds, 3))
        head = state.head.grown(encoder.admitted, len(made), self._guarded, self._window(state))
        table = np.array(outcomes).reshape(-1, 3)
        train(self._play, self._kernel_loss, self._guarded, head, encoder.rows(), table, made)
        predictions += made[:, PREDICTION].tolist()
        if not math.isfinite(sum(predictions[first:])):
            raise overflow(first + int(np.isfinite(made[:, PREDICTION]).argmin()))
        if not parts.is_finite(head):
            raise overflow(len(predictions) - 1)
        # The additive fits get their terms for exact values, whatever the forest can do without.
        survey = encoder.surveyed(map(self._loss.slope, made[:, ADDITIVE].tolist(), outcomes[::3]))
        return self._revised(ModelState(count, vocabulary, survey, head, state.window))

    def _revised(self, state: ModelState) -> ModelState:
        """After the pruning and the review that are due at the end of a stretch, if any are."""
        count, vocabulary, survey, head, window = state
        if capacity.must_prune(vocabulary, count):
            kept = capacity.survivors([head])
            vocabulary, head = vocabulary.pruned(kept.tolist()), parts.pruned(head, kept)
            survey = survey.pruned(vocabulary)
        if survey.is_due:
            unit = self._loss.frame(read(head.labels, Labels)).unit
            vocabulary, cleared = reviewed(vocabulary, survey, self._loss.slope_unit(unit))
            if len(vocabulary.index) > len(head.census.terms):
                head = head.revised(
                    len(vocabulary.index), cleared, self._guarded, self._window(state)
                )
        return ModelState(count, vocabulary, survey, head, window)


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, so that no later call has to."""
    model, pairs = Model(), [(count % 3, count % 5) for count in range(100)]
    state, _ = model.learn(model.init(), [Example({"a": a, "b": b}, a * b) for a, b in pairs])
    model.effects(state)
