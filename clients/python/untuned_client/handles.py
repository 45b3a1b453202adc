"""What streams, models, policies and tenants have in common."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar
from urllib.parse import quote

from untuned_client.calls import Call, Document, Sender_co, document, given, new_key, operation
from untuned_client.replies import Event, RestorePoint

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
    def events(self) -> Call[list[Event]]:
        """Its latest changes of settings, rewinds and replacements, oldest first."""
        return Call("GET", f"{self.path}/history", lambda reply: reply.json().get("events", []))

    @operation
    def snapshot(self) -> Call[Document]:
        """Everything needed to resume it bit for bit."""
        return Call("GET", f"{self.path}/snapshot", document)

    @operation
    def restore(self, snapshot: Mapping[str, Any], *, replace: bool = False) -> Call[View]:
        """Create it from a snapshot. The name must be free, unless it is to `replace` one."""
        path, query = f"{self.path}/snapshot", given(replace=replace or None)
        return Call("PUT", path, document, dict(snapshot), query, repeatable=False)


class Rewindable(Learning[Sender_co, View, Sample]):
    @operation
    def restore_points(self) -> Call[list[RestorePoint]]:
        """The earlier states that it can go back to, oldest first."""
        return Call("GET", f"{self.path}/restore-points", lambda reply: reply.json()["items"])

    @operation
    def rewind(
        self, to: datetime | float | str, *, idempotency_key: str | None = None
    ) -> Call[View]:
        """Go back to the latest restore point at or before a time: a `datetime`, seconds since
        1970, or ISO 8601. A `datetime` with no zone is in local time, as Python takes it."""
        body = {"to": to.timestamp() if isinstance(to, datetime) else to}
        return Call("POST", f"{self.path}/rewind", document, body, key=idempotency_key or new_key())
