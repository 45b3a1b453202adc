"""Two copies of the paper's learner that guard the leader, whatever it does.

In the units of a `Frame`, where the baseline is at 0, the model plays

    w = (1 + m)·z + ⟨v, x⟩

z is the leader's margin and x the standardised example, with a constant, scaled to norm 1. With g
the slope of the loss at w, the scalar learner m is fed g·z and the vector learner v is fed g·x.
Without a leader z is 0, and this is the paper's learner alone (Algorithm 5).
"""

import math
from typing import NamedTuple

from app.learners import direction_bound, direction_step, scalar_learner
from app.learners.clipping import ClippingState
from app.models.compiler import compile_methods, compiled
from app.models.inputs import Inputs
from app.models.records import columns, read
from app.models.state import Core, Tables, Term

SCALAR = scalar_learner()
compile_methods(SCALAR)
compiled(direction_step)


class Stacks(NamedTuple):
    trust: ClippingState  # plays m
    magnitude: ClippingState  # plays the length of v


class Play(NamedTuple):
    leader: float  # z
    norm: float  # of the example before it is scaled to x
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


@compiled
def play(tables: Tables, stacks: Stacks, inputs: Inputs, leader: float, norm: float) -> Play:
    along = tables.core[0].guard.direction
    for index, term in enumerate(tables.terms):
        along += term.direction * inputs.standard[index]
    along /= norm
    correction = SCALAR.predict(stacks.trust) * leader + SCALAR.predict(stacks.magnitude) * along
    return Play(leader, norm, along, correction)


@compiled
def update(tables: Tables, stacks: Stacks, inputs: Inputs, played: Play, slope: float) -> Stacks:
    guard = tables.core[0].guard
    guard.own_loss += slope * played.correction
    guard.leader_loss += slope * played.leader
    guard.root_sum_squares = math.hypot(guard.root_sum_squares, slope)

    step = direction_step(guard.root_sum_squares)
    guard.gradient_sum += slope / played.norm
    guard.direction -= step * slope / played.norm
    square_length = guard.direction**2
    for index, term in enumerate(tables.terms):
        if inputs.standard[index]:
            gradient = slope / played.norm * inputs.standard[index]
            term.gradient_sum += gradient
            term.direction -= step * gradient
        square_length += term.direction**2
    if square_length > 1.0:
        shrink = 1.0 / math.sqrt(square_length)
        guard.direction *= shrink
        for term in tables.terms:
            term.direction *= shrink

    return Stacks(
        SCALAR.update(stacks.trust, slope * played.leader),
        SCALAR.update(stacks.magnitude, slope * played.along),
    )


def certify(tables: Tables, stacks: Stacks, guarded: bool) -> Certificate:
    core = read(tables.core, Core)
    guard = core.guard
    pull = math.hypot(guard.gradient_sum, *columns(tables.terms, Term).gradient_sum.tolist())
    bound = direction_bound(guard.root_sum_squares) + SCALAR.bound(stacks.magnitude, 1.0)
    leader_bound = SCALAR.bound(stacks.magnitude, 0.0)
    if guarded:
        bound += SCALAR.bound(stacks.trust, -1.0)
        leader_bound += SCALAR.bound(stacks.trust, 0.0)
    regret = guard.leader_loss + guard.own_loss + pull
    return Certificate(int(core.rounds), regret, bound, guard.own_loss, leader_bound)
