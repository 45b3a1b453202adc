"""Streams: you supply gradients."""

import contextlib
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypedDict, Unpack

import httpx

from untuned_client.calls import Call, Parts, Sender_co, document, given, new_key, operation
from untuned_client.errors import ApiError, Unavailable, from_problem
from untuned_client.handles import Learning
from untuned_client.replies import Sample, StreamView
from untuned_client.splitting import split

_BINARY = "application/octet-stream"
_BINARY_FROM = 64  # numbers; below this, JSON costs no more and is easier to inspect


class Array(Protocol):
    """A NumPy array, or anything like one."""

    def tolist(self) -> Any: ...


Vector = Sequence[float] | Array


class StreamOptions(TypedDict, total=False):
    learner: Literal["unconstrained", "guarded", "full_matrix", "hinted", "regularized"]
    epsilon: float
    gamma: float
    h1: float
    p: float
    q: float
    start: Vector | None
    gradient_limit: float | None
    domain: Mapping[str, Any] | None
    method: Literal["epigraph", "full_matrix"] | None


class Report(TypedDict, total=False):
    round: int | None
    loss: float | None
    baseline_loss: float | None
    next_hint: float | None
    penalty: float | None


class BatchItem(Report):
    stream: str
    gradient: Vector


class Step(NamedTuple):
    round: int
    iterate: list[float]


class Regret(NamedTuple):
    rounds: int
    regret: float
    bound: float


class Stream(Learning[Sender_co, StreamView, Sample]):
    collection = "/v1/streams"

    @operation
    def create(self, dimension: int, **options: Unpack[StreamOptions]) -> Call[StreamView]:
        """Create the stream, unless it exists with this configuration already."""
        return Call("PUT", self.path, document, {"dimension": dimension, **options})

    @operation
    def change(self, *, gradient_limit: float | None) -> Call[StreamView]:
        """Change the one setting that is not part of what was learned."""
        return Call("PATCH", self.path, document, {"gradient_limit": gradient_limit})

    @operation
    def predict(self) -> Call[Step]:
        """The decision for the current round."""
        return Call("GET", f"{self.path}/predict", _step, headers={"Accept": _BINARY})

    @operation
    def feedback(
        self, gradient: Vector, *, idempotency_key: str | None = None, **report: Unpack[Report]
    ) -> Call[Step]:
        """Learn from a gradient exactly once, and return the next round's decision."""
        path, fields, key = f"{self.path}/feedback", given(**report), idempotency_key or new_key()
        numbers = gradient.tolist() if hasattr(gradient, "tolist") else gradient
        if packed := _pack(numbers):
            headers = {"Content-Type": _BINARY, "Accept": _BINARY}
            query = {name: _exactly(value) for name, value in fields.items()}
            return Call("POST", path, _step, packed, query, headers, key)
        return Call("POST", path, _step, {"gradient": numbers, **fields}, key=key)

    @operation
    def regret(self, comparator: Vector) -> Call[Regret]:
        """The regret against a fixed decision, and the proven limit on it."""
        return Call("POST", f"{self.path}/regret", _regret, {"comparator": comparator})


def batch_call(items: Iterable[BatchItem], key: str | None) -> Parts[list[Step | ApiError]]:
    def join(parts: list[list[Step | ApiError]]) -> list[Step | ApiError]:
        return [result for part in parts for result in part]

    return split("/v1/batch/feedback", "items", items, _results, join, key or new_key())


def _pack(numbers: Any) -> bytes | None:
    """None for a short vector, and for one that only JSON can get a clear refusal for."""
    if isinstance(numbers, Sequence) and len(numbers) >= _BINARY_FROM:
        kinds = set(map(type, numbers))
        if all(kind is int or issubclass(kind, float) for kind in kinds):
            with contextlib.suppress(struct.error, OverflowError):
                return struct.pack(f"<{len(numbers)}d", *numbers)
    return None


def _exactly(number: Any) -> str:
    return repr(number.tolist() if hasattr(number, "tolist") else number)


def _step(reply: httpx.Response) -> Step:
    if reply.headers["Content-Type"] != _BINARY:
        fields = reply.json()
        return Step(fields["round"], fields["iterate"])
    iterate = struct.unpack(f"<{len(reply.content) // 8}d", reply.content)
    return Step(int(reply.headers["Untuned-Round"]), list(iterate))


def _regret(reply: httpx.Response) -> Regret:
    fields = reply.json()
    return Regret(fields["rounds"], fields["regret"], fields["bound"])


def _results(reply: httpx.Response) -> list[Step | ApiError]:
    results = [
        from_problem(item["error"]) if "error" in item else Step(item["round"], item["iterate"])
        for item in reply.json()["results"]
    ]
    for result in results:
        if isinstance(result, Unavailable):
            raise result  # sent again under the same key, the batch learns only what it has not
    return results
