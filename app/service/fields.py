"""The rules for every value that comes from outside, stated once."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, model_validator
from pydantic_core import core_schema

LARGEST = 1e100
MOST_DIMENSIONS = 100_000
MOST_ITEMS = 10_000
MOST_ROUNDS = 2**53
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$"
CONTAINER_WEIGHT = 8  # a list or an object counts as this many values
_MOST_FIELDS = 16


def count_values(json: bytes) -> int:
    """About what it will take to hold, found without parsing it."""
    return json.count(b",") + CONTAINER_WEIGHT * (json.count(b"[") + json.count(b"{"))


def few_fields(data: Any) -> Any:
    """Refuses a flood of unknown fields before each becomes an error of its own.

    Being Python code, it also lets the event loop in between the items of a long list, which is
    validated on a thread that otherwise holds the interpreter lock throughout.
    """
    if isinstance(data, dict) and len(data) > _MOST_FIELDS:
        raise ValueError(f"has {len(data):,} fields, most of them unknown")
    return data


class Strict(BaseModel):
    """No unknown fields, and no value of one type standing in for another."""

    model_config = ConfigDict(
        strict=True, extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    _few_fields = model_validator(mode="before")(staticmethod(few_fields))


def one_error(message: str) -> GetPydanticSchema:
    """Makes a union fail with this one message, and not with one for each of its members."""

    def schema(source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.custom_error_schema(
            handler(source), "invalid_value", custom_error_message=message
        )

    return GetPydanticSchema(schema)


def _fail_fast(source: Any, handler: Any) -> Any:
    """`Field(fail_fast=True)` on a dict is an error in older pydantic. The oldest, which cannot
    stop at a dict's first fault at all, reads on."""
    able = "fail_fast" in core_schema.DictSchema.__annotations__
    return handler(source) | ({"fail_fast": True} if able else {})


FORMS = ("<plain>", "<object>")
"""The tags of `PLAIN_OR_OBJECT`, which an error's path leaves out."""


def _plain_or_object(source: Any, handler: Any) -> core_schema.CoreSchema:
    """A fault inside an object is reported as that, and not as a failure to be plain too."""
    plain, described = handler(source)["choices"]
    described = core_schema.no_info_before_validator_function(few_fields, described)
    members = dict(zip(FORMS, (plain, described), strict=True))
    return core_schema.tagged_union_schema(members, lambda value: FORMS[isinstance(value, dict)])


PLAIN_OR_OBJECT = GetPydanticSchema(_plain_or_object)
FAIL_FAST_DICT = GetPydanticSchema(_fail_fast)
Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Numbers = Annotated[list[Number], Field(min_length=1, max_length=MOST_DIMENSIONS, fail_fast=True)]
Round = Annotated[int, Field(ge=1, le=MOST_ROUNDS)]
