"""A fast leader under the guard of the paper's learner. This layer is not in the paper."""

from typing import Any, NamedTuple

from app.learners.bettors import Bettors, BettorsState
from app.learners.protocols import ScalarLearner, VectorLearner
from app.learners.vectors import Vector, in_range


class GuardedState(NamedTuple):
    leader: BettorsState
    trust: Any
    correction: Any


class Guarded(NamedTuple):
    """Plays (1 + m)·z + v: z is the leader's, `trust` m is fed ⟨g, z⟩, `correction` v is fed g.

    Needs two learners with regret bounds R_m and R_v, and nothing of the leader. Guarantees
    Σ⟨g, w − z⟩ ≤ R_m(0) + R_v(0), so the guard costs little, and Σ⟨g, w − u⟩ ≤ R_m(−1) + R_v(u)
    for every u, so a bad leader is switched off. The second is `bound`. It is weaker than the
    paper's own guarantee by R_m(−1), which grows with Σ⟨g, z⟩².
    """

    leader: Bettors
    trust: ScalarLearner
    correction: VectorLearner

    def init(self) -> GuardedState:
        return GuardedState(self.leader.init(), self.trust.init(), self.correction.init())

    def predict(self, state: GuardedState) -> Vector:
        weight = 1.0 + in_range(self.trust.predict(state.trust))
        proposal = self.leader.predict(state.leader)
        return proposal * weight + self.correction.predict(state.correction)

    def update(self, state: GuardedState, gradient: Vector, size: float) -> GuardedState:
        proposal = self.leader.predict(state.leader)
        return GuardedState(
            self.leader.update(state.leader, gradient, proposal),
            self.trust.update(state.trust, float(gradient.dot(proposal))),
            self.correction.update(state.correction, gradient, size),
        )

    def bound(self, state: GuardedState, comparator: Vector) -> float:
        switching_off = self.trust.bound(state.trust, -1.0)
        return switching_off + self.correction.bound(state.correction, comparator)

    def check(self, state: GuardedState) -> None:
        self.leader.check(state.leader)
        self.trust.check(state.trust)
        self.correction.check(state.correction)
