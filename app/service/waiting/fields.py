"""The rules for the values that any kind with waiting records takes."""

from typing import Annotated

from pydantic import Field

LONGEST_WAIT = 30 * 86_400

Id = Annotated[str, Field(min_length=1, max_length=256)]
WaitSeconds = Annotated[float, Field(gt=0, le=LONGEST_WAIT)]
MostPending = Annotated[int, Field(ge=1, le=10_000_000)]
IdDigest = Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
Deadline = Annotated[float, Field(ge=0, le=1e12)]
Era = Annotated[float, Field(ge=0, le=2**53)]
"""How many rewinds there had been."""
