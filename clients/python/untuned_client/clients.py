"""The two clients. They differ only in how they wait."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import Any, Self

import httpx

from untuned_client.attempts import Again, Attempts
from untuned_client.calls import Call, Listing, Parts, T, listing, operation
from untuned_client.errors import ApiError
from untuned_client.fallbacks import Fallbacks
from untuned_client.models import Model
from untuned_client.policies import Policy
from untuned_client.replies import Overview, TenantView
from untuned_client.streams import BatchItem, Step, Stream, batch_call
from untuned_client.tenants import Tenant


class _Base:
    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float | httpx.Timeout = 30.0,
        retries: int = 5,
        **httpx_options: Any,
    ) -> None:
        """`url` and `api_key` default to UNTUNED_URL and UNTUNED_API_KEY; with neither, the
        service is taken to be on this machine. `timeout` is in seconds, for each attempt."""
        url = url or os.environ.get("UNTUNED_URL") or "http://127.0.0.1:8000"
        headers = dict(httpx_options.pop("headers", {}))
        if key := api_key or os.environ.get("UNTUNED_API_KEY"):
            headers["Authorization"] = f"Bearer {key}"
        self._retries = retries
        self._fallbacks = Fallbacks()
        self._options: dict[str, Any] = {
            "base_url": url,
            "headers": headers,
            "timeout": timeout,
            **httpx_options,
        }
        self._connect()
        self._process = os.getpid()

    def _connect(self) -> None:
        raise NotImplementedError

    def _attempts(self, call: Call[T]) -> Attempts[T]:
        if self._process != os.getpid():  # after a fork, it would read its parent's replies
            self._connect()
            self._process = os.getpid()
        return Attempts(call, self._retries, self._fallbacks)

    @property
    def client(self) -> Self:
        return self

    def stream(self, name: str) -> Stream[Self]:
        return Stream(self, name)

    def model(self, name: str) -> Model[Self]:
        return Model(self, name)

    def policy(self, name: str) -> Policy[Self]:
        return Policy(self, name)

    def tenant(self, name: str) -> Tenant[Self]:
        return Tenant(self, name)

    @listing
    def streams(self, prefix: str = "") -> Listing[Overview]:
        """An overview of every stream, in the order of their names."""
        return Listing(Stream.collection, prefix)

    @listing
    def models(self, prefix: str = "") -> Listing[Overview]:
        return Listing(Model.collection, prefix)

    @listing
    def policies(self, prefix: str = "") -> Listing[Overview]:
        return Listing(Policy.collection, prefix)

    @listing
    def tenants(self) -> Listing[TenantView]:
        return Listing(Tenant.collection)

    @operation
    def batch_feedback(
        self, items: Iterable[BatchItem], *, idempotency_key: str | None = None
    ) -> Parts[list[Step | ApiError]]:
        """Feedback for many streams. A refused item's error is returned in its place."""
        return batch_call(items, idempotency_key)


class Client(_Base):
    """Safe to share between threads, and to use after a fork."""

    def _connect(self) -> None:
        self._http = httpx.Client(**self._options)

    def send(self, call: Call[T] | Parts[T]) -> T:
        if isinstance(call, Parts):
            with call.progress() as results:
                for part in call.calls:
                    results.append(self.send(part))
            return call.join(results)
        attempts = self._attempts(call)
        if dropped := attempts.dropped():
            return dropped[0]
        request = attempts.request(self._http)
        while True:
            try:
                try:
                    return attempts.settle(self._http.send(request))
                except httpx.RequestError as error:
                    return attempts.settle(error)
            except Again as again:
                time.sleep(again.pause)

    def items(self, listing: Listing[T]) -> Iterator[T]:
        cursor = ""
        while cursor is not None:
            page = self.send(listing.page(cursor))
            yield from page["items"]
            cursor = page["next_cursor"]

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Base):
    """The same calls as `Client`, to be awaited."""

    def _connect(self) -> None:
        self._http = httpx.AsyncClient(**self._options)

    async def send(self, call: Call[T] | Parts[T]) -> T:
        if isinstance(call, Parts):
            with call.progress() as results:
                for part in call.calls:
                    results.append(await self.send(part))
            return call.join(results)
        attempts = self._attempts(call)
        if dropped := attempts.dropped():
            return dropped[0]
        request = attempts.request(self._http)
        while True:
            try:
                try:
                    return attempts.settle(await self._http.send(request))
                except httpx.RequestError as error:
                    return attempts.settle(error)
            except Again as again:
                await asyncio.sleep(again.pause)

    async def items(self, listing: Listing[T]) -> AsyncIterator[T]:
        cursor = ""
        while cursor is not None:
            page = await self.send(listing.page(cursor))
            for item in page["items"]:
                yield item
            cursor = page["next_cursor"]

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
