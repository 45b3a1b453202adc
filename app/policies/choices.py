"""The two things that a policy can choose among, behind the same verbs: actions and numbers."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.features import Encoder, Features, Reader
from app.features.statistics import Rows
from app.jit.records import Floats
from app.learners import Refused
from app.learners.errors import misconfigured
from app.policies import basis
from app.policies.actions import MAX_OFFERED, Action, Offer, add_features, offer_of, parts_of
from app.policies.basis import Basis
from app.policies.grid import Ends, Grid, Range, RangeFrame

Taken = tuple[str, Encoder | Floats]
"""An action's id, with its features, or with its inputs if it is a number or no action has any."""
Offered = Sequence[Action] | Offer | Range | None
"""The actions of one call, or its part of the range; None for the usual ones."""
Baseline = str | float | list[str] | None
_BARE = np.ones((MAX_OFFERED, 1))


class Menu(NamedTuple):
    """What one decision chooses from."""

    actions: Sequence[str | float]  # as the caller knows them
    ids: Sequence[str]  # as they are learned
    inputs: Floats  # a row for each
    features: Sequence[Features]  # as the caller gave them; empty for a range
    baseline: int | None  # its place; None if there is none, or it is not on offer
    uniform: Floats  # the probabilities of a uniform choice


class Actions:
    grid = None

    def __init__(self, reader: Reader, usual: Sequence[Action] | None, baseline: Baseline) -> None:
        self._reader = reader
        self._usual = None if usual is None else offer_of(usual, "invalid_configuration")
        if self._usual:
            self._read(basis.blank(), self._usual, insist=False)
        if not isinstance(baseline, str | list | None):
            raise misconfigured("baseline", "must be the id of an action, unless there is a range")
        self._named = named = [baseline] if isinstance(baseline, str) else baseline or []
        if self._usual and not self._usual.places.keys() >= set(named):
            raise misconfigured("baseline", "must be the id of one of the actions")
        if len(set(named)) < len(named):
            raise misconfigured("baseline", "must not name an action twice")
        self.baseline: Baseline = named[0] if len(named) == 1 else baseline

    def within(self, frame: RangeFrame | None) -> "Actions":
        return self

    def offer(self, actions: Offered) -> Offer | None:
        if isinstance(actions, Range):
            detail = "range must be left out, since this policy chooses among actions."
            raise Refused("invalid_action", "range", detail)
        if actions is None or isinstance(actions, Offer):
            return actions or self._usual
        return offer_of(actions)

    def menu(self, known: Basis, actions: Offered) -> Menu:
        offer = self.offer(actions)
        if offer is None:
            detail = "actions is required, since this policy has neither actions nor a range."
            raise Refused("missing_actions", "actions", detail)
        ids = offer.ids
        if len(known.terms) or any(offer.features):
            rows = basis.encode(known, self._read(known, offer, actions is None))
        else:
            rows = _BARE[: len(ids)]
        place = offer.places.get(self._named[0]) if self._named else 0
        return Menu(ids, ids, rows, offer.features, place, np.full(len(ids), 1.0 / len(ids)))

    def by_default(self, menu: Menu) -> list[int]:
        """The menu's places as they would be used without the policy: the baseline's first."""
        named = [menu.ids.index(name) for name in self._named if name in menu.ids]
        return list(dict.fromkeys([*named, *range(len(menu.ids))]))

    def baseline_list(self, menu: Menu, slots: int) -> list[int]:
        """Any slots that the baseline leaves get the first actions. Empty if it is not on offer."""
        is_offered = all(name in menu.ids for name in self._named[:slots])
        return self.by_default(menu)[:slots] if is_offered else []

    def place(self, menu: Menu, action: Action | float) -> int | None:
        name = parts_of(action, "action")[0]
        return menu.ids.index(name) if name in menu.ids else None

    def taken(self, known: Basis, action: Action | float, features: Features | None) -> Taken:
        """The `features` have been accepted before, unlike any that the action brings itself."""
        name, own = parts_of(action, "action")
        if not (own or features or len(known.terms)):
            return name, basis.BARE
        encoder = known.encoder(self._reader, admitting=True)
        return name, add_features(encoder, own or features or {}, "action", insist=not own)

    def logged(self, action: Action | float, offer: Offer | None, is_own: bool) -> Features | None:
        """A logged action has the features that it had among the row's actions, or the usual."""
        place = offer.places.get(parts_of(action, "action")[0]) if offer else None
        if is_own and place is None:
            raise Refused("invalid_action", "action", "action must be one of the row's actions.")
        return offer.features[place] if offer and place is not None else None

    def _read(self, known: Basis, offer: Offer, insist: bool) -> Rows:
        names = known.vocabulary.names
        if (
            (last := offer.read)
            and last[0] is self._reader
            and (last[1] is names or last[1] == names)
        ):
            offer.read = self._reader, names, last[2]
            return last[2]
        encoder = known.encoder(self._reader)
        for place, features in enumerate(offer.features):
            add_features(encoder, features, f"actions[{place}]", insist)
        offer.read = self._reader, names, (rows := encoder.rows())
        return rows


