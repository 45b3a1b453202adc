"""Changes of settings, rewinds and replacements, kept in one slot of a resource's history."""

from collections.abc import Sequence
from typing import Any, Literal

import orjson

from app.service.commit.transaction import Transaction
from app.service.views import Event

SLOT = "events"
MOST_EVENTS = 50


def read(transaction: Transaction[Any, Any]) -> list[Event]:
    stored = transaction.commit.samples.get(SLOT) or transaction.record("history", SLOT)
    return list(orjson.loads(stored or b"[]"))


def add(
    transaction: Transaction[Any, Any],
    earlier: Sequence[Event],
    kind: Literal["change", "rewind", "replace"],
    settings: Sequence[str] = (),
) -> None:
    """An earlier event whose round has been undone moves back to the present one."""
    round = transaction.state.rounds + 1
    new: Event = {"round": round, "time": transaction.now, "kind": kind, "settings": list(settings)}
    events = [*({**each, "round": min(each["round"], round)} for each in earlier), new]
    transaction.commit.samples[SLOT] = orjson.dumps(events[-MOST_EVENTS:])
