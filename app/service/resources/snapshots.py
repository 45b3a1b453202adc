"""The snapshot format: JSON that gives back every bit, and is trusted in nothing."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BeforeValidator, Field

from app.errors import Problem
from app.service.commit.transaction import Transaction
from app.service.fields import MOST_ROUNDS, Strict, few_fields
from app.service.resources.events import MOST_EVENTS
from app.service.resources.history import MOST_SAMPLES
from app.service.views import Event, Sample
from app.state.formats import RELEASED

MOST_BYTES, MOST_VALUES = 64 * 2**20, 8 * 2**20
"""Of one that is restored. They are well above the largest state with the largest settings."""
FORMAT = "untuned-snapshot"

_LAST_SECOND = 253_402_300_000  # the end of the year 9999

Config = TypeVar("Config", bound=Strict)


class Snapshot(Strict, Generic[Config]):
    format: Literal["untuned-snapshot"]
    version: Annotated[int, Field(ge=1, le=RELEASED)]
    config: Config
    state: dict[str, Any]
    """Named numbers and arrays. A long array is base64 of little-endian numbers."""
    history: list[Annotated[Sample, BeforeValidator(few_fields)]] = Field(
        [], max_length=MOST_SAMPLES, fail_fast=True
    )

    events: list[Annotated[Event, BeforeValidator(few_fields)]] = Field(
        [], max_length=MOST_EVENTS, fail_fast=True
    )

    def check(self, engine: Any, state: Any) -> None:
        """Refuse whatever a kind's own further fields get wrong."""

    def populate(self, transaction: Transaction[Any, Any]) -> None:
        """Write a kind's own further fields."""


def invalid(field: str, fault: str) -> Problem:
    detail = f"{field}: {fault}; restore a snapshot exactly as it was exported"
    return Problem(422, "invalid_snapshot", detail, field=field)


def require_times(created_at: float, updated_at: float) -> None:
    if not (0 <= created_at <= _LAST_SECOND and 0 <= updated_at <= _LAST_SECOND):
        raise invalid("state", "has a created_at or updated_at that is not seconds since 1970")


def require_count(count: float, path: str) -> None:
    if not (0 <= count < MOST_ROUNDS / 2 and count == int(count)):
        raise invalid(path, "must be a count")
