"""What a kind of resource provides, so that its records can wait."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from app.service.commit.transaction import Transaction
from app.service.resources.engine import S
from app.service.resources.rewinding import Rewindable
from app.service.resources.snapshots import invalid, require_count
from app.state.documents import Document
from app.state.formats import Packer

RECENT_ENDINGS = 100
_BYTES_A_WAIT = 1024
_LEAST_PENDING_BYTES = 16 * 2**20


class Patience(NamedTuple):
    seconds: float
    most_records: int
    evicts: bool = True  # whether, for want of room, the oldest record's wait ends early

    @property
    def most_bytes(self) -> int:
        return max(self.most_records * _BYTES_A_WAIT, _LEAST_PENDING_BYTES)

    def has_room(self, records: float, size: float) -> bool:
        return records <= self.most_records and size <= self.most_bytes


class Outcomes(NamedTuple):
    """What became of the records that waited.

    Each rewind begins an *era*. A record notes the era of its outcome, or until then, its own. An
    outcome of an earlier era is *void*: it was held, unlearned, when the rewind came.
    """

    joined: float = 0.0
    defaulted: float = 0.0
    dropped: float = 0.0
    held: float = 0.0  # joined, and to be learned once those made before them have been
    recently_dropped: float = 0.0  # a share
    era: float = 0.0
    revived: float = 0.0  # the era that the latest rewind went back to the end of; or else `era`
    discarding: float = 0.0  # 1 if the latest outcome to have had its turn was void

    def is_void(self, era: float) -> bool:
        return era not in (self.era, self.revived)

    def after_wait(
        self, era: float, has_outcome: bool, has_default: bool
    ) -> tuple["Outcomes", bool]:
        """When a record's turn has come; and whether it is to be learned.

        To void the clicks and learn the silences would teach that nobody clicks. So a silent record
        from before a rewind shares the fate of the last one before it that had an outcome.
        """
        if has_outcome:
            is_void, held = self.is_void(era), max(self.held - (era == self.era), 0.0)
            return self._replace(held=held, discarding=float(is_void)), not is_void
        if self.discarding and era != self.era:
            return self._replace(dropped=self.dropped + 1), False
        return self.ended("defaulted" if has_default else "dropped"), has_default

    def rewound(self, to_end_of: float | None) -> "Outcomes":
        """In a new era. A rewind that undoes another goes back `to_end_of` an earlier one."""
        era = self.era + 1
        discarding = float(bool(self.held or self.discarding) and to_end_of is None)
        revived = era if to_end_of is None else to_end_of
        return self._replace(held=0.0, era=era, revived=revived, discarding=discarding)

    def ended(self, how: str) -> "Outcomes":
        span = min(self.joined + self.defaulted + self.dropped + 1, RECENT_ENDINGS)
        share = self.recently_dropped + ((how == "dropped") - self.recently_dropped) / span
        return self._replace(recently_dropped=share, **{how: getattr(self, how) + 1})

    def holding(self, held: float) -> "Outcomes":
        """In a copy that has only so many of the held records."""
        return self._replace(joined=max(self.joined + held - self.held, 0.0), held=float(held))

    def check(self, path: str) -> None:
        """Refuse the counts of an untrusted snapshot."""
        for name in ("joined", "defaulted", "dropped", "held", "era", "revived", "discarding"):
            require_count(getattr(self, name), f"{path}.{name}")
        if not 0 <= self.recently_dropped <= 1:
            raise invalid(f"{path}.recently_dropped", "must be from 0 to 1")


class WaitingEngine(Rewindable[S]):
    waiting_format: Packer
    """Of a waiting record: a document with at least a `deadline`."""
    patience: Patience

    @abstractmethod
    def end_waits(self, transaction: Transaction[Any, S], records: Sequence[Document]) -> None:
        """Learn from these records, or give them up, in order. It must not raise."""

    def prepare(self, transaction: Transaction[Any, S], records: Sequence[Document]) -> int:
        """Ask for whatever else `end_waits` will read. Gives how many of the first it can end."""
        return len(records)


W = TypeVar("W", bound=WaitingEngine[Any])
