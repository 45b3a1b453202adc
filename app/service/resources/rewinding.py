"""Keeps restore points of a model or a policy, and goes back to one."""

import math
import zlib
from abc import abstractmethod
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import AfterValidator, ConfigDict, Field

from app.errors import Problem
from app.service import restore_points
from app.service.commit.transaction import Transaction
from app.service.fields import Strict, one_error
from app.service.resources import events
from app.service.resources.engine import Engine, S
from app.service.restore_points import Kind, Point
from app.service.views import timestamp
from app.state.formats import RESTORE_POINT
from app.store.commits import Trim

_UNLIMITED = 2**53
_TICK = 0.002  # a rewound state dates from just after the one that it replaced


def _seconds(time: float | str) -> float:
    if not isinstance(time, str):
        return time
    try:
        moment = datetime.fromisoformat(time)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        raise ValueError("must be seconds since 1970, or a time as ISO 8601 writes it") from None


class Rewind(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"to": "2030-01-31T09:00:00Z"}]})

    to: Annotated[
        float | Annotated[str, Field(max_length=64)],
        one_error("must be seconds since 1970, or a time as ISO 8601 writes it"),
        AfterValidator(_seconds),
    ]
    """Seconds since 1970, or ISO 8601. A time with no zone is in UTC."""


class Rewindable(Engine[S]):
    keeps_points: bool

    @abstractmethod
    def learned_rounds(self, state: S) -> int:
        """Without those that are held."""

    @abstractmethod
    def rewound(self, transaction: Transaction[Any, S], past: S, is_undo: bool, now: float) -> S:
        """What the `past` state had learned, with the present one's waiting records."""

    def owes_point(self, state: S, now: float) -> bool:
        return self.keeps_points and restore_points.is_due(state.created_at, state.updated_at, now)

    def keep_point(self, transaction: Transaction[Any, S], earlier: S) -> None:
        if transaction.state.updated_at != earlier.updated_at:
            self._keep(transaction, earlier, "periodic", _to_milliseconds(earlier.updated_at))

    def keep_start(self, transaction: Transaction[Any, S]) -> None:
        if self.keeps_points:
            self._keep(transaction, transaction.state, "start", _to_milliseconds(transaction.now))

    def take_over(self, transaction: Transaction[Any, S], config: bytes) -> None:
        super().take_over(transaction, config)
        if not self.keeps_points:
            transaction.cut("points")

    def points(self, state: S, stored: list[Point]) -> list[Point]:
        """Unless it began as a snapshot, its start knew nothing, and so needs no record."""
        if not self.keeps_points or any(point.kind == "start" for point in stored):
            return stored
        return [Point(_to_milliseconds(state.created_at), "start", 1, 0), *stored]

    def rewind(
        self,
        transaction: Transaction[Any, S],
        to: float,
        stored: list[Point],
        history: Mapping[str, bytes],
    ) -> None:
        """`stored` and `history` have just been read. The point to undo this keeps the history."""
        present, now = transaction.state, transaction.now
        point = _latest(self.points(present, stored), to)
        past, samples = self.initial(present.created_at), {}
        if point in stored:
            if not (record := transaction.record("points", point.name)):
                detail = "to: that restore point has just been dropped; list them again"
                raise Problem(422, "no_restore_point", detail, field="to")
            document = RESTORE_POINT.unpack(zlib.decompress(record))
            past, samples = self.decode(document["state"].tobytes()), document["history"]
        known = {slot: each.decode() for slot, each in history.items() if slot != events.SLOT}
        earlier, last = events.read(transaction), point.time + _TICK
        samples = samples or {
            slot: each for slot, each in known.items() if _is_by(each, last, point.round)
        }

        self._keep(transaction, present, "replaced", now, known)
        state = self.rewound(transaction, past, point.kind == "replaced", now + _TICK)
        # A new edition of the same settings: a busy worker may use an old state, but not those.
        transaction.configure(self.config.model_dump_json().encode(), self, state)
        transaction.cut("history")
        transaction.commit.samples |= {slot: each.encode() for slot, each in samples.items()}
        events.add(transaction, earlier, "rewind")

    def _keep(
        self,
        transaction: Transaction[Any, S],
        state: S,
        kind: Kind,
        time: float,
        history: Mapping[str, str] | None = None,
    ) -> None:
        point = Point(time, kind, self.learned_rounds(state) + 1, int(time - state.created_at))
        document = {"state": np.frombuffer(self.encode(state), np.uint8), "history": history}
        transaction.put("points", point.name, zlib.compress(RESTORE_POINT.pack(document), 1), time)
        transaction.commit.trims["points"] = Trim(-1, _UNLIMITED)


def _latest(points: list[Point], to: float) -> Point:
    if not points:
        detail = "restore_points is false, so there is nothing to go back to; restore a snapshot"
        raise Problem(422, "no_restore_point", detail, field="to")
    if not (early := [point for point in points if point.time <= to]):
        detail = f"to: is before the first restore point, which is at {timestamp(points[0].time)}"
        raise Problem(422, "no_restore_point", detail, field="to")
    return early[-1]


def _is_by(sample: str, time: float, round: int) -> bool:
    moment = orjson.loads(sample)
    return bool(moment["time"] <= time and moment["round"] <= round)


def _to_milliseconds(time: float) -> float:
    """Rounded down, so that a view's `created_at` or `updated_at` names the point."""
    return math.floor(time * 1000.0) / 1000.0
