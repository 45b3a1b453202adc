"""The two things that a policy can choose among, behind the same verbs: actions and numbers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.features import Features, Term, Vocabulary
from app.learners import Refused
from app.learners.errors import misconfigured
from app.models.records import Floats
from app.policies import inputs
from app.policies.actions import MAX_OFFERED, Action, Offer, offer_of, parts_of, traits_of
from app.policies.grid import Grid, Range
from app.policies.inputs import Inputs

Taken = tuple[str, Mapping[Term, float] | Floats]
"""An action's id, with its terms, or with its inputs if it is a number."""
_BARE = np.ones((MAX_OFFERED, 1))


class Menu(NamedTuple):
    """What one decision chooses from."""

    actions: Sequence[str | float]  # as the caller knows them
    ids: Sequence[str]  # as they are learned
    traits: Floats  # a row of inputs for each
    features: Sequence[Features]  # as the caller gave them; empty for a range
    baseline: int | None  # its place
    named: bool  # whether that is the one that the settings name
    uniform: Floats | None  # a uniform choice's probabilities, unless they are all the same


class Actions:
    grid = None

    def __init__(self, usual: Sequence[Action] | None, baseline: str | float | None) -> None:
        self._usual = None if usual is None else offer_of(usual, "invalid_configuration")
        if self._usual:
            _terms(self._usual, Vocabulary())
        if baseline is not None and not isinstance(baseline, str):
            raise misconfigured("baseline", "must be the id of an action, unless there is a range")
        if baseline is not None and self._usual and baseline not in self._usual.places:
            raise misconfigured("baseline", "must be the id of one of the actions")
        self.baseline: str | float | None = baseline

    def menu(self, traits: Inputs, actions: Sequence[Action] | None) -> Menu:
        offer = self._usual if actions is None else offer_of(actions)
        if offer is None:
            detail = "actions is required, since this policy has neither actions nor a range."
            raise Refused("missing_actions", "actions", detail)
        ids = offer.ids
        if len(traits.usage) or any(offer.features):
            rows = inputs.encode(traits, _terms(offer, traits.vocabulary))
        else:
            rows = _BARE[: len(ids)]
        named = offer.places.get(self.baseline) if isinstance(self.baseline, str) else None
        return Menu(ids, ids, rows, offer.features, named or 0, named is not None, None)

    def place(self, menu: Menu, action: Action | float) -> int | None:
        name = parts_of(action, "action")[0]
        return menu.ids.index(name) if name in menu.ids else None

    def taken(self, traits: Inputs, action: Action | float, features: Features | None) -> Taken:
        name, own = parts_of(action, "action")
        features = own or features
        return name, traits_of(features, traits.vocabulary, "action") if features else {}

    def logged(
        self, traits: Inputs, action: Action | float, actions: Sequence[Action] | None
    ) -> Taken:
        """A logged action has the features that it had among the row's actions, or the usual."""
        offer = self._usual if actions is None else offer_of(actions)
        place = offer.places.get(parts_of(action, "action")[0]) if offer else None
        if actions is not None and place is None:
            raise Refused("invalid_action", "action", "action must be one of the row's actions.")
        return self.taken(
            traits, action, offer.features[place] if offer and place is not None else None
        )


class Numbers:
    def __init__(self, span: Range, baseline: str | float | None) -> None:
        span = Range(float(span[0]), float(span[1]), None if span[2] is None else float(span[2]))
        self.grid = grid = Grid(span, None)
        self.baseline: str | float | None = None
        place = None
        if baseline is not None:
            self.baseline = number = self._number(baseline, "baseline", "invalid_configuration")
            self.grid = grid = Grid(span, number)
            place = grid.places[number]
        self._menu = Menu(grid.numbers, grid.ids, grid.traits, (), place, True, grid.uniform)

    def menu(self, traits: Inputs, actions: Sequence[Action] | None) -> Menu:
        if actions is not None:
            detail = "actions must be left out, since this policy chooses a number in a range."
            raise Refused("invalid_action", "actions", detail)
        return self._menu

    def place(self, menu: Menu, action: Action | float) -> int | None:
        return self.grid.places.get(self._number(action))

    def taken(self, traits: Inputs, action: Action | float, features: Features | None) -> Taken:
        grid, number = self.grid, self._number(action)
        if (place := grid.places.get(number)) is not None:
            return grid.ids[place], grid.traits[place]
        return grid.nearest(number), grid.encode(np.array([number]))[0]

    def logged(
        self, traits: Inputs, action: Action | float, actions: Sequence[Action] | None
    ) -> Taken:
        self.menu(traits, actions)
        return self.taken(traits, action, None)

    def _number(self, value: object, field: str = "action", code: str = "invalid_action") -> float:
        lower, upper, _ = self.grid.span
        if isinstance(value, bool) or not (
            isinstance(value, int | float) and lower <= value <= upper
        ):
            detail = f"{field} must be a number in the policy's range, from {lower:g} to {upper:g}."
            raise Refused(code, field, detail)
        return float(value)


def _terms(offer: Offer, known: Vocabulary) -> list[dict[Term, float]]:
    return [traits_of(own, known, f"actions[{place}]") for place, own in enumerate(offer.features)]
