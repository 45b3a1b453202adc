"""Features as a request gives them. `app.features` reads them, and checks their depth and count."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal

import orjson
from pydantic import AfterValidator, ConfigDict, Field, TypeAdapter
from typing_extensions import TypeAliasType, TypedDict

from app.features import MAX_NAME, MAX_TEXT, MAX_VALUES, Caution
from app.service.fields import FAIL_FAST_DICT, Number, one_error
from app.service.views import documented

_HEAVY_BYTES = 8000

FeatureName = Annotated[str, Field(max_length=MAX_NAME)]

if TYPE_CHECKING:
    _Scalar = Any
    _Json = Any
else:
    _Scalar = Number | Annotated[str, Field(max_length=MAX_TEXT)] | bool | None
    _Json = TypeAliasType(
        "_Json",
        _Scalar
        | Annotated[list["_Json"], Field(max_length=MAX_VALUES, fail_fast=True)]
        | Annotated[dict[FeatureName, "_Json"], Field(max_length=MAX_VALUES), FAIL_FAST_DICT],
    )

# Checked apart, since generators of clients stumble over a schema that refers to itself.
_nested: TypeAdapter[Any] = TypeAdapter(_Json, config=ConfigDict(strict=True, allow_inf_nan=False))


def _checked(nested: object) -> Any:
    return _nested.validate_python(nested)


Value = Annotated[
    _Scalar | Annotated[list[Any] | dict[str, Any], AfterValidator(_checked)],
    Field(union_mode="left_to_right"),  # a whole number then costs no more than any other
    one_error(
        "must be a finite number of magnitude at most 1e100, a boolean, null, a string of at most "
        f"{MAX_TEXT:,} characters, or a list or an object of at most {MAX_VALUES:,} of these, "
        f"with keys of at most {MAX_NAME} characters"
    ),
]
Features = Annotated[dict[FeatureName, Value], Field(max_length=MAX_VALUES), FAIL_FAST_DICT]
Types = Annotated[
    dict[FeatureName, Literal["number", "category", "time", "text"]],
    Field(max_length=MAX_VALUES),
    FAIL_FAST_DICT,
]


@documented()
class FeatureWarning(TypedDict):
    code: str
    """`unknown_feature` or `missing_feature`; or from a policy, `not_followed`."""
    field: str
    message: str


def as_warnings(cautions: Iterable[Caution]) -> list[FeatureWarning]:
    return [{"code": code, "field": field, "message": text} for code, field, text in cautions]


def are_heavy(examples: Iterable[object]) -> bool:
    """Whether reading these examples' features is too long a job for the event loop."""
    size = 0
    for features in examples:
        size += 16 + len(orjson.dumps(features))
        if size > _HEAVY_BYTES:
            return True
    return False
