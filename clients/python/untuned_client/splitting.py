"""A list too long for one call goes in several, each under a key of its own."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import httpx

from untuned_client.calls import Call, Parts, T, encode

Part = TypeVar("Part")

# The service's limits on one call, less a little for what surrounds the list.
_MOST_ITEMS = 10_000
_MOST_BYTES = 16 * 2**20 - 32
_MOST_VALUES = 2_000_000 - 32
_CONTAINER_WEIGHT = 8


def split(
    path: str,
    field: str,
    items: Iterable[Any],
    parse: Callable[[httpx.Response], Part],
    join: Callable[[list[Part]], T],
    key: str | None,
) -> Parts[T]:
    """What fits in one call goes in one. Every item is encoded before any is sent, and the same
    items and key give the same calls, so sending them all again learns only what is left."""
    calls, sizes = [], []
    for position, texts in enumerate(_runs(map(encode, items))):
        body = b'{"%s":[%s]}' % (field.encode(), b",".join(texts))
        own_key = key
        if key and position:
            own_key = hashlib.sha256(f"{position} {key}".encode()).hexdigest()
        headers = {"Content-Type": "application/json"}
        calls.append(Call("POST", path, parse, body, headers=headers, key=own_key))
        sizes.append(len(texts))
    return Parts(calls, sizes, join)


def _runs(texts: Iterable[bytes]) -> Iterator[list[bytes]]:
    run: list[bytes] = []
    size = values = 0
    for text in texts:
        weight = 1 + text.count(b",") + _CONTAINER_WEIGHT * (text.count(b"[") + text.count(b"{"))
        size, values = size + len(text) + 1, values + weight
        if run and (len(run) == _MOST_ITEMS or size > _MOST_BYTES or values > _MOST_VALUES):
            yield run
            run, size, values = [], len(text) + 1, weight
        run.append(text)
    yield run
