"""What a kind of resource provides, so that its records can wait."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from app.service.commit.transaction import Transaction
from app.service.resources.engine import Engine, S
from app.service.resources.snapshots import invalid, require_count
from app.state.documents import Document
from app.state.formats import Format

_RECENT_ENDINGS = 100
_BYTES_A_WAIT = 1024
_LEAST_PENDING_BYTES = 16 * 2**20


class Patience(NamedTuple):
    seconds: float
    most_records: int  # with more waiting, the oldest one's wait ends early

    @property
    def most_bytes(self) -> int:
        return max(self.most_records * _BYTES_A_WAIT, _LEAST_PENDING_BYTES)

    def is_strained(self, waiting: float, newest: bytes) -> bool:
        """Whether a cap may be passed. Records for which this was false cannot fill `most_bytes`,
        whatever their sizes: the n-th has at most 1/16n of it, and that sums to less than 1."""
        return waiting > self.most_records or 16 * waiting * len(newest) > self.most_bytes


class Outcomes(NamedTuple):
    """What became of the records that waited."""

    joined: float = 0.0
    defaulted: float = 0.0
    dropped: float = 0.0
    held: float = 0.0  # joined, and to be learned once those made before them have been
    recently_dropped: float = 0.0  # a share

    def ended(self, how: str) -> "Outcomes":
        span = min(self.joined + self.defaulted + self.dropped + 1, _RECENT_ENDINGS)
        share = self.recently_dropped + ((how == "dropped") - self.recently_dropped) / span
        return self._replace(recently_dropped=share, **{how: getattr(self, how) + 1})

    def check(self, path: str) -> None:
        """Refuse the counts of an untrusted snapshot."""
        for name in ("joined", "defaulted", "dropped", "held"):
            require_count(getattr(self, name), f"{path}.{name}")
        if not 0 <= self.recently_dropped <= 1:
            raise invalid(f"{path}.recently_dropped", "must be from 0 to 1")


class WaitingEngine(Engine[S]):
    waiting_format: Format
    """Of a waiting record: a document with at least a `deadline`."""
    patience: Patience

    @abstractmethod
    def end_waits(self, transaction: Transaction[Any, S], records: Sequence[Document]) -> None:
        """Learn from these records, or give them up, in order. It must not raise."""


W = TypeVar("W", bound=WaitingEngine[Any])
