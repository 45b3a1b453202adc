"""The errors that a call can raise."""

from typing import Any


class UntunedError(Exception):
    idempotency_key: str | None = None
    """The key that the call carried. If its fate is unknown, send it again with this key."""
    done = 0
    """How many items of a long batch had been dealt with by its earlier parts."""


class ConnectionFailed(UntunedError):
    """No reply came, even after retries. The call may or may not have been applied."""


class ApiError(UntunedError):
    """The service answered with a problem."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem)
        self.problem = problem
        self.status: int = problem["status"]
        self.code: str = problem["code"]
        self.detail: str = problem["detail"]

    def __str__(self) -> str:
        return f"{self.detail} ({self.status} {self.code})"


class InvalidRequest(ApiError):
    """413 or 422. Nothing has changed."""


class Denied(ApiError):
    """401 or 403: the key is wrong, or the tenant is at a limit."""


class NotFound(ApiError):
    """404."""


class Conflict(ApiError):
    """409."""

    @property
    def round(self) -> int | None:
        """The current round, when feedback named another."""
        return self.problem.get("round")


class RateLimited(ApiError):
    """429, even after retries."""


class Unavailable(ApiError):
    """502, 503 or 504, even after retries. The call may or may not have been applied."""


_BY_STATUS = {
    status: kind
    for kind, statuses in {
        Denied: (401, 403),
        NotFound: (404,),
        Conflict: (409,),
        InvalidRequest: (413, 422),
        RateLimited: (429,),
        Unavailable: (502, 503, 504),
    }.items()
    for status in statuses
}


def from_problem(problem: dict[str, Any]) -> ApiError:
    return _BY_STATUS.get(problem["status"], ApiError)(problem)
