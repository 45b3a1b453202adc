"""A fast leader under the guard of the paper's learner. This layer is ours, not the paper's."""

from typing import Any, NamedTuple

import numpy as np

from app.jit import compiled
from app.learners.errors import require
from app.learners.leader import Leader, LeaderState
from app.learners.protocols import ScalarLearner, VectorLearner
from app.learners.vectors import CEILING, Vector, dot, in_range, peak, total

ROUNDING = 1e-9
"""The share of a measured term that the bound gives away."""


class GuardedState(NamedTuple):
    leader: LeaderState
    leader_loss: float  # Σ⟨g, z⟩, or an upper limit on it
    gradient_sum: Vector  # Σg
    trust: Any
    correction: Any


class Guarded(NamedTuple):
    """Plays (1 + m)·z + v: z is the leader's, `trust` m is fed ⟨g, z⟩, `correction` v is fed g.

    Needs two learners with regret bounds R_m and R_v, and nothing of the leader. Guarantees
    Σ⟨g, w − z⟩ ≤ R_m(0) + R_v(0), so the guard costs little, and Σ⟨g, w − u⟩ ≤ R_m(−1) + R_v(u)
    for every u, so a bad leader is switched off. The second is weaker than the paper's own
    guarantee by R_m(−1), which grows with Σ⟨g, z⟩². `bound` is at most the second.
    """

    leader: Leader
    trust: ScalarLearner
    correction: VectorLearner

    def init(self) -> GuardedState:
        leader = self.leader.init()
        zeros = np.zeros_like(self.leader.predict(leader))
        return GuardedState(leader, 0.0, zeros, self.trust.init(), self.correction.init())

    def predict(self, state: GuardedState) -> Vector:
        weight = 1.0 + in_range(self.trust.predict(state.trust))
        proposal = self.leader.predict(state.leader)
        return proposal * weight + self.correction.predict(state.correction)

    def update(self, state: GuardedState, gradient: Vector, size: float) -> GuardedState:
        proposal = self.leader.predict(state.leader)
        loss = dot(gradient, proposal)
        return GuardedState(
            self.leader.update(state.leader, gradient, size, proposal),
            state.leader_loss + loss,
            state.gradient_sum + gradient,
            self.trust.update(state.trust, loss),
            self.correction.update(state.correction, gradient, size),
        )

    def bound(self, state: GuardedState, comparator: Vector) -> float:
        origin = np.zeros(len(comparator))
        trust, correction = self.trust.bound, self.correction.bound
        return combined(
            (trust(state.trust, 0.0), trust(state.trust, -1.0)),
            (correction(state.correction, origin), correction(state.correction, comparator)),
            state.leader_loss,
            total(measured(state.gradient_sum * comparator)),
        )

    def check(self, state: GuardedState) -> None:
        require(abs(state.leader_loss) <= 1e300, "leader_loss", "be at most 1e300 in magnitude")
        require(
            peak(state.gradient_sum) <= CEILING, "gradient_sum", "be at most 1e140 in magnitude"
        )
        self.leader.check(state.leader)
        self.trust.check(state.trust)
        self.correction.check(state.correction)


@compiled
def combined(
    trust: tuple[float, float], correction: tuple[float, float], leader_loss: float, gain: float
) -> float:
    """The bound, from the trust's at 0 and −1, the correction's at 0 and u, Σ⟨g, z⟩ and Σ⟨g, u⟩.

    The regret is Σ(m + 1)·⟨g, z⟩ + Σ⟨g, v − u⟩. Each sum has two limits: its learner's bound at
    −1 or u, and its bound at 0 plus the rest of the sum, which is known.
    """
    of_trust = min(trust[1], trust[0] - measured(-leader_loss))
    of_correction = min(correction[1], correction[0] - gain)
    return float(max(of_trust + of_correction, trust[0] + correction[0]))


@compiled
def measured(term: Any) -> Any:
    """A little less than the term, since the regret rounds differently."""
    return term - ROUNDING * abs(term)
