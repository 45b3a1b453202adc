"""A guarded stream's round and its regrets, compiled.

The formulas are those of `app.learners`. Only the loops over the coordinates are here, each under
the name of the method that it stands for. A test holds the two to the same bits.
"""

import math
from typing import Any

import numpy as np

from app.jit import Kernel, compiled
from app.jit.records import Floats, Ints
from app.jit.unrolled import assigner
from app.learners import Vector, bettors, clipper, hindsight, tracker, vitals
from app.learners.bettors import STAKE, WINNINGS_CAP, BettorsState
from app.learners.clipping import scalar_learner
from app.learners.direction import direction_bound, direction_step, overshoot
from app.learners.guarded import combined, measured
from app.learners.leader import OPENING
from app.learners.tracker import Memory, Moved, Sums, Usual
from app.learners.vectors import LIMIT, dot, hypot, in_range, limited, norm
from app.streams.records import close, opened
from app.streams.settings import Settings, unpacked

_SUMS = len(Sums._fields)
_assign_scalar = assigner(scalar_learner().init())
_assign_bettors = assigner(BettorsState._make([0.0] * 4))
_assign_moved = assigner(Moved._make([0.0] * 6))
_assign_memory = assigner(Memory(0.0, 0.0, 0.0, Usual(0.0, 0.0), Usual(0.0, 0.0)))


@Kernel
def update(
    constants: Vector,
    vectors: Floats,
    order: Ints,
    before: Vector,
    gradient: Vector,
    size: float,
    after: Vector,
) -> bool:
    """`Stream.update`, from one flat state into another. False leaves the round to that method:
    it may have to be refused, or it is the one in which the bettors hand over to the tracker."""
    settings = unpacked(constants, vectors)
    wholes, rows = opened(before, order, len(gradient))
    whole = wholes[0]
    if not size <= settings.gradient_limit or whole.learner.leader.clipper.rounds == OPENING - 1:
        return False
    _account(settings, whole, rows, gradient, size)
    if settings.boxed:
        gradient, size = _constrain(settings, whole.learner, rows, gradient, size)
    _guard(settings, whole.learner, rows, gradient, size)
    _lead(settings, whole.learner.leader, rows, gradient, size)

    in_limits = math.isfinite(whole.total_loss)
    for i, row in enumerate(rows):
        point = _play(settings, whole.learner, row.learner, i)
        projection = np.minimum(np.maximum(point, settings.sides.lower[i]), settings.sides.upper[i])
        row.learner.projection, row.iterate = projection, projection + 0.0
        in_limits &= abs(projection) <= LIMIT
    close(wholes, rows, order, after)
    return in_limits


@Kernel
def regrets(
    constants: Vector, vectors: Floats, order: Ints, numbers: Vector
) -> tuple[float, float, float, float]:
    """`Stream.certificate` against the average iterate, and against `Stream.hindsight`'s."""
    settings = unpacked(constants, vectors)
    wholes, rows = opened(numbers, order, len(settings.start))
    whole, start, sides = wholes[0], settings.start, settings.sides
    average = rows["iterate_sum"] / whole.rounds if whole.rounds else rows["iterate"].copy()
    average = sides.project(limited(average))
    radius = max(norm(rows["iterate"] - start), norm(average - start))
    best = hindsight.best_within(
        start, radius, rows["gradient_sum"], sides if settings.boxed else None
    )
    regret, bound = _certify(settings, whole, rows, average - start)
    best_regret, best_bound = _certify(settings, whole, rows, best - start)
    return regret, bound, best_regret, best_bound


@compiled
def _account(settings: Settings, whole: Any, rows: Any, gradient: Vector, size: float) -> None:
    """The sums that `Stream.update` keeps."""
    offset = rows["iterate"] - settings.start
    loss = dot(gradient, offset)
    pull = -loss
    if settings.boxed:
        pull = vitals.unblocked_pull(settings.sides, rows["iterate"], offset, gradient, size)
    signs = whole.vitals
    signs.recent_norms[int(whole.rounds) % vitals.WINDOW] = size
    signs.max_norm, signs.pull, signs.swing = vitals.followed(signs, size, pull, abs(loss))
    whole.rounds += 1.0
    whole.total_loss += loss
    for i, row in enumerate(rows):
        row.iterate_sum += row.iterate
        row.gradient_sum += gradient[i]


