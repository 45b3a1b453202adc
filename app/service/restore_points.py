"""Which restore points a model or a policy has, and which of them are kept.

Its life is cut into periods of ten minutes. The first time that it learns in a new period, the
state that it had until then becomes a point. So one that is idle makes no points, and loses none.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, cast

PERIODS = (600, 3600, 86_400, 7 * 86_400)
"""In seconds. The last point of the latest two of each is kept: one is at least that old."""
MOST_REPLACED = 3

Kind = Literal["start", "periodic", "replaced"]


class Point(NamedTuple):
    time: float  # since when the state was so; or when a rewind replaced it
    kind: Kind
    round: int
    age: int  # whole seconds from the resource's creation until `time`

    @property
    def name(self) -> str:
        return f"{self.kind} {self.round} {self.age} {self.time!r}"


def listed(times: Mapping[str, float]) -> list[Point]:
    """From the names of their records, the oldest first."""
    parts = (name.split() for name in times)
    return sorted(
        Point(float(time), cast(Kind, kind), int(round), int(age))
        for kind, round, age, time in parts
    )


def is_due(created_at: float, updated_at: float, now: float) -> bool:
    last, present = ((moment - created_at) // PERIODS[0] for moment in (updated_at, now))
    return created_at < updated_at and last < present


def surplus(points: list[Point], now: float) -> list[Point]:
    start = max((point.time for point in points if point.kind == "start"), default=-math.inf)
    periodic = [point for point in points if point.kind == "periodic" and point.time > start]
    kept = {point for point in points if point.kind == "start"}
    kept.update([point for point in points if point.kind == "replaced"][-MOST_REPLACED:])
    for period in PERIODS:
        lasts = {
            point.age // period: point
            for point in periodic
            if point.age // period < (point.age + 1 + now - point.time) // period
        }
        kept.update(list(lasts.values())[-2:])
    return [point for point in points if point not in kept]
