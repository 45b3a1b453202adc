"""A learner as a caller meets it: checked input, a stored iterate and a regret certificate."""

import math
import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from app.learners.domains import Domain
from app.learners.errors import Refused, overflow, require
from app.learners.feedback import Feedback, Penalties, accept_hint, not_taken
from app.learners.hindsight import best_within, worthwhile
from app.learners.protocols import VectorLearner
from app.learners.vectors import CEILING, LIMIT, SLACK, Vector, dot, limited, norm, peak
from app.learners.vitals import Vitals, unblocked_pull


class StreamState(NamedTuple):
    rounds: float  # feedbacks taken
    iterate: Vector
    hint: float  # the caller's current promise; 0 for a learner that takes none
    iterate_sum: Vector
    gradient_sum: Vector
    penalty_sum: float
    total_loss: float  # Σ ⟨g, w − start⟩ + a·ψ(w − start)
    vitals: Vitals
    learner: Any


class Certificate(NamedTuple):
    rounds: int
    regret: float
    bound: float


class Hindsight(NamedTuple):
    comparator: Vector  # the best fixed decision within `radius` of the start
    radius: float  # the distance from the start of the iterate or its average, whichever is larger


class Summary(NamedTuple):
    rounds: int
    average_iterate: Vector
    gradient_norm: float
    max_gradient_norm: float
    typical_gradient_norm: float
    hint: float | None
    outward_pull: float  # above ½ while the iterate is still on its way to a far answer


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    """The settings of one learner, with pure methods over a `StreamState`. Made by `build`."""

    dimension: int
    learner: VectorLearner
    start: Vector | None = None  # None is the origin
    domain: Domain | None = None
    gradient_limit: float = math.inf
    first_hint: float | None = None  # None if the learner takes no hints
    hint_factor: float = 1.0  # how much longer a gradient can be by the time it meets the hint
    penalties: Penalties | None = None

    def init(self) -> StreamState:
        learner = self.learner.init()
        iterate = self.learner.predict(learner) + 0.0  # turns -0.0 into 0.0
        hint, zeros = self.first_hint or 0.0, np.zeros(self.dimension)
        return StreamState(0.0, iterate, hint, zeros, zeros, 0.0, 0.0, Vitals.empty(), learner)

    def predict(self, state: StreamState) -> Vector:
        """The decision for the coming round. It belongs to the state: do not write to it."""
        return state.iterate

    def update(self, state: StreamState, feedback: Feedback) -> StreamState:
        """The state after one round, or `Refused`."""
        gradient, size = self._accept("gradient", feedback.gradient)
        if size > self.gradient_limit * SLACK:
            raise Refused(
                "gradient_limit",
                "gradient",
                f"gradient has norm {size!r}, above gradient_limit = {self.gradient_limit!r}. "
                "Scale it down to the limit, or skip this round.",
            )
        hint, penalty, promises = self._promises(feedback, size, state.hint)
        sent_size = size
        if self.domain is not None:
            gradient = self.domain.tangent(gradient)
            size = norm(gradient)

        learner = self.learner.update(state.learner, gradient, size, *promises)
        iterate = self.learner.predict(learner) + 0.0
        if not (norm(iterate) <= LIMIT or peak(iterate) <= LIMIT):
            raise overflow()

        offset = self._offset(state.iterate)
        loss = dot(gradient, offset)
        total_loss = state.total_loss + loss
        if penalty:
            total_loss += self._penalty(penalty, offset)
        if not math.isfinite(total_loss):
            raise overflow()
        if self.domain is None:
            pull = -loss
        else:
            pull = unblocked_pull(self.domain, state.iterate, offset, gradient, size)
        return StreamState(
            state.rounds + 1.0,
            iterate,
            hint,
            state.iterate_sum + state.iterate,
            state.gradient_sum + gradient,
            state.penalty_sum + penalty,
            total_loss,
            state.vitals.record(state.rounds, sent_size, pull, abs(loss)),
            learner,
        )

    def certificate(self, state: StreamState, comparator: Vector) -> Certificate:
        """The exact regret Σ⟨g, w − u⟩ against the fixed decision u, and the proven limit on it.

        With penalties, the regret includes Σ a·(ψ(w − start) − ψ(u − start)).
        """
        comparator, _ = self._accept("comparator", comparator)
        if self.domain is not None:
            if not self.domain.contains(comparator):
                raise Refused(
                    "outside_domain",
                    "comparator",
                    "comparator lies outside the domain, where the bound does not hold. "
                    "Name a decision that the learner was allowed to make.",
                )
            comparator = self.domain.project(comparator)
        offset = self._offset(comparator)
        regret = state.total_loss - dot(state.gradient_sum, offset)
        if state.penalty_sum:
            regret -= self._penalty(state.penalty_sum, offset)
        bound = self.learner.bound(state.learner, comparator)
        return Certificate(
            int(state.rounds),
            max(regret, -sys.float_info.max),  # ψ(u) can overflow
            bound if math.isfinite(bound) else math.inf,
        )

    def hindsight(self, state: StreamState) -> Hindsight:
        """The comparator with the most regret, of those no further out than the stream has settled.

        Gradients make every loss look like a line, on which further is always better: hence the
        radius.
        """
        start = np.zeros(self.dimension) if self.start is None else self.start
        reach = radius = max(norm(state.iterate - start), norm(self._average(state) - start))
        if self.penalties is not None and state.penalty_sum:
            gain = norm(state.gradient_sum)
            reach = worthwhile(radius, gain, state.penalty_sum, self.penalties.psi)
        return Hindsight(best_within(start, reach, state.gradient_sum, self.domain), radius)

    def summary(self, state: StreamState) -> Summary:
        """The averaged iterate of the online-to-batch conversion, and the running statistics."""
        rounds, vitals = state.rounds, state.vitals
        usual_swing = abs(dot(state.gradient_sum, self._offset(state.iterate)))
        return Summary(
            int(rounds),
            self._average(state),
            vitals.latest_norm(rounds),
            vitals.max_norm,
            vitals.typical_norm(),
            None if self.first_hint is None else state.hint,
            vitals.outward_pull(rounds, usual_swing / max(rounds, 1.0)),
        )

    def check(self, state: StreamState) -> None:
        """Refuse an untrusted state, finite and of the right shape, that breaks an invariant."""
        counts = 0 <= state.rounds <= 2**53 and state.rounds == int(state.rounds)
        require(counts, "rounds", "be a whole number from 0 to 2^53")
        require(peak(state.iterate) <= LIMIT, "iterate", "be at most 1e100 in magnitude")
        require(peak(state.iterate_sum) <= CEILING, "iterate_sum", "be at most 1e140 in magnitude")
        require(
            peak(state.gradient_sum) <= CEILING, "gradient_sum", "be at most 1e140 in magnitude"
        )
        if self.first_hint is None:
            require(state.hint == 0.0, "hint", "be 0 for this learner")
        else:
            require(self.first_hint <= state.hint <= LIMIT, "hint", "be from h1 to 1e100")
        most = 0.0 if self.penalties is None else CEILING
        require(0.0 <= state.penalty_sum <= most, "penalty_sum", f"be from 0 to {most:g}")
        if self.domain is not None:
            require(self.domain.contains(state.iterate), "iterate", "lie in the domain")
        state.vitals.check()
        self.learner.check(state.learner)
        # Not bit for bit: the state may come from a machine that rounds exp differently.
        drift = peak(self.learner.predict(state.learner) - state.iterate)
        require(drift <= 1e-9 * peak(state.iterate), "iterate", "be the one its learner plays")

    def _accept(self, field: str, values: Vector) -> tuple[Vector, float]:
        """A caller's vector and its norm, if it has the right length and range."""
        vector = np.asarray(values, np.float64)
        if vector.shape != (self.dimension,):
            raise Refused(
                "dimension_mismatch",
                field,
                f"{field} has {vector.size} entries, but the dimension is {self.dimension}. "
                f"Send a flat list of {self.dimension}.",
            )
        size = norm(vector)
        if not (size <= LIMIT or peak(vector) <= LIMIT):
            raise Refused(
                "out_of_range", field, f"{field} must hold finite numbers of magnitude up to 1e100."
            )
        return vector, size

    def _promises(
        self, feedback: Feedback, size: float, hint: float
    ) -> tuple[float, float, tuple[float, ...]]:
        """The next hint, the penalty weight, and what the learner is told of them."""
        if feedback.penalty is not None and self.penalties is None:
            raise not_taken("penalty", '"regularized"')
        if self.first_hint is None:
            if feedback.next_hint is not None:
                raise not_taken("next_hint", '"hinted" or "regularized"')
            return 0.0, 0.0, ()
        next_hint = accept_hint(feedback.next_hint, size, hint)
        if self.penalties is None:
            return next_hint, 0.0, (self.hint_factor * next_hint,)
        penalty = self.penalties.accept(feedback.penalty, size, hint)
        return next_hint, penalty, (self.hint_factor * next_hint, penalty)

    def _average(self, state: StreamState) -> Vector:
        average = state.iterate_sum / state.rounds if state.rounds else state.iterate
        # A rounded average can fall just outside the set that its terms lie in.
        if not norm(average) <= LIMIT:
            average = limited(average)
        if self.domain is not None:
            average = self.domain.project(average)
        return average

    def _offset(self, point: Vector) -> Vector:
        return point if self.start is None else point - self.start

    def _penalty(self, weight: float, offset: Vector) -> float:
        return 0.0 if self.penalties is None else weight * self.penalties.psi.value(norm(offset))
