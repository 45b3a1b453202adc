"""The two things that a policy can choose among, behind the same verbs: actions and numbers."""

from collections.abc import Sequence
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
from app.policies.grid import Grid, Range

Taken = tuple[str, Encoder | Floats]
"""An action's id, with its features, or with its inputs if it is a number or no action has any."""
Offered = Sequence[Action] | Offer | None
"""The actions of one call; None for the usual ones."""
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

    def __init__(
        self, reader: Reader, usual: Sequence[Action] | None, baseline: str | float | None
    ) -> None:
        self._reader = reader
        self._usual = None if usual is None else offer_of(usual, "invalid_configuration")
        if self._usual:
            self._read(basis.blank(), self._usual, insist=False)
        if baseline is not None and not isinstance(baseline, str):
            raise misconfigured("baseline", "must be the id of an action, unless there is a range")
        if baseline is not None and self._usual and baseline not in self._usual.places:
            raise misconfigured("baseline", "must be the id of one of the actions")
        self.baseline: str | float | None = baseline

    def offer(self, actions: Offered) -> Offer | None:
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
        place = offer.places.get(self.baseline) if isinstance(self.baseline, str) else 0
        return Menu(ids, ids, rows, offer.features, place, np.full(len(ids), 1.0 / len(ids)))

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
    def __init__(self, span: Range, baseline: str | float | None) -> None:
        span = Range(float(span[0]), float(span[1]), None if span[2] is None else float(span[2]))
        self.grid = grid = Grid(span, None)
        self.baseline: str | float | None = None
        place = None
        if baseline is not None:
            self.baseline = number = self._number(baseline, "baseline", "invalid_configuration")
            self.grid = grid = Grid(span, number)
            place = grid.places[number]
        self._menu = Menu(grid.numbers, grid.ids, grid.inputs, (), place, grid.uniform)

    def offer(self, actions: Offered) -> None:
        if actions is not None:
            detail = "actions must be left out, since this policy chooses a number in a range."
            raise Refused("invalid_action", "actions", detail)

    def menu(self, known: Basis, actions: Offered) -> Menu:
        self.offer(actions)
        return self._menu

    def place(self, menu: Menu, action: Action | float) -> int | None:
        return self.grid.places.get(self._number(action))

    def taken(self, known: Basis, action: Action | float, features: Features | None) -> Taken:
        grid, number = self.grid, self._number(action)
        if (place := grid.places.get(number)) is not None:
            return grid.ids[place], grid.inputs[place]
        return grid.nearest(number), grid.encode(np.array([number]))[0]

    def logged(self, action: Action | float, offer: Offer | None, is_own: bool) -> None:
        return None

    def _number(self, value: object, field: str = "action", code: str = "invalid_action") -> float:
        lower, upper, _ = self.grid.span
        if isinstance(value, bool) or not (
            isinstance(value, int | float) and lower <= value <= upper
        ):
            detail = f"{field} must be a number in the policy's range, from {lower:g} to {upper:g}."
            raise Refused(code, field, detail)
        return float(value)


Choices = Actions | Numbers
