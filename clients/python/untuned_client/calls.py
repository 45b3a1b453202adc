"""A call is described once, and either client carries it out."""

import contextlib
import functools
import json
import uuid
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, TypeVar, overload

import httpx

from untuned_client.errors import UntunedError
from untuned_client.values import plain

P = ParamSpec("P")
T = TypeVar("T")
Document = dict[str, Any]


@dataclass(frozen=True)
class StandIn(Generic[T]):
    """A result that the client gives in the service's place."""

    path: str  # of the model or the policy
    id: str | None  # the prediction's, if the caller gave one
    result: Callable[[str], T] | None  # given the id
    subject: str | None = None


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    path: str
    parse: Callable[[httpx.Response], T]
    body: Any = None  # bytes are sent as they are, anything else as JSON
    query: Document = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    key: str | None = None
    repeatable: bool = True  # whether a second arrival does no harm
    deadline: float | None = None  # seconds for all its attempts
    fallback: StandIn[T] | None = None  # for a prediction: if the service cannot answer
    dropped: StandIn[T] | None = None  # for its feedback: if that was so

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        headers, content = dict(self.headers), self.body
        if self.key:
            headers["Idempotency-Key"] = self.key
        if content is not None and not isinstance(content, bytes):
            headers["Content-Type"] = "application/json"
            content = encode(content)
        return http.build_request(
            self.method, self.path, content=content, params=self.query, headers=headers
        )


@dataclass(frozen=True)
class Parts(Generic[T]):
    """Calls that are made in turn, each for `sizes` more items of one list."""

    calls: Sequence[Call[Any]]
    sizes: Sequence[int]
    join: Callable[[list[Any]], T]

    @contextlib.contextmanager
    def progress(self) -> Iterator[list[Any]]:
        """The list for their results. An error says how far they came."""
        results: list[Any] = []
        try:
            yield results
        except UntunedError as error:
            error.done = sum(self.sizes[: len(results)])
            if len(self.calls) > 1:
                error.idempotency_key = self.calls[0].key
                error.add_note(
                    f"The first {error.done:,} items are done; positions count from there."
                )
            raise


@dataclass(frozen=True)
class Listing(Generic[T]):
    """Items that come a page at a time."""

    path: str
    prefix: str = ""

    def page(self, cursor: str) -> Call[Document]:
        query = given(cursor=cursor or None, prefix=self.prefix or None)
        return Call("GET", self.path, document, query=query)


class Blocking(Protocol):
    def send(self, call: Call[T] | Parts[T]) -> T: ...

    def items(self, listing: Listing[T]) -> Iterator[T]: ...


class Awaiting(Protocol):
    async def send(self, call: Call[T] | Parts[T]) -> T: ...

    def items(self, listing: Listing[T]) -> AsyncIterator[T]: ...


Sender_co = TypeVar("Sender_co", covariant=True)


class Bound(Protocol[Sender_co]):
    @property
    def client(self) -> Sender_co: ...


class operation(Generic[P, T]):
    """Turns a method that describes a call into one that makes it: at once through a `Client`,
    and as a coroutine through an `AsyncClient`."""

    def __init__(self, describe: Callable[Concatenate[Any, P], Call[T] | Parts[T]]) -> None:
        self._describe = describe

    @overload
    def __get__(self, handle: None, owner: type) -> Callable[..., Call[T]]: ...
    @overload
    def __get__(
        self, handle: Bound[Awaiting], owner: type
    ) -> Callable[P, Coroutine[Any, Any, T]]: ...
    @overload
    def __get__(self, handle: Bound[Blocking], owner: type) -> Callable[P, T]: ...
    def __get__(self, handle: Any, owner: type) -> Any:
        return _bound(self._describe, handle, "send")


class listing(Generic[P, T]):
    """As `operation`, for a method that describes a listing: it gives an iterator through a
    `Client`, and an asynchronous one through an `AsyncClient`."""

    def __init__(self, describe: Callable[Concatenate[Any, P], Listing[T]]) -> None:
        self._describe = describe

    @overload
    def __get__(self, handle: None, owner: type) -> Callable[..., Listing[T]]: ...
    @overload
    def __get__(self, handle: Bound[Awaiting], owner: type) -> Callable[P, AsyncIterator[T]]: ...
    @overload
    def __get__(self, handle: Bound[Blocking], owner: type) -> Callable[P, Iterator[T]]: ...
    def __get__(self, handle: Any, owner: type) -> Any:
        return _bound(self._describe, handle, "items")


def _bound(method: Any, handle: Any, carrier: str) -> Any:
    if handle is None:
        return method
    describe = method.__get__(handle)

    @functools.wraps(describe)
    def perform(*arguments: Any, **keywords: Any) -> Any:
        return getattr(handle.client, carrier)(describe(*arguments, **keywords))

    return perform


def encode(body: Any) -> bytes:
    return json.dumps(body, separators=(",", ":"), default=_plain).encode()


def new_key() -> str:
    return uuid.uuid4().hex


def given(**fields: Any) -> Document:
    return {name: value for name, value in fields.items() if value is not None}


def document(response: httpx.Response) -> Any:
    return response.json()


def _plain(value: Any) -> Any:
    """An array is taken as it is: in a gradient, NaN is a mistake and not a missing value."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return plain(value, "body")
