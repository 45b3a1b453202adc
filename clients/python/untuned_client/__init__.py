"""A typed client, sync and async, for the untuned service."""

from untuned_client.clients import AsyncClient, Client
from untuned_client.errors import (
    ApiError,
    Conflict,
    ConnectionFailed,
    Denied,
    InvalidRequest,
    NotFound,
    RateLimited,
    Unavailable,
    UntunedError,
)
from untuned_client.models import Model, Prediction, Predictions
from untuned_client.policies import Decision, Policy, Ranked, Slot
from untuned_client.streams import Regret, Step, Stream
from untuned_client.tenants import Tenant

__all__ = [
    "ApiError",
    "AsyncClient",
    "Client",
    "Conflict",
    "ConnectionFailed",
    "Decision",
    "Denied",
    "InvalidRequest",
    "Model",
    "NotFound",
    "Policy",
    "Prediction",
    "Predictions",
    "Ranked",
    "RateLimited",
    "Regret",
    "Slot",
    "Step",
    "Stream",
    "Tenant",
    "Unavailable",
    "UntunedError",
]
