"""A `Stream` whose state is one array, which is quick to keep, to store and to compile for."""

import numpy as np

from app import jit
from app.learners import Feedback, Stream, StreamState, Vector, build
from app.learners.vectors import norm
from app.learners.vitals import WINDOW
from app.state.flat import Flat, flat_for
from app.streams import kernel, records, settings

_ROUNDS = StreamState._fields.index("rounds")  # the first field, so also the first number
_WORTH_LOADING = 1000  # rounds; the compiled code takes a second to load, and over 100 MB

_loaded = False
_rounds_without = 0


class FlatStream:
    """Runs a round in compiled code if it can and `warm_up` has been called; else in Python."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.flat: Flat[StreamState] = flat_for(stream.init())
        self._iterate = self.flat.places["iterate"]
        self._norms = self.flat.places["vitals.recent_norms"].start
        packed = settings.packed(stream)
        self._arguments = packed and (*packed, records.order(self.flat))

    def init(self) -> Vector:
        return self.flat.numbers(self.stream.init())

    def predict(self, numbers: Vector) -> Vector:
        """A copy, so that a reply does not keep a whole state alive."""
        return numbers[self._iterate].copy()

    def update(self, numbers: Vector, feedback: Feedback) -> Vector:
        global _rounds_without
        gradient, next_hint, penalty = feedback
        plain = next_hint is None and penalty is None and len(gradient) == self.stream.dimension
        if self._arguments and plain and _loaded:
            after = np.empty(len(numbers))
            if kernel.update(*self._arguments, numbers, gradient, norm(gradient), after):
                return after
        elif self._arguments:
            _rounds_without += 1
        return self.flat.numbers(self.stream.update(self.flat.tree(numbers), feedback))

    def latest_norm(self, numbers: Vector) -> float:
        return numbers.item(self._norms + (rounds(numbers) - 1) % WINDOW)

    def regrets(self, numbers: Vector) -> tuple[float, float, float, float]:
        """Regret and bound against the average iterate, and against the best in hindsight."""
        if self._arguments and _loaded:
            return kernel.regrets(*self._arguments, numbers)
        stream, state = self.stream, self.flat.tree(numbers)
        _, regret, bound = stream.certificate(state, stream.summary(state).average_iterate)
        _, best_regret, best_bound = stream.certificate(state, stream.hindsight(state).comparator)
        return regret, bound, best_regret, best_bound


def rounds(numbers: Vector) -> int:
    return int(numbers.item(_ROUNDS))


def is_wanted() -> bool:
    """Whether this process has done enough rounds that compiled code could have done."""
    return _rounds_without >= _WORTH_LOADING


def is_compiled() -> bool:
    return jit.is_compiled(kernel.__name__, "update")  # the last that `warm_up` calls


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, and use them from then on."""
    global _loaded
    example = FlatStream(build(1, "guarded"))
    assert example._arguments
    kernel.regrets(*example._arguments, example.init())
    kernel.update(*example._arguments, example.init(), np.ones(1), 1.0, example.init())
    _loaded = True