class Numbers:
    def __init__(self, span: Range, baseline: Baseline, frame: RangeFrame | None = None) -> None:
        span = Range(float(span[0]), float(span[1]), None if span[2] is None else float(span[2]))
        self.grid = grid = Grid(span, None, frame)
        self.baseline: float | None = None
        place = None
        if baseline is not None:
            self.baseline = _number(baseline, span[:2], "baseline", "invalid_configuration")
            self.grid = grid = Grid(span, self.baseline, frame)
            place = grid.places[self.baseline]
        self._menu = Menu(grid.numbers, grid.ids, grid.inputs, (), place, grid.uniform)

    def within(self, frame: RangeFrame | None) -> "Numbers":
        """For a state that has this frame."""
        if frame == self.grid.frame:
            return self
        return _numbers(self.grid.span, self.baseline, frame)

    def offer(self, actions: Offered) -> None:
        if not isinstance(actions, Range | None):
            detail = "actions must be left out, since this policy chooses a number in a range."
            raise Refused("invalid_action", "actions", detail)

    def menu(self, known: Basis, actions: Offered) -> Menu:
        self.offer(actions)
        if not isinstance(actions, Range):
            return self._menu
        lower = _number(actions.lower, self.grid.span[:2], "range.lower")
        upper = _number(actions.upper, self.grid.span[:2], "range.upper")
        return _part_of(self.grid, self.baseline, lower, upper)

    def by_default(self, menu: Menu) -> list[int]:
        """The menu's places, the nearest to the baseline first."""
        places: list[int] = np.abs(np.array(menu.actions) - self.baseline).argsort().tolist()
        return places

    def place(self, menu: Menu, action: Action | float) -> int | None:
        return self.grid.places.get(_number(action, self.grid.frame.whole))

    def taken(self, known: Basis, action: Action | float, features: Features | None) -> Taken:
        grid, number = self.grid, _number(action, self.grid.frame.whole)
        if (place := grid.places.get(number)) is not None:
            return grid.ids[place], grid.inputs[place]
        return grid.nearest(number), grid.encode(np.array([number]))[0]

    def logged(self, action: Action | float, offer: Offer | None, is_own: bool) -> None:
        return None


_numbers = lru_cache(maxsize=256)(Numbers)


@lru_cache(maxsize=256)
def _part_of(grid: Grid, baseline: float | None, lower: float, upper: float) -> Menu:
    if not (numbers := grid.between(lower, upper)):
        detail = "range must have lower at most upper, and hold one of the policy's steps."
        raise Refused("invalid_action", "range", detail)
    points, place = np.array(numbers), numbers.index(baseline) if baseline in numbers else None
    ids = list(map(grid.nearest, numbers))
    return Menu(numbers, ids, grid.encode(points), (), place, grid.shares(points))


def _number(
    value: object, ends: Ends, field: str = "action", code: str = "invalid_action"
) -> float:
    lower, upper = ends
    if isinstance(value, bool) or not (isinstance(value, int | float) and lower <= value <= upper):
        detail = f"{field} must be a number in the policy's range, from {lower:g} to {upper:g}."
        raise Refused(code, field, detail)
    return float(value)


Choices = Actions | Numbers
