"""What must hold of the numbers in a state that comes from outside."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.learners.errors import require
from app.models.records import Floats
from app.policies.estimator import is_ready
from app.policies.state import PolicyState

LARGEST = 1e250
"""Of the square of a weighted reward, summed."""
_UNSIGNED = (
    "count",
    "changes",
    "seen",
    "variance",
    "summary",
    "watch",
    "recent",
    "spread",
    "decisions",
    "horizon",
)
_SIGNED = ("counts.mean_reward", "counts.recent_reward")
_SQUARED = ("variance", "summary", "squares")


def check(state: PolicyState, arrays: Mapping[str, NDArray[Any]], numeric: bool) -> None:
    """`arrays` is the state's own dump. `numeric` says that its actions are numbers."""
    for name, array in arrays.items():
        field = name.rpartition(".")[2]
        largest = LARGEST if field in _SQUARED else LARGEST**0.5
        require(bool((abs(array) <= largest).all()), name, f"be at most {largest:g} in size")
        counted = name.startswith(("rounds", "clock", "counts")) and name not in _SIGNED
        if counted or field in _UNSIGNED:
            require(bool((array >= 0.0).all()), name, "not be negative")
        if counted:
            require(bool(array < 2.0**53), name, "be a count")
        if field in ("moments", "covariance"):
            _require_positive(array, name)
        if field == "ridge":
            require(bool((array > 0.0).all()), name, "be above 0")

    learner, clock = state.learner, state.learner.clock
    ordered = clock.changed <= clock.revised <= state.rounds < clock.due <= state.rounds + 2000
    require(ordered, "clock", "have its rounds in order")
    recent = all(0.0 <= tally.last_round <= state.rounds for tally in learner.tallies.values())
    require(recent, "tallies.last_round", "not be in the future")
    require(not numeric or all(map(_is_number, learner.tallies)), "actions", "be numbers")
    for name, ledger in (("live", state.live), ("logged", state.logged)):
        require(ledger.lowest <= ledger.origin <= ledger.highest, name, "have its rewards in order")
        counts = arrays[f"{name}.sums"][:, 0]
        paired = (counts % 1.0 == 0.0).all() and (counts[::2] == counts[1::2]).all()
        require(bool(paired), f"{name}.sums", "count the same for both ends of an interval")
    estimator = learner.estimator
    needed = is_ready(estimator) and (estimator.chance is None or estimator.usual is not None)
    require(needed, "usual", "go with the regressions that the rewards call for")


def _require_positive(matrices: Floats, name: str) -> None:
    """Up to rounding, which is relative to each matrix's largest entry."""
    largest = abs(matrices).max(axis=(-2, -1), keepdims=True, initial=0.0)
    scaled = matrices / np.maximum(largest, 1e-300)
    symmetric = np.allclose(scaled, scaled.swapaxes(-2, -1), atol=1e-9)
    require(
        symmetric and bool((np.linalg.eigvalsh(scaled) > -1e-6).all()),
        name,
        "be symmetric and positive",
    )


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False
