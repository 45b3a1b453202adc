"""The fast leader, which is ours: bettors find the answer's scale, and a tracker follows it."""

from typing import NamedTuple

import numpy as np

from app.learners import clipper
from app.learners.bettors import WINNINGS_CAP, Bettors, BettorsState
from app.learners.clipper import ClipperState
from app.learners.tracker import Tracker, TrackerState
from app.learners.vectors import TINY, Vector, norm

OPENING = 32
"""The gradients, other than zero, that go to the bettors: enough to travel 10,000 times ε."""


class LeaderState(NamedTuple):
    largest: Vector  # these four are the bettors' state, and blank after the opening
    absolute_sum: Vector
    gradient_sum: Vector
    winnings: Vector
    clipper: ClipperState
    tracker: TrackerState  # blank during the opening

    @property
    def bettors(self) -> BettorsState:
        return BettorsState(*self[:4])


class Leader(NamedTuple):
    """Plays the bettors for the opening, while the clipper learns what size a gradient has. Then
    the tracker goes on from their point, with their step, and is fed clipped gradients.

    Needs nothing. Guarantees nothing, which is why it is only used under the guard.
    """

    bettors: Bettors
    tracker: Tracker

    @staticmethod
    def of(dimension: int, epsilon: float) -> "Leader":
        return Leader(Bettors(dimension, epsilon), Tracker(epsilon + WINNINGS_CAP))

    def init(self) -> LeaderState:
        bettors = self.bettors.init()
        zeros = np.zeros(self.bettors.dimension)
        tracker = self.tracker.init(zeros, bettors.largest, zeros)
        return LeaderState(*bettors, clipper.empty(), tracker)

    def predict(self, state: LeaderState) -> Vector:
        if state.clipper.rounds < OPENING:
            return self.bettors.predict(state.bettors)
        return state.tracker.point

    def update(self, state: LeaderState, gradient: Vector, size: float, bet: Vector) -> LeaderState:
        """Learn from the gradient at `bet`, which is what `predict` gave."""
        if size == 0.0:
            return state
        seen = clipper.record(state.clipper, size)
        if state.clipper.rounds >= OPENING:
            tracker = self.tracker.update(state.tracker, clipper.clip(seen, gradient, size))
            return LeaderState(*state[:4], seen, tracker)
        bettors = self.bettors.update(state.bettors, gradient, bet)
        if seen.rounds < OPENING:
            return LeaderState(*bettors, seen, state.tracker)
        return self.hand_over(seen, bettors)

    def hand_over(self, seen: ClipperState, bettors: BettorsState) -> LeaderState:
        """Start the tracker where the bettors are, leaving behind any outlier they met.

        The bettors of a stream that was stored without a clipper have seen more than it has. Around
        the answer, half of their Σ|g| pushed each way, which tells how often the largest came.
        """
        largest = norm(bettors.largest)
        seen = clipper.recall(seen, largest, norm(bettors.absolute_sum) / (2.0 * largest))
        rate = bettors.largest / (bettors.absolute_sum + bettors.largest)
        tracker = self.tracker.init(
            self.bettors.predict(bettors),
            np.minimum(bettors.largest, max(clipper.credible(seen), TINY)),
            rate * (self.bettors.epsilon + bettors.winnings),
        )
        return LeaderState(*self.bettors.init(), seen, tracker)

    def check(self, state: LeaderState) -> None:
        clipper.check(state.clipper)
        self.bettors.check(state.bettors)
        self.tracker.check(state.tracker)
