"""Each kind of document has its own version, and one chain of upgrades for Redis and snapshots."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from app.state import packing
from app.state.documents import Document
from app.state.packing import Unreadable

RELEASED = 3
"""The number of this release's formats as a whole, which no document's version exceeds."""


class Packer(Protocol):
    def pack(self, document: Mapping[str, Any]) -> bytes: ...

    def unpack(self, blob: bytes) -> Document: ...


class Format(NamedTuple):
    """To change a kind of document, append a function from its last version to the next."""

    name: str
    upgrades: tuple[Callable[[Document], Document], ...] = ()
    first: int = 1

    @property
    def version(self) -> int:
        return self.first + len(self.upgrades)

    def pack(self, document: Mapping[str, Any]) -> bytes:
        return packing.pack(document, self.version)

    def unpack(self, blob: bytes) -> Document:
        version = packing.version_of(blob)
        self._require(version)
        return self.upgraded(packing.unpack(blob), version)

    def upgraded(self, document: Document, version: int) -> Document:
        self._require(version)
        for upgrade in self.upgrades[version - self.first :]:
            document = upgrade(document)
        return document

    def _require(self, version: int) -> None:
        if not self.first <= version <= self.version:
            raise Unreadable(
                f"the {self.name} has format {version}, "
                f"and this release reads formats {self.first} to {self.version}"
            )


NO_REWINDS = {"era": 0.0, "revived": 0.0, "discarding": 0.0}
"""What format 3 adds to the counts of a model's labels, and of a policy's rewards."""


def log_format(name: str, metadata_from_2: Callable[[Document], Document] = dict) -> Format:
    """Of the segments of a log, which every kind keeps alike."""

    def from_2(document: Document) -> Document:
        return {"entries": document["lessons"], "metadata": metadata_from_2(document["books"])}

    return Format(name, (from_2,), first=2)


ACCOUNT = Format("tenant's account")
REPLY = Format("remembered reply")
RESTORE_POINT = Format("restore point", first=3)
