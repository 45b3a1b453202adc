"""The shapes of replies that every kind of resource shares."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, GetPydanticSchema, with_config
from typing_extensions import TypedDict

from app.learners import Vector
from app.policies import Verdict
from app.service.fields import MOST_ROUNDS, Strict

# An array in Python; a list of numbers in JSON.
Array = Annotated[Vector, GetPydanticSchema(lambda _, handler: handler(list[float]))]

SAMPLED_COORDINATES = 8


def documented(*examples: Any, strict: bool = False) -> Any:
    """Puts a reply's docstrings and examples in the OpenAPI document. A reply that can come
    back as input is `strict`."""
    extra: dict[str, Any] = {"examples": list(examples)} if examples else {}
    rules = Strict.model_config if strict else ConfigDict(use_attribute_docstrings=True)
    return with_config(rules | ConfigDict(json_schema_extra=extra))


def timestamp(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


@documented()
class ProblemDocument(TypedDict):
    """An error, as RFC 9457 describes it."""

    type: str
    title: str
    status: int
    code: str
    """Stable: programs may branch on it."""
    detail: str
    """The cause and the remedy, for people."""
    field: NotRequired[str]
    round: NotRequired[int]
    """The current round, when the call named another."""


@documented()
class Note(TypedDict):
    """Something that is going wrong, and what to do about it."""

    code: str
    message: str
    advice: str


@documented()
class TrendPoint(TypedDict):
    round: int
    time: float
    """Seconds since 1970."""
    value: float | None
    """A stream's first coordinate, a model's recent loss, or a policy's recent reward."""


class Standing(TypedDict):
    gain: float | None
    """How far it has lately beaten its baseline: 0.2 is a loss 20% lower, or a reward 20% higher.
    Null until both are known. A policy's covers its whole life, and is null without a verdict."""
    verdict: NotRequired[Verdict]
    """Of a policy: whether it has been shown to earn more than its baseline, or less."""
    notes: list[Note]


@documented()
class Overview(Standing):
    name: str
    round: int
    """The round that the next feedback is for. It starts at 1."""
    learner: str
    created_at: str
    updated_at: str
    trend: NotRequired[list[TrendPoint]]
    """Only in a listing that asks for it: samples of the latest half of its life, oldest first."""


@documented()
class Page(TypedDict):
    items: list[Overview]
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


@documented(strict=True)
class Moment(TypedDict):
    round: Annotated[int, Field(ge=1, le=MOST_ROUNDS)]
    time: float
    """Seconds since 1970."""


@documented(strict=True)
class Sample(Moment):
    """How things stood at the start of `round`."""

    loss: float | None
    """A recent average."""
    baseline_loss: float | None
    gradient_norm: float
    iterate: Annotated[list[float], Field(max_length=SAMPLED_COORDINATES)]
    """A stream's first eight coordinates, or a model's latest prediction."""
    regret: float
    """Against a stream's average iterate at that time, or a model's certificate comparator."""
    bound: float
    best_regret: NotRequired[float]
    """A stream's `certificate` at that time: against the best fixed decision in hindsight. Absent
    for a model, and from a sample stored in format 1."""
    best_bound: NotRequired[float]


@documented(strict=True)
class Event(Moment):
    """Something that was done to it by hand, at the start of `round`."""

    kind: Literal["change", "rewind", "replace"]
    settings: Annotated[list[Annotated[str, Field(max_length=64)]], Field(max_length=32)]
    """Those that a `change` gave new values."""


@documented()
class History(TypedDict):
    samples: list[Sample]
    """Oldest first. The last is the present."""
    events: NotRequired[list[Event]]
    """The latest 50, oldest first, if there have been any."""


@documented()
class RestorePoint(TypedDict):
    time: float
    """Seconds since 1970."""
    round: int
    """The round that the next feedback will be for, after a rewind to it."""
    kind: Literal["start", "periodic", "replaced"]
    """A `replaced` point is what was there before a rewind: go back to it to undo that."""


@documented()
class RestorePoints(TypedDict):
    items: list[RestorePoint]
    """Oldest first."""
