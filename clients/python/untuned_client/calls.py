"""A call is described once, and either client carries it out."""

import functools
import json
import uuid
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, TypeVar, overload

import httpx

P = ParamSpec("P")
T = TypeVar("T")
Document = dict[str, Any]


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

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        headers, content = dict(self.headers), self.body
        if self.key:
            headers["Idempotency-Key"] = self.key
        if content is not None and not isinstance(content, bytes):
            headers["Content-Type"] = "application/json"
            content = json.dumps(content, separators=(",", ":"), default=_plain)
        return http.build_request(
            self.method, self.path, content=content, params=self.query, headers=headers
        )


class Blocking(Protocol):
    def send(self, call: Call[T]) -> T: ...


class Awaiting(Protocol):
    async def send(self, call: Call[T]) -> T: ...


Sender_co = TypeVar("Sender_co", covariant=True)


class Bound(Protocol[Sender_co]):
    @property
    def client(self) -> Sender_co: ...


class operation(Generic[P, T]):
    """Turns a method that describes a call into one that makes it: at once through a `Client`,
    and as a coroutine through an `AsyncClient`."""

    def __init__(self, describe: Callable[Concatenate[Any, P], Call[T]]) -> None:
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
        if handle is None:
            return self._describe
        describe = self._describe.__get__(handle)

        @functools.wraps(describe)
        def perform(*arguments: Any, **keywords: Any) -> Any:
            return handle.client.send(describe(*arguments, **keywords))

        return perform


def new_key() -> str:
    return uuid.uuid4().hex


def given(**fields: Any) -> Document:
    return {name: value for name, value in fields.items() if value is not None}


def document(response: httpx.Response) -> Document:
    parsed: Document = response.json()
    return parsed


def _plain(value: Any) -> Any:
    """NumPy's arrays and scalars, without importing NumPy."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Sequence):
        return list(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent; use numbers, strings or lists")
