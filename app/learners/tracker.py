"""Gradient descent that tunes its own steps, and so follows an answer that moves.

The rule is ours. Adapting a step by the agreement of a gradient with a trace of the earlier ones is
the idea of delta-bar-delta (Jacobs 1988).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from app.jit import compiled
from app.learners.errors import require
from app.learners.vectors import CEILING, TINY, Vector, total

# These have no units. They were chosen together, on simulated still and moving problems of
# several scales, dimensions and losses. Brisker ones follow jumps sooner, and jitter more at rest.

TRACE = 3.0
"""How many gradients of the usual size the trace remembers."""

PACE = 0.25
"""The change in the logarithm of every step, for an agreement of the usual size."""

BRAKE = 1.25
"""Opposition counts for this much more than agreement, so that steps shorten at rest."""

OWN_PACE = 0.2
"""The largest share by which a coordinate's step can leave the others' in one round."""

SATURATION = 18.0
"""The most that one round's agreement counts for, in agreements of the usual size."""

SAFE_GROWTH = 2.0
"""Steps grow by more than this only if the gradients have hardly shrunk. Under a squared loss,
a move that shrank them by a tenth can be made ten times longer, and no more."""

STRETCH = 3.0
"""When L grows, the step grows with it, up to this factor: a jump must not slow its own chase.
The floor does not, so steps that have become too long for the gradients can always shorten."""

FLOOR = 0.55
"""The least share of its own average that a step keeps, ready for the next jump."""

RIPENING = 64.0
"""The floor is at half of that after this many rounds, so the first long steps are soon left."""

SPRINT = 100.0
"""A step counts in that average as at most this many floors, so one far jump barely moves it."""

PATIENCE = 50.0
"""Over about this many gradients of the usual size, the lean takes up a steady trend."""

MOST_LEAN = 0.9
"""Below 1, so that every move is downhill."""

REVIEW = 4
"""The floor is updated once in this many rounds, to save time."""

RECENCY = 3.0
"""Averages give their nth term a share of about RECENCY/n, so that the first ones fade."""

MEMORY = 1000.0
"""The usual sizes remember at most this many turns."""


class Usual(NamedTuple):
    """The usual size Σx²/Σ|x| of a number. Unlike a mean, it is not diluted by quiet rounds."""

    sizes: float
    squares: float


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
        η ← η · exp(PACE·c/usual c) · (1 + OWN_PACE·s((u·h − c)/(usual u·h)))
        s(x) = x/√(1 + x²)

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
        reading = read(state, gradient)
        sums = Sums._make(map(total, terms(reading)))
        verdict, memory = weigh(state, sums, self.longest_step)
        return TrackerState(*move(state, reading, verdict), *memory)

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


# A round has three steps. `read`, `terms` and `move` work on vectors and on single numbers alike,
# so that compiled code can take one coordinate at a time.


class Reading(NamedTuple):
    largest: Any
    step: Any  # these two are the state's, in the units of the new L
    trace: Any
    upright: Any  # g/L
    relative: Any  # u


class Sums(NamedTuple):
    stakes: Any  # η·L
    agreements: Any  # u·h, weighted by the stakes
    strengths: Any  # the same without their signs
    traces: Any  # h², weighted likewise
    sizes: Any  # of g/L
    squares: Any


class Verdict(NamedTuple):
    agreement: float  # c
    spread: float  # the usual u·h
    shared: float  # the factor on every step
    unit: float  # the usual size of g/L
    fading: float  # what the trace is divided by, before its age is counted
    review: float  # this round's share in the floors; 0 if they are not updated
    floor_share: float  # rises towards FLOOR with the rounds
    longest_step: float


class Moved(NamedTuple):
    """The fields of a state that have an entry for each coordinate."""

    point: Any
    largest: Any
    step: Any
    floor: Any
    trace: Any
    lean: Any


