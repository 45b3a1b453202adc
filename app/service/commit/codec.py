"""What the commit path needs to know of a kind of resource."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from app.service.tenant import Room
from app.state.documents import Document
from app.state.formats import Format

S = TypeVar("S")


class Codec(ABC, Generic[S]):
    """The part of a resource that its configuration fixes."""

    format: Format
    heavy = False
    """Whether one operation takes long enough to be kept off the event loop."""

    @abstractmethod
    def encode(self, state: S) -> bytes: ...

    @abstractmethod
    def decode(self, blob: bytes) -> S: ...

    def size(self, state: S) -> int:
        """About how many bytes the state has. Asked at every commit."""
        return len(self.encode(state))

    def footprint(self, size: int) -> int:
        """At most about how much memory a state of this `size` takes."""
        return 4096 + 3 * size // 2

    def essential_size(self, state: S) -> int:
        """The bytes that count when a tenant's calls are refused for want of room."""
        return self.size(state)

    def fitted(self, state: S, room: Room) -> S:
        """With no more than this room for what is not essential. The same object if it fits."""
        return state

    def tallied(self, state: S, totals: Sequence[int]) -> S:
        """The state with the latest totals of what transactions have counted beside it."""
        return state

    def owes_point(self, state: S, now: float) -> bool:
        """Whether this state is to be kept as a restore point before it next learns."""
        return False

    def keep_point(self, transaction: Any, earlier: S) -> None:
        """For a transaction that has changed a state which `owes_point`."""

    def summary(self, name: str, state: S) -> bytes:
        """What a listing shows of it, if that should be kept beside a large state."""
        return b""


class Logged(Codec[S]):
    """A kind whose state is large beside what it learns from in a round.

    A commit appends the round's *log entries*, which are named tuples of JSON values, as one
    *segment* of a log in Redis. Now and then it writes the whole state instead, as a checkpoint
    that empties the log.
    """

    log_format: Format
    fewest_entries = 32
    """Between two checkpoints, however small the state."""

    @abstractmethod
    def metadata(self, state: S) -> Document:
        """The small part of the state that does not follow from the entries."""

    @abstractmethod
    def relearn(self, state: S, entries: Sequence[Document], metadata: Document) -> S:
        """The state after entries that a worker, perhaps of an earlier release, has learned and
        acknowledged. So it must not refuse them."""


E = TypeVar("E", bound=Codec[Any])
