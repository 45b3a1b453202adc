"""What a reply means, and whether to try again."""

import math
import random
import time
from typing import Any, Generic

import httpx

from untuned_client.calls import Call, T
from untuned_client.errors import (
    ApiError,
    ConnectionFailed,
    NotFound,
    RateLimited,
    Unavailable,
    UntunedError,
    from_problem,
)
from untuned_client.fallbacks import Fallbacks

_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 10.0


class Again(Exception):
    def __init__(self, pause: float) -> None:
        self.pause = pause


class _Countdown(dict[str, float | None]):
    """httpx's timeouts for connecting, writing and so on, each cut to what the deadline leaves."""

    def __init__(self, timeouts: dict[str, float | None], ends: float) -> None:
        super().__init__(timeouts)
        self._ends = ends

    def get(self, phase: str, default: Any = None) -> float:
        left = max(self._ends - time.monotonic(), 1e-4)
        return min(super().get(phase) or left, left)


class Attempts(Generic[T]):
    def __init__(self, call: Call[T], retries: int, fallbacks: Fallbacks) -> None:
        if call.deadline is not None and not call.deadline > 0:
            raise ValueError("deadline: must be a number of seconds above 0")
        self._call = call
        self._left = retries
        self._fallbacks = fallbacks
        self._ends = time.monotonic() + (call.deadline or math.inf)
        self._pause = _FIRST_PAUSE
        self._maybe_applied = False

    def dropped(self) -> list[T]:
        """The result, if this is feedback for a fallback, which must not be sent."""
        late = self._call.dropped
        if late and late.result and self._fallbacks.has(late):
            return [late.result(late.id or "")]
        return []

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        request = self._call.request(http)
        if self._call.deadline:
            request.extensions["timeout"] = _Countdown(request.extensions["timeout"], self._ends)
        return request

    def settle(self, outcome: httpx.Response | httpx.RequestError) -> T:
        """The call's result, or its fallback. Raises `Again` if it should be sent once more."""
        stand_in = self._call.fallback
        try:
            result = self._settle(outcome)
        except UntunedError as error:
            is_refusal = isinstance(error, ApiError) and error.status < 500
            if is_refusal or not (stand_in and stand_in.result):
                raise
            return stand_in.result(self._fallbacks.add(stand_in))
        if stand_in:
            self._fallbacks.discard(stand_in)
        return result

    def _settle(self, outcome: httpx.Response | httpx.RequestError) -> T:
        if isinstance(outcome, httpx.RequestError):
            failure = ConnectionFailed(f"no reply from {outcome.request.url}: {outcome!r}")
            unsent = isinstance(outcome, httpx.ConnectError | httpx.ConnectTimeout)
            raise self._next(failure, not unsent, 0.0) from outcome
        try:
            if not outcome.is_success:
                raise _error(outcome)
            return self._call.parse(outcome)
        except (RateLimited, Unavailable) as error:
            asked = outcome.headers.get("Retry-After", "")
            uncertain = isinstance(error, Unavailable) and error.code != "overloaded"
            raise self._next(error, uncertain, float(asked) if asked.isdigit() else 0.0) from None
        except NotFound:
            if self._call.method == "DELETE" and self._maybe_applied:
                return self._call.parse(outcome)  # an earlier attempt deleted it
            raise

    def _next(self, error: UntunedError, maybe_applied: bool, least_pause: float) -> Exception:
        self._maybe_applied |= maybe_applied
        pause = min(max(least_pause, self._pause * random.uniform(0.5, 1.5)), _LONGEST_PAUSE)
        is_over = self._left <= 0 or time.monotonic() + pause >= self._ends
        if is_over or (maybe_applied and not self._call.repeatable):
            error.idempotency_key = self._call.key
            return error
        self._left, self._pause = self._left - 1, min(2 * self._pause, _LONGEST_PAUSE)
        return Again(pause)


def _error(response: httpx.Response) -> ApiError:
    if response.headers.get("Content-Type") == "application/problem+json":
        return from_problem(response.json())
    detail = response.text[:200] or response.reason_phrase  # a proxy's page, most likely
    return from_problem({"status": response.status_code, "code": "http_error", "detail": detail})
