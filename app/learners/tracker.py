"""Gradient descent that tunes its own steps, and so follows an answer that moves."""

import math
from typing import NamedTuple

import numpy as np

from app.learners.errors import require
from app.learners.vectors import CEILING, TINY, Vector

# These have no units. They were chosen together, on simulated still and moving problems of
# several scales, dimensions and losses. Brisker ones follow jumps sooner, and jitter more at rest.

TRACE = 5.0
"""How many gradients of the usual size the trace remembers."""

PACE = 1 / 3
"""The change in the logarithm of every step, for an agreement of the usual size."""

OWN_PACE = 0.25
"""The largest share by which a coordinate's step can leave the others' in one round."""

SATURATION = 5.0
"""The most that one round's agreement counts for, in agreements of the usual size."""

FLOOR = 0.3
"""The least share of its own average that a step keeps, ready for the next jump."""

SPRINT = 100.0
"""A step counts in that average as at most this many floors, so one far jump leaves no mark."""

PATIENCE = 100.0
"""Over about this many gradients of the usual size, the lean takes up a steady trend."""

MOST_LEAN = 0.9
"""Below 1, so that every move is downhill."""

REVIEW = 4
"""The floor and the cap on the steps are seen to once in this many rounds, to save time."""

RECENCY = 3.0
"""Averages give their nth term a share of about RECENCY/n, so that the first ones fade."""

MEMORY = 1000.0
"""The usual sizes remember at most this many turns."""


class Usual(NamedTuple):
    """The usual size Σx²/Σ|x| of a number. Unlike a mean, it is not diluted by quiet rounds."""

    sizes: float
    squares: float

    def size(self) -> float:
        return max(self.squares / max(self.sizes, TINY), 1e-100)

    def add(self, sizes: float, squares: float, kept: float) -> "Usual":
        return Usual(kept * self.sizes + sizes, kept * self.squares + squares)


class TrackerState(NamedTuple):
    point: Vector
    largest: Vector  # L = max |g|; below, u = (g + b³·|g|)/L
    step: Vector  # η, how far u = 1 moves the point
    floor: Vector  # FLOOR times the average of η
    trace: Vector  # h, a fading sum of u
    lean: Vector  # b, the sum of g, over PATIENCE times its usual size
    rounds: float
    agreement: float  # the latest c
    turns: float  # how often c has changed sign
    usual_gradient: Usual  # of the entries of u
    usual_agreement: Usual  # of c


class Tracker(NamedTuple):
    """Moves by −η·u. Gradients that agree with their trace say that η is too short, and those
    that oppose it say that η is too long; at the right η, they are noise.

        c = the mean of u·h, weighted by each coordinate's stake in the loss, η·L
        η ← η · exp(PACE·c/usual c) · (1 + OWN_PACE·tanh((u·h − c)/(usual u·h)))

    The shared factor pools the evidence of all coordinates. The second lets their scales differ.
    Steps are longer on the side to which the gradients have summed, by the lean b. Plain descent
    lags behind a trend, and the guard would take the one-signed gradients for a bad leader's.
    It is cubed so that the small sums of a still problem move nothing.
    Time is counted in gradients of the usual size, and sizes are forgotten only when c changes
    sign, so the long quiet between a high quantile's rare gradients is not taken for a trend.

    Needs a first point and step, and is unchanged by the scale of the gradients. Guarantees
    nothing, which is why it is only used under the guard.
    """

    longest_step: float  # steps grow exponentially under one-signed gradients; they stop here

    def init(self, point: Vector, largest: Vector, step: Vector) -> TrackerState:
        zeros, seen = np.zeros(len(point)), Usual(1.0, 1.0)  # g/L has been 1, by its definition
        floor = FLOOR * step
        return TrackerState(point, largest, step, floor, zeros, zeros, 0.0, 0.0, 0.0, seen, seen)

    def update(self, state: TrackerState, gradient: Vector) -> TrackerState:
        largest = np.maximum(state.largest, np.abs(gradient))
        upright = gradient / largest
        sizes = np.abs(upright)
        relative = upright + state.lean * state.lean * state.lean * sizes
        agreements = relative * state.trace
        stakes = state.step * largest
        total_stake = float(state.step.dot(largest)) + TINY
        agreement = float(stakes.dot(agreements)) / total_stake
        possible = float(stakes.dot(np.abs(agreements))) / total_stake

        turned = agreement * state.agreement < 0.0
        turns = state.turns + turned
        kept = 1.0 - max(RECENCY / (turns + RECENCY), 1.0 / MEMORY) if turned else 1.0
        usual_gradient = state.usual_gradient.add(float(sizes.sum()), float(sizes.dot(sizes)), kept)
        unit = usual_gradient.size()

        strength, usual = abs(agreement), state.usual_agreement.size()
        evidence = agreement / (usual + possible / SATURATION)
        shared = math.exp(PACE * evidence)
        own = np.tanh((agreements - agreement) / (TRACE * unit * unit + possible))
        step = np.maximum(state.step * (own * (OWN_PACE * shared) + shared), state.floor)
        floor = state.floor
        if state.rounds % REVIEW == 0.0:
            step = np.minimum(step, self.longest_step)
            share = RECENCY / (state.rounds / REVIEW + 1.0 + RECENCY)
            floor = floor + share * (FLOOR * np.minimum(step, SPRINT * floor) - floor)

        lean = state.lean + upright / (PATIENCE * unit)
        overshoot = PACE * evidence * evidence if evidence < 0.0 else 0.0  # it outdates the trace
        return TrackerState(
            state.point - step * relative,
            largest,
            step,
            floor,
            state.trace / (sizes / (TRACE * unit) + (1.0 + overshoot)) + relative,
            np.minimum(np.maximum(lean, -MOST_LEAN), MOST_LEAN),
            state.rounds + 1.0,
            agreement or state.agreement,
            turns,
            usual_gradient,
            state.usual_agreement.add(strength, strength * min(strength, SATURATION * usual), kept),
        )

    def check(self, state: TrackerState) -> None:
        for field, values, least, most in (
            ("point", state.point, -CEILING, CEILING),
            ("largest", state.largest, TINY, CEILING),
            ("step", state.step, 0.0, 1e4 * self.longest_step),
            ("floor", state.floor, 0.0, self.longest_step),
            ("trace", state.trace, -1e18, 1e18),
            ("lean", state.lean, -MOST_LEAN, MOST_LEAN),
            ("agreement", state.agreement, -1e18, 1e18),
            ("rounds", state.rounds, 0.0, 2**53),
            ("turns", state.turns, 0.0, state.rounds),
            ("usual_gradient", state.usual_gradient, 0.0, 1e60),
            ("usual_agreement", state.usual_agreement, 0.0, 1e60),
        ):
            within = least <= np.min(values) and np.max(values) <= most
            require(bool(within), field, f"be from {least:g} to {most:g}")