@compiled
def _constrain(
    settings: Settings, guard: Any, rows: Any, gradient: Vector, size: float
) -> tuple[Vector, float]:
    """The gradient that `Constrained.update` hands down, and its norm."""
    outward = np.empty(len(rows))
    for i, row in enumerate(rows):
        outward[i] = _play(settings, guard, row.learner, i) - row.learner.projection
    distance = norm(outward)
    if distance > 0.0:
        gradient = gradient + outward / distance * size
        size = norm(gradient)
    return gradient, size


@compiled
def _play(settings: Settings, guard: Any, row: Any, i: int) -> float:
    """One entry of `Shifted.predict`, over `Guarded.predict`."""
    weight = 1.0 + in_range(settings.scalar.predict(guard.trust))
    length = in_range(settings.scalar.predict(guard.correction.magnitude))
    proposal = _propose(settings, guard.leader, row.leader)
    return float(settings.start[i] + (proposal * weight + row.correction.direction * length))


@compiled
def _propose(settings: Settings, leader: Any, row: Any) -> Any:
    """One entry of `Leader.predict`."""
    if leader.clipper.rounds < OPENING:
        return bettors.bet(row, settings.scalar.epigraph.base_x.epsilon, STAKE)
    return row.tracker.point


@compiled
def _guard(settings: Settings, guard: Any, rows: Any, gradient: Vector, size: float) -> None:
    """`Guarded.update` without its leader, and `Direction.update`."""
    loss = along = 0.0
    for i, row in enumerate(rows):
        loss += gradient[i] * _propose(settings, guard.leader, row.learner.leader)
        along += gradient[i] * row.learner.correction.direction
        row.learner.gradient_sum += gradient[i]
    correction = guard.correction
    guard.leader_loss += loss
    _assign_scalar(guard.trust, settings.scalar.update(guard.trust, loss))
    _assign_scalar(correction.magnitude, settings.scalar.update(correction.magnitude, along))
    if len(rows) == 1:
        return
    correction.root_sum_squares = hypot(correction.root_sum_squares, size)
    step, squared_length = direction_step(correction.root_sum_squares), 0.0
    for i, row in enumerate(rows):
        moved = row.learner.correction.direction - gradient[i] * step
        row.learner.correction.direction = moved
        squared_length += moved * moved
    for row in rows:
        row.learner.correction.direction /= overshoot(squared_length)


@compiled
def _lead(settings: Settings, leader: Any, rows: Any, gradient: Vector, size: float) -> None:
    """`Leader.update`, but for the round of the hand-over."""
    if size == 0.0:
        return
    if leader.clipper.rounds < OPENING:
        for i, row in enumerate(rows):
            bettor = row.learner.leader
            placed = _propose(settings, leader, bettor)
            _assign_bettors(bettor, bettors.settle(bettor, gradient[i], placed, WINNINGS_CAP))
    clipper.insert(leader.clipper.norms, size)
    leader.clipper.rounds += 1.0
    if leader.clipper.rounds > OPENING:
        _track(settings, leader.tracker, rows, clipper.clip(leader.clipper, gradient, size))


@compiled
def _track(settings: Settings, memory: Any, rows: Any, gradient: Vector) -> None:
    """`Tracker.update`."""
    sums = np.zeros(_SUMS)
    for i, row in enumerate(rows):
        reading = tracker.read(row.learner.leader.tracker, gradient[i])
        for k, term in enumerate(tracker.terms(reading)):
            sums[k] += term
    stakes, agreements, strengths, traces, sizes, squares = sums
    pooled = Sums(stakes, agreements, strengths, traces, sizes, squares)
    verdict, remembered = tracker.weigh(memory, pooled, settings.longest_step)
    _assign_memory(memory, remembered)
    for i, row in enumerate(rows):
        own = row.learner.leader.tracker
        _assign_moved(own, tracker.move(own, tracker.read(own, gradient[i]), verdict))


@compiled
def _certify(settings: Settings, whole: Any, rows: Any, offset: Vector) -> tuple[float, float]:
    """The regret against the start plus `offset`, and `Guarded.bound`."""
    scalar, guard, distance = settings.scalar, whole.learner, norm(offset)
    gain = 0.0
    for i, row in enumerate(rows):
        gain += measured(row.learner.gradient_sum * offset[i])
    steering = distance * direction_bound(guard.correction.root_sum_squares)
    bound = combined(
        (scalar.bound(guard.trust, 0.0), scalar.bound(guard.trust, -1.0)),
        (
            scalar.bound(guard.correction.magnitude, 0.0),
            steering + scalar.bound(guard.correction.magnitude, distance),
        ),
        guard.leader_loss,
        gain,
    )
    return whole.total_loss - dot(rows["gradient_sum"], offset), bound
