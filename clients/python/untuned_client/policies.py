"""Policies: you supply only the reward of each decision."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict, Unpack

import httpx

from untuned_client.calls import (
    Call,
    Listing,
    Parts,
    Sender_co,
    StandIn,
    document,
    given,
    listing,
    new_key,
    operation,
)
from untuned_client.handles import Rewindable
from untuned_client.replies import (
    FeatureWarning,
    FinishedDecision,
    PolicySample,
    PolicyView,
    Preview,
)
from untuned_client.splitting import split
from untuned_client.values import Features, Id, Rows, identifier, plain, records, row

Action = str | Mapping[str, Any]
"""A name, or `{"id": name, "features": {…}}`."""


class Range(TypedDict):
    lower: float
    upper: float
    step: NotRequired[float | None]


class RangePart(TypedDict):
    lower: float
    upper: float


class PolicyChanges(TypedDict, total=False):
    actions: Iterable[Action] | None
    range: Range | None
    slots: int | None
    mode: Literal["learn", "best", "baseline"]
    sticky_seconds: float | None
    reward_range: Iterable[float] | None
    restore_points: bool
    baseline: str | float | Sequence[str] | None
    baseline_share: float | Literal["auto"] | None
    reward_wait_seconds: float
    default_reward: float | None
    max_pending: int
    max_decisions: int


class PolicyOptions(PolicyChanges, total=False):
    rewards: Literal["first", "sum"]
    types: Mapping[str, Literal["number", "category", "time", "text"]]


class Ranked(NamedTuple):
    action: str | Any
    probability: float
    expected_reward: float


class Slot(NamedTuple):
    action: str
    probability: float  # given the slots before it


class _Decision(NamedTuple):
    id: str
    action: str | Any  # a number, with a range
    probability: float
    ranking: list[Ranked]
    round: int


class Decision(_Decision):
    """Its attributes are no part of the tuple, so it unpacks as five values."""

    warnings: Sequence[FeatureWarning] = ()
    slots: Sequence[Slot] = ()
    fallback = False


class Policy(Rewindable[Sender_co, PolicyView, PolicySample]):
    collection = "/v1/policies"

    @operation
    def create(self, **options: Unpack[PolicyOptions]) -> Call[PolicyView]:
        """Create the policy, unless it exists with this configuration already."""
        return Call("PUT", self.path, document, plain(options, "options"))

    @operation
    def change(self, **changes: Unpack[PolicyChanges]) -> Call[PolicyView]:
        """Change settings, and keep what was learned."""
        return Call("PATCH", self.path, document, plain(changes, "changes"))

    @operation
    def predict(
        self,
        features: Features | None = None,
        *,
        actions: Iterable[Action] | None = None,
        id: Id | None = None,
        subject: Id | None = None,
        range: RangePart | None = None,
        slots: int | None = None,
        deferred: bool = False,
        idempotency_key: str | None = None,
        deadline: float | None = None,
        fallback: str | float | Sequence[str] | None = None,
    ) -> Call[Decision]:
        """Choose an action. A `deferred` decision teaches nothing until it is activated.

        If the service cannot answer, or not within `deadline` seconds, the action is `fallback`.
        For a ranking, that is a list. A `subject` gets the same decision when it comes back.
        """
        body = given(
            features=row(features),
            actions=plain(actions, "actions"),
            id=identifier(id),
            subject=identifier(subject),
            range=plain(range, "range"),
            slots=plain(slots, "slots"),
            deferred=deferred or None,
        )
        key = idempotency_key or (new_key() if id is None else None)  # an id is its own key
        result = None if fallback is None else partial(_fallen_back, fallback)
        stand_in = StandIn(self.path, identifier(id), result, identifier(subject))
        path = f"{self.path}/predict"
        return Call("POST", path, _decision, body, key=key, deadline=deadline, fallback=stand_in)

    @operation
    def preview(
        self,
        features: Features | None = None,
        *,
        actions: Iterable[Action] | None = None,
        range: RangePart | None = None,
    ) -> Call[Preview]:
        """What it expects of each action in a context. Changes nothing."""
        body = given(
            features=row(features), actions=plain(actions, "actions"), range=plain(range, "range")
        )
        return Call("POST", f"{self.path}/preview", document, body)

    @operation
    def feedback(
        self,
        reward: float | None = None,
        *,
        id: Id | None = None,
        subject: Id | None = None,
        action: str | None = None,
        rewards: Iterable[float] | None = None,
        idempotency_key: str | None = None,
    ) -> Call[int]:
        """Report a decision's reward exactly once. Returns the next round; 0 after a fallback.

        Name the decision by its `id` or its `subject`. In a ranking, give the `action` whose slot
        earned the `reward`, or else `rewards` for them all.
        """
        dropped = StandIn(self.path, identifier(id), lambda _: 0, identifier(subject))
        earned = {"reward": reward, "action": action, "rewards": rewards}
        body = given(id=dropped.id, subject=dropped.subject)
        body |= {name: plain(value, name) for name, value in given(**earned).items()}
        key = idempotency_key or new_key()
        return Call("POST", f"{self.path}/feedback", _round, body, key=key, dropped=dropped)

    @operation
    def activate(self, id: Id | None = None, *, subject: Id | None = None) -> Call[None]:
        """Say that a deferred decision was acted on."""
        dropped = StandIn(self.path, identifier(id), lambda _: None, identifier(subject))
        body = given(id=dropped.id, subject=dropped.subject)
        return Call("POST", f"{self.path}/activate", lambda _: None, body, dropped=dropped)

    @operation
    def batch(self, examples: Rows, *, idempotency_key: str | None = None) -> Parts[int]:
        """Warm up from a log of any length. Each example has `features`, `action` and `reward`,
        and optionally `actions` and `probability`. Returns the next round."""
        items = (_logged(each, f"examples[{i}]") for i, each in enumerate(records(examples)))
        key = idempotency_key or new_key()
        return split(f"{self.path}/batch", "examples", items, _round, lambda r: r[-1], key)

    @listing
    def decisions(self) -> Listing[FinishedDecision]:
        """The latest finished decisions, with all that `batch` takes."""
        return Listing(f"{self.path}/decisions")


def _logged(example: Any, path: str) -> Any:
    fields = dict(example)
    features = row(fields.pop("features", {}), f"{path}.features")
    return plain(fields, path) | {"features": features}


def _decision(reply: httpx.Response) -> Decision:
    fields = reply.json()
    ranking = [Ranked(*map(each.get, Ranked._fields)) for each in fields.get("ranking") or ()]
    made = Decision(fields["id"], fields["action"], fields["probability"], ranking, fields["round"])
    made.warnings = fields.get("warnings", ())
    made.slots = [Slot(each["action"], each["probability"]) for each in fields.get("slots", ())]
    return made


def _fallen_back(fallback: str | float | Sequence[str], id: str) -> Decision:
    listed = fallback if isinstance(fallback, Sequence) and not isinstance(fallback, str) else ()
    made = Decision(id, listed[0] if listed else fallback, 1.0, [], 0)
    made.slots, made.fallback = [Slot(action, 1.0) for action in listed], True
    return made


def _round(reply: httpx.Response) -> int:
    return int(reply.json()["round"])
