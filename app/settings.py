"""Every setting of the service. Each is a flag of `untuned serve` and a variable UNTUNED_*."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.errors import Fatal

PREFIX = "UNTUNED_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = Field("127.0.0.1", description="address to listen on")
    port: int = Field(8000, ge=0, le=65535, description="port to listen on; 0 picks a free one")
    workers: int = Field(1, ge=1, le=256, description="number of worker processes")
    redis_url: str | None = Field(
        None, repr=False, description="Redis to use in place of the embedded server"
    )
    data_dir: Path = Field(Path("untuned-data"), description="where the embedded server stores")
    wait_replicas: int = Field(
        0, ge=0, description="replicas that must hold a write before it is acknowledged"
    )
    store_timeout: float = Field(
        5.0, gt=0, le=120, description="seconds to keep trying Redis before answering 503"
    )
    idempotency_seconds: int = Field(
        86_400, ge=1, le=10**9, description="how long an Idempotency-Key is remembered"
    )
    max_in_flight: int = Field(
        2048, ge=1, description="calls that a worker holds at once before answering 503"
    )
    body_timeout: float = Field(
        60.0, gt=0, description="seconds to wait for a request's body before answering 408"
    )
    cache_megabytes: int = Field(128, ge=0, description="memory for a worker's cache of states")
    access_log: Literal["all", "errors"] = Field(
        "all", description="which requests are logged: all or errors"
    )
    admin_key: SecretStr | None = Field(None, description="turns authentication on")


def load(**flags: Any) -> Settings:
    """Settings from the given flags, then the environment, then the defaults."""
    try:
        return Settings(**flags)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        flag = name.replace("_", "-")
        raise Fatal(f"--{flag} ({PREFIX}{name.upper()}): {first['msg']}") from None
