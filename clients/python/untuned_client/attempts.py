"""What a reply means, and whether to try again."""

import random
from typing import Generic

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

_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 10.0


class Again(Exception):
    def __init__(self, pause: float) -> None:
        self.pause = pause


class Attempts(Generic[T]):
    def __init__(self, call: Call[T], retries: int) -> None:
        self._call = call
        self._left = retries
        self._pause = _FIRST_PAUSE
        self._maybe_applied = False

    def settle(self, outcome: httpx.Response | httpx.RequestError) -> T:
        """The call's result. Raises `Again` if it should be sent once more."""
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
        if self._left <= 0 or (maybe_applied and not self._call.repeatable):
            error.idempotency_key = self._call.key
            return error
        pause = max(least_pause, self._pause * random.uniform(0.5, 1.5))
        self._left, self._pause = self._left - 1, min(2 * self._pause, _LONGEST_PAUSE)
        return Again(min(pause, _LONGEST_PAUSE))


def _error(response: httpx.Response) -> ApiError:
    if response.headers.get("Content-Type") == "application/problem+json":
        return from_problem(response.json())
    detail = response.text[:200] or response.reason_phrase  # a proxy's page, most likely
    return from_problem({"status": response.status_code, "code": "http_error", "detail": detail})
