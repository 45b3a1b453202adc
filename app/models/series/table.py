"""The series of one model, by name. A change copies one small bucket, however many there are."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

from app.jit.records import Floats, Table
from app.models.series.combination import Skill
from app.state import trees

BUCKETS, BUCKET_SIZE = 32, 400
"""A full bucket forgets its series that has gone longest without a label. With 10,000 series, the
chance that any overflows is about one in 50,000. With all of them full, a snapshot still fits."""
MOST_SERIES = BUCKETS * BUCKET_SIZE


class Series(NamedTuple):
    history: Floats  # see `combination`
    profile: Floats  # by phase: what its season has added to its level, over the long run
    skills: Table[Skill]  # by horizon
    means: Floats  # of the regressors; shorter if some have been added since its last label
    contest: Floats  # the recent losses of its own forecast and of the head's, and their count

    def nbytes(self, name: str) -> int:
        return len(name) + trees.nbytes(self)


class SeriesTable(NamedTuple):
    buckets: tuple[dict[str, Series], ...] = ({},) * BUCKETS
    size: int = 0
    nbytes: int = 0

    def get(self, name: str) -> Series | None:
        return self.buckets[_place(name)].get(name)

    def items(self) -> Iterator[tuple[str, Series]]:
        return (item for bucket in self.buckets for item in bucket.items())

    def put(self, *items: tuple[str, Series]) -> "SeriesTable":
        buckets, size, nbytes = list(self.buckets), self.size, self.nbytes
        for name, series in items:
            if buckets[place := _place(name)] is self.buckets[place]:
                buckets[place] = buckets[place].copy()
            bucket = buckets[place]
            if name in bucket or len(bucket) == BUCKET_SIZE:
                old = name if name in bucket else next(iter(bucket))
                size, nbytes = size - 1, nbytes - bucket.pop(old).nbytes(old)
            bucket[name], size, nbytes = series, size + 1, nbytes + series.nbytes(name)
        return SeriesTable(tuple(buckets), size, nbytes)


def _place(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace")) % BUCKETS
