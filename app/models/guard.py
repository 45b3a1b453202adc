"""Two copies of the paper's learner that guard the leader, whatever it does.

In the units of a `Frame`, where the baseline is at 0, the model plays

    w = (1 + m)·z + ⟨v, x⟩

z is the leader's margin and x the standardised example, with a constant, scaled to norm 1. With g
the slope of the loss at w, the scalar learner m is fed g·z and the vector learner v is fed g·x.
Without a leader z is 0, and this is the paper's learner alone (Algorithm 5).

That is `app.learners.Guarded` over `Direction`, whose steps, bounds and checks are used here. Only
the loops are its own, since x is sparse and gains terms.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from app.features.statistics import Inputs
from app.jit import compiled
from app.jit.records import Floats, Record, Table, columns, read, record_of, zeros
from app.jit.unrolled import assigner
from app.learners.clipping import scalar_learner
from app.learners.direction import Direction, DirectionState, direction_step, overshoot
from app.learners.errors import require
from app.learners.vectors import LIMIT
from app.state.limits import SUM

SCALAR = scalar_learner()
ScalarState = record_of("ScalarState", SCALAR.init())
"""A record that SCALAR's methods can read as their state."""
assign = assigner(SCALAR.init())
"""Writes what SCALAR's `init` or `update` gave into a `ScalarState`."""


class Coordinate(Record):
    direction: float  # of v
    gradient_sum: Annotated[float, SUM]


class GuardTotals(Record):
    trust: ScalarState  # type: ignore[valid-type]  # plays m
    magnitude: ScalarState  # type: ignore[valid-type]  # plays the length of v
    constant: Coordinate
    root_sum_squares: float  # √Σ‖g‖²
    own_loss: Annotated[float, SUM]  # Σ g·(m·z + ⟨v, x⟩): the regret against the leader
    leader_loss: Annotated[float, SUM]  # Σ g·z
    gradient_norm: float  # of the latest round


class Play(NamedTuple):
    leader: float  # z
    along: float  # ⟨direction of v, x⟩
    correction: float  # m·z + ⟨v, x⟩


class Certificate(NamedTuple):
    """Exact linearised regrets of the guard's loss, and the proven limits on them.

    `regret` is against the best fixed u of norm at most 1 in hindsight, where u plays ⟨u, x⟩;
    u = 0 is the running baseline. `leader_regret` is against the leader: what guarding has cost.
    """

    rounds: int
    regret: float
    bound: float
    leader_regret: float
    leader_bound: float


class Guard(NamedTuple):
    summary: Table[GuardTotals]  # one row
    terms: Table[Coordinate]

    @classmethod
    def blank(cls) -> "Guard":
        summary = zeros(GuardTotals)
        assign(summary[0].trust, SCALAR.init())
        assign(summary[0].magnitude, SCALAR.init())
        return cls(summary, zeros(Coordinate, 0))

    def certificate(self, rounds: int, guarded: bool) -> Certificate:
        summary = read(self.summary, GuardTotals)
        leader_bound = self._bound(summary, 0.0, 0.0, guarded)
        return Certificate(rounds, *self.regret(guarded), summary.own_loss, leader_bound)

    def regret(self, guarded: bool) -> tuple[float, float]:
        """The certificate's `regret` and `bound` alone."""
        summary = read(self.summary, GuardTotals)
        sums = columns(self.terms, Coordinate).gradient_sum
        pull = math.hypot(summary.constant.gradient_sum, *sums.tolist())
        regret = summary.leader_loss + summary.own_loss + pull
        return regret, self._bound(summary, 1.0, -1.0, guarded)

    def weights(self) -> tuple[float, Floats]:
        """1 + m, and v by term."""
        summary = read(self.summary, GuardTotals)
        vector = SCALAR.predict(summary.magnitude) * columns(self.terms, Coordinate).direction
        return 1.0 + SCALAR.predict(summary.trust), vector

    def check(self) -> None:
        summary = read(self.summary, GuardTotals)
        learner, state = self._vector_learner()
        learner.check(state)
        SCALAR.check(summary.trust)
        plays = [SCALAR.predict(summary.trust), SCALAR.predict(summary.magnitude)]
        require(max(map(abs, plays)) <= LIMIT, "guard", f"play at most {LIMIT:g}")

    def _bound(self, summary: GuardTotals, length: float, trust: float, guarded: bool) -> float:
        """The bound on the regret against a v of this length, and an m equal to `trust`."""
        learner, state = self._vector_learner()
        bound = learner.bound(state, np.array([length]))
        return bound + SCALAR.bound(summary.trust, trust) if guarded else bound

    def _vector_learner(self) -> tuple[Direction, DirectionState]:
        summary = read(self.summary, GuardTotals)
        directions = columns(self.terms, Coordinate).direction
        direction = np.concatenate(([summary.constant.direction], directions))
        state = DirectionState(direction, summary.root_sum_squares, summary.magnitude)
        return Direction(len(direction), SCALAR), state


@compiled
def propose(state: Guard, inputs: Inputs, leader: float) -> Play:
    summary = state.summary[0]
    along = summary.constant.direction
    for term in inputs.nonzero:
        along += state.terms[term].direction * inputs.standard[term]
    along /= math.sqrt(inputs.square_norm)
    trust, length = SCALAR.predict(summary.trust), SCALAR.predict(summary.magnitude)
    return Play(leader, along, trust * leader + length * along)


@compiled
def learn(state: Guard, played: Play, inputs: Inputs, slope: float) -> None:
    summary, norm = state.summary[0], math.sqrt(inputs.square_norm)
    summary.own_loss += slope * played.correction
    summary.leader_loss += slope * played.leader
    summary.root_sum_squares = math.hypot(summary.root_sum_squares, slope)
    summary.gradient_norm = abs(slope)
    assign(summary.trust, SCALAR.update(summary.trust, slope * played.leader))
    assign(summary.magnitude, SCALAR.update(summary.magnitude, slope * played.along))

    step = direction_step(summary.root_sum_squares)
    summary.constant.gradient_sum += slope / norm
    summary.constant.direction -= step * slope / norm
    for term in inputs.nonzero:
        gradient = slope / norm * inputs.standard[term]
        state.terms[term].gradient_sum += gradient
        state.terms[term].direction -= step * gradient
    squared_length = summary.constant.direction**2
    for coordinate in state.terms:
        squared_length += coordinate.direction**2
    shrink = 1.0 / overshoot(squared_length)
    if shrink < 1.0:
        summary.constant.direction *= shrink
        for coordinate in state.terms:
            coordinate.direction *= shrink
