"""A policy's settings, checked and made ready to use."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, Self

from app.features import Reader
from app.learners import Refused
from app.learners.errors import misconfigured
from app.learners.vectors import LIMIT
from app.policies.actions import Action
from app.policies.baseline_share import LEAST_SHARE, MOST_SHARE
from app.policies.choices import Actions, Baseline, Choices, Numbers
from app.policies.evaluation import Bounds
from app.policies.grid import Range
from app.policies.slots import MAX_SLOTS
from app.policies.state import PolicyState, of_total

Mode = Literal["learn", "best", "baseline"]
Share = float | Literal["auto"]


class Settings(NamedTuple):
    reader: Reader
    choices: Choices
    reward_range: Bounds | None  # of one action's reward
    share: Share  # the baseline's least
    searches: bool
    mode: Mode
    slots: int | None

    @classmethod
    def checked(
        cls,
        actions: Sequence[Action] | None,
        range: Range | None,
        baseline: Baseline,
        reward_range: Sequence[float] | None,
        searches: bool,
        types: Mapping[str, str] | None,
        share: Share | None,
        mode: Mode,
        slots: int | None,
    ) -> Self:
        if actions is not None and range is not None:
            raise misconfigured("range", "cannot go with actions; give one or the other")
        reader = Reader(types)
        choices = Actions(reader, actions, baseline) if range is None else Numbers(range, baseline)
        if share not in (None, "auto") and not LEAST_SHARE <= share <= MOST_SHARE:
            detail = f'must be from {LEAST_SHARE} to {MOST_SHARE}, or "auto"'
            raise misconfigured("baseline_share", detail)
        if mode == "baseline" and range and baseline is None:
            raise misconfigured("mode", "cannot be baseline until a baseline is named")
        if slots is not None:
            offered = 0 if range else MAX_SLOTS if actions is None else len(actions)
            require_slots(slots, offered, "invalid_configuration")
        bounds = None if reward_range is None else _checked(reward_range)
        share = share or (0.0 if baseline is None else "auto")
        return cls(reader, choices, bounds, share, searches, mode, slots)

    def choices_for(self, state: PolicyState) -> Choices:
        return self.choices.within(state.learner.frame)

    def least_share(self, state: PolicyState) -> float:
        if isinstance(self.share, str):
            return state.rebased(self.choices.baseline).counts.automatic_share
        return self.share

    def declared(self, slots: int) -> Bounds | None:
        """The range of a decision's whole reward, if it has up to so many slots."""
        return of_total(self.reward_range, max(slots, self.slots or 1))

    def reward(self, value: float, field: str = "reward", was_accepted: bool = False) -> float:
        """One that `was_accepted` stands, though the `reward_range` may have changed since."""
        declared = None if was_accepted else self.reward_range
        low, high = declared or (-LIMIT, LIMIT)
        if not low <= value <= high:
            where = ", the policy's reward_range" if declared else ""
            detail = f"{field} must be a number from {low:g} to {high:g}{where}."
            raise Refused("out_of_range", field, detail)
        return float(value)


def require_slots(slots: int, offered: int, code: str = "invalid_action") -> None:
    """A range has none `offered`."""
    if not offered:
        raise Refused(code, "slots", "slots must be left out, since this policy has a range.")
    if not 1 <= slots <= (most := min(offered, MAX_SLOTS)):
        detail = f"slots must be from 1 to {most}: at most {MAX_SLOTS}, each with its own action."
        raise Refused(code, "slots", detail)


def _checked(reward_range: Sequence[float]) -> Bounds:
    if len(reward_range) == 2:
        least, most = reward_range
        if -LIMIT <= least < most <= LIMIT and most - least >= 1.0 / LIMIT:
            return float(least), float(most)
    raise misconfigured("reward_range", "must be [least, most], with least below most")
