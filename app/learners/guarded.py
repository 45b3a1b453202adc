"""A fast leader under the guard of the paper's learner. This layer is not in the paper."""

from typing import Any, NamedTuple

import numpy as np

from app.learners.errors import require
from app.learners.leader import Leader, LeaderState
from app.learners.protocols import ScalarLearner, VectorLearner
from app.learners.vectors import CEILING, Vector, in_range, peak

ROUNDING = 1e-9
"""The share of a measured term that the bound adds to it, since the regret rounds differently."""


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
        loss = float(gradient.dot(proposal))
        return GuardedState(
            self.leader.update(state.leader, gradient, size, proposal),
            state.leader_loss + loss,
            state.gradient_sum + gradient,
            self.trust.update(state.trust, loss),
            self.correction.update(state.correction, gradient, size),
        )

    def bound(self, state: GuardedState, comparator: Vector) -> float:
        """The regret is Σ⟨g, z⟩·(m + 1) + Σ⟨g, v − u⟩. Each sum has two limits: its learner's
        bound at −1 or u, and its bound at 0 plus the rest of the sum, which is known.
        """
        trust_cost = self.trust.bound(state.trust, 0.0)
        correction_cost = self.correction.bound(state.correction, np.zeros(len(comparator)))
        gains = state.gradient_sum * comparator
        of_trust = min(
            self.trust.bound(state.trust, -1.0),
            trust_cost + state.leader_loss + ROUNDING * abs(state.leader_loss),
        )
        of_correction = min(
            self.correction.bound(state.correction, comparator),
            correction_cost - float((gains - ROUNDING * np.abs(gains)).sum()),
        )
        return max(of_trust + of_correction, trust_cost + correction_cost)

    def check(self, state: GuardedState) -> None:
        require(abs(state.leader_loss) <= 1e300, "leader_loss", "be at most 1e300 in magnitude")
        require(
            peak(state.gradient_sum) <= CEILING, "gradient_sum", "be at most 1e140 in magnitude"
        )
        self.leader.check(state.leader)
        self.trust.check(state.trust)
        self.correction.check(state.correction)
