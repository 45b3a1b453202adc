"""Learners and baselines behind one small interface, so that any of them can face any problem."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from app.learners import LEARNERS, METHODS, Feedback, Stream, Vector, build
from app.learners.vectors import norm


class Player(Protocol):
    def predict(self) -> Vector: ...

    def learn(self, gradient: Vector) -> None: ...


class StreamPlayer:
    """A stream and its state. It keeps a promised hint by clipping, and then raises the hint."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.state = stream.init()

    def predict(self) -> Vector:
        return self.stream.predict(self.state)

    def learn(self, gradient: Vector, penalty_share: float = 0.0) -> None:
        self.state = self.stream.update(self.state, self.feedback(gradient, penalty_share))

    def feedback(self, gradient: Vector, penalty_share: float = 0.0) -> Feedback:
        """Valid feedback, with that share of the largest penalty wherever one is allowed."""
        if self.stream.first_hint is None:
            return Feedback(gradient)
        hint, size, terms = self.state.hint, norm(gradient), self.stream.penalties
        allowed = terms is not None and (size >= hint or not terms.only_at_hint)
        return Feedback(
            gradient / size * hint if size > hint else gradient,
            min(max(hint, size), 1e100),
            penalty_share * terms.gamma if terms is not None and allowed else None,
        )


class GradientDescent:
    """Steps of rate/√t. The textbook rate is (distance to the answer)/(gradient size)."""

    def __init__(self, dimension: int, rate: float) -> None:
        self.point = np.zeros(dimension)
        self.rate = rate
        self.rounds = 0

    def predict(self) -> Vector:
        return self.point

    def learn(self, gradient: Vector) -> None:
        self.rounds += 1
        self.point = self.point - self.rate / math.sqrt(self.rounds) * gradient


def variants() -> Iterator[tuple[str, dict[str, Any]]]:
    """A label and the arguments to `build` for every learner and method there is."""
    for learner in LEARNERS:
        if learner == "regularized":
            for method in METHODS:
                yield f"{learner} ({method})", {"learner": learner, "method": method}
        else:
            yield learner, {"learner": learner}


def every_learner(gradient_size: float) -> dict[str, Player]:
    """Each learner on the line at its defaults. Those that need a promise get the true one."""
    players: dict[str, Player] = {}
    for label, arguments in variants():
        stream = build(1, **arguments)
        if stream.first_hint is not None:
            stream = build(1, h1=gradient_size, **arguments)
        players[label] = StreamPlayer(stream)
    return players