class Memory(NamedTuple):
    """The other fields."""

    rounds: float
    agreement: float
    turns: float
    usual_gradient: Usual
    usual_agreement: Usual


@compiled
def read(state: TrackerState, gradient: Any) -> Reading:
    largest = np.maximum(state.largest, np.abs(gradient))
    upright = gradient / largest
    relative = upright + state.lean * state.lean * state.lean * np.abs(upright)
    share = state.largest / largest
    step = state.step / np.maximum(share, 1.0 / STRETCH)
    return Reading(largest, step, state.trace * share, upright, relative)


@compiled
def terms(reading: Reading) -> Sums:
    """What each coordinate adds to the sums."""
    stake, size = reading.step * reading.largest, np.abs(reading.upright)
    weighted = stake * (reading.relative * reading.trace)
    traces = stake * (reading.trace * reading.trace)
    return Sums(stake, weighted, np.abs(weighted), traces, size, size * size)


@compiled
def weigh(state: TrackerState, sums: Sums, longest_step: float) -> tuple[Verdict, Memory]:
    agreement = sums.agreements / (sums.stakes + TINY)
    possible = sums.strengths / (sums.stakes + TINY)
    turned = agreement * state.agreement < 0.0
    turns = state.turns + turned
    kept = 1.0 - max(RECENCY / (turns + RECENCY), 1.0 / MEMORY) if turned else 1.0
    usual_gradient = with_more(state.usual_gradient, sums.sizes, sums.squares, kept)
    unit, usual = usual_size(usual_gradient), usual_size(state.usual_agreement)
    strength = abs(agreement)
    usual_agreement = with_more(
        state.usual_agreement, strength, strength * min(strength, SATURATION * usual), kept
    )

    evidence = agreement / (usual + possible / SATURATION)
    shrinkage = 1.0 - sums.agreements / (sums.traces + TINY)
    most_growth = max(SAFE_GROWTH, 1.0 / max(shrinkage, TINY))
    overshoot = PACE * evidence * evidence if evidence < 0.0 else 0.0  # it outdates the trace
    due = state.rounds % REVIEW == 0.0
    verdict = Verdict(
        agreement,
        TRACE * unit * unit + possible,
        min(math.exp(PACE * min(evidence, BRAKE * evidence)), most_growth),
        unit,
        1.0 + overshoot,
        RECENCY / (state.rounds / REVIEW + 1.0 + RECENCY) if due else 0.0,
        FLOOR * state.rounds / (state.rounds + RIPENING),
        longest_step,
    )
    latest = agreement if agreement else state.agreement
    return verdict, Memory(state.rounds + 1.0, latest, turns, usual_gradient, usual_agreement)


@compiled
def move(state: TrackerState, reading: Reading, verdict: Verdict) -> Moved:
    apart = (reading.relative * reading.trace - verdict.agreement) / verdict.spread
    own = apart / np.sqrt(1.0 + apart * apart)
    step = reading.step * (own * (OWN_PACE * verdict.shared) + verdict.shared)
    step, floor = np.minimum(np.maximum(step, state.floor), verdict.longest_step), state.floor
    if verdict.review:
        target = verdict.floor_share * np.minimum(step, SPRINT * floor)
        floor = floor + verdict.review * (target - floor)
    age = np.abs(reading.upright) / (TRACE * verdict.unit)
    lean = state.lean + reading.upright / (PATIENCE * verdict.unit)
    return Moved(
        state.point - step * reading.relative,
        reading.largest,
        step,
        floor,
        reading.trace / (age + verdict.fading) + reading.relative,
        np.minimum(np.maximum(lean, -MOST_LEAN), MOST_LEAN),
    )


@compiled
def usual_size(usual: Usual) -> float:
    return max(usual.squares / max(usual.sizes, TINY), 1e-100)


@compiled
def with_more(usual: Usual, sizes: float, squares: float, kept: float) -> Usual:
    return Usual(kept * usual.sizes + sizes, kept * usual.squares + squares)
