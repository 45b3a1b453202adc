"""Actions as callers write them, and the checked offer that one decision chooses from."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from app.features import MAX_NAME, Encoder, Features, Reader
from app.features.statistics import Rows
from app.learners import Refused

Action = str | Mapping[str, Any]
"""An id, or an object with an `id` and optionally `features`."""

MAX_OFFERED = 1000


@dataclass(slots=True)
class Offer:
    """Checked actions. If it is kept and offered again, its features need not be read again."""

    places: dict[str, int]  # of each id, in the order offered
    features: list[Features]  # empty for an action that has none
    read: tuple[Reader, list[str], Rows] | None = None  # by whom, with which terms known, as what

    @property
    def ids(self) -> list[str]:
        return list(self.places)


def offer_of(actions: Sequence[Action], code: str = "invalid_action") -> Offer:
    if not 0 < len(actions) <= MAX_OFFERED:
        raise Refused(code, "actions", f"actions must list from 1 to {MAX_OFFERED:,} actions.")
    offer = Offer({}, [])
    for place, action in enumerate(actions):
        name, features = parts_of(action, f"actions[{place}]", code)
        if offer.places.setdefault(name, place) != place:
            detail = f"actions[{place}] repeats the id of actions[{offer.places[name]}]."
            raise Refused(code, f"actions[{place}]", f"{detail} Give each action its own.")
        offer.features.append(features)
    return offer


def parts_of(action: object, field: str, code: str = "invalid_action") -> tuple[str, Features]:
    if type(action) is str and 0 < len(action) <= MAX_NAME:
        return action, {}
    name: object = action
    features: object = {}
    if isinstance(action, Mapping):
        name, features = action.get("id"), action.get("features") or {}
    if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME:
        detail = f"must be a string of 1 to {MAX_NAME} characters, or an object with one as its id"
        raise Refused(code, field, f"{field} {detail}.")
    if not isinstance(features, dict):
        raise Refused(code, f"{field}.features", f"{field}.features must be an object.")
    return name, features


def digest(id: str) -> int:
    """A number that stands for an action in an array."""
    return zlib.crc32(id.encode(errors="replace"))


def add_features(encoder: Encoder, features: Features, field: str, insist: bool) -> Encoder:
    """Give an encoder an action's own features. A refusal names the action as `field`."""
    try:
        encoder.add(encoder.read(features, insist))
    except Refused as refusal:
        raise within(field, refusal) from None
    return encoder


def within(parent: str, refusal: Refused) -> Refused:
    """The same refusal, of a field that lies inside `parent`."""
    field = f"{parent}.{refusal.field}"
    return Refused(refusal.code, field, refusal.detail.replace(refusal.field, field, 1))
