"""What streams, models, policies and tenants have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar
from urllib.parse import quote

from untuned_client.calls import Call, Document, Sender_co, document, operation

View = TypeVar("View")
Sample = TypeVar("Sample")


class Handle(Generic[Sender_co, View]):
    """Names something on the service. Making a handle sends nothing."""

    collection: ClassVar[str]

    def __init__(self, client: Sender_co, name: str) -> None:
        self._client = client
        self.name = name
        # Dots are escaped too, or the name ".." would reach another route.
        self.path = f"{self.collection}/{quote(name, safe='').replace('.', '%2E')}"

    @property
    def client(self) -> Sender_co:
        return self._client

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    @operation
    def read(self) -> Call[View]:
        """Its configuration and how it is doing."""
        return Call("GET", self.path, document)

    @operation
    def delete(self) -> Call[None]:
        """Delete it, with all its data."""
        return Call("DELETE", self.path, lambda _: None)


class Learning(Handle[Sender_co, View], Generic[Sender_co, View, Sample]):
    @operation
    def history(self) -> Call[list[Sample]]:
        """Samples that cover its whole life, oldest first."""
        return Call("GET", f"{self.path}/history", lambda reply: reply.json()["samples"])

    @operation
    def snapshot(self) -> Call[Document]:
        """Everything needed to resume it bit for bit."""
        return Call("GET", f"{self.path}/snapshot", document)

    @operation
    def restore(self, snapshot: Mapping[str, Any]) -> Call[View]:
        """Create it from a snapshot. The name must be free."""
        return Call("PUT", f"{self.path}/snapshot", document, dict(snapshot), repeatable=False)
