"""What a policy gives for a decision, and what it is given back."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from app.features import Features
from app.policies.actions import Action


class Ranked(NamedTuple):
    action: str | float
    probability: float
    expected_reward: float


class Slot(NamedTuple):
    """One place of a ranking."""

    action: Action | float
    probability: float | None  # given the slots before it
    reward: float | None = None  # None if it is not known
    features: Features | None = None  # the action's, in a finished decision


class Decision(NamedTuple):
    action: str | float
    probability: float
    ranking: list[Ranked]  # the chosen first, then the best first; for a range, only the chosen
    record: dict[str, Any]  # JSON, to hand back in the decision's `Outcome`
    slots: Sequence[Slot] = ()  # if it is a ranking
    offered: Sequence[str | float] = ()  # in their own order


class Outcome(NamedTuple):
    """A finished decision, which has its `record`, or else a row of a log."""

    features: Features
    action: Action | float
    reward: float
    actions: Sequence[Action] | None = None  # read only for a row of a log
    probability: float | None = None  # likewise
    record: Mapping[str, Any] | None = None
    defaulted: bool = False  # no reward came, and `reward` is the default
    time: float = 0.0  # when it was decided
    outstanding: Sequence[float] = ()  # the fields of `Outstanding`, once this one has finished
    slots: Sequence[Sequence[Any]] = ()  # a ranking's, each as a `Slot`; `reward` is their total
