"""The snapshot format: JSON that gives back every bit, and is trusted in nothing."""

import base64
import math
import sys
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

from app.errors import Problem
from app.learners import Vector
from app.service.commit.transaction import Transaction
from app.service.fields import MOST_ROUNDS, Strict, few_fields
from app.service.resources.history import MOST_SAMPLES
from app.service.views import Sample

FORMAT = "untuned-snapshot"
VERSION = 1

# Longer arrays are written in base64, which keeps the largest stream within the body limit.
_LONGEST_LIST = 1024
_LAST_SECOND = 253_402_300_000  # the end of the year 9999

Extent = Annotated[int, Field(ge=0, le=10**7)]
Config = TypeVar("Config", bound=Strict)
Tree = TypeVar("Tree")


class Snapshot(Strict, Generic[Config]):
    format: Literal["untuned-snapshot"]
    version: Annotated[int, Field(ge=1, le=VERSION)]
    config: Config
    state: dict[str, Any]
    """Named numbers and arrays. A long array is base64 of little-endian float64s."""
    history: list[Annotated[Sample, BeforeValidator(few_fields)]] = Field(
        [], max_length=MOST_SAMPLES, fail_fast=True
    )

    def check(self, engine: Any, state: Any) -> None:
        """Refuse whatever a kind's own further fields get wrong."""

    def furnish(self, transaction: Transaction[Any, Any]) -> None:
        """Write a kind's own further fields."""


def invalid(field: str, fault: str) -> Problem:
    detail = f"{field}: {fault}; restore a snapshot exactly as it was exported"
    return Problem(422, "invalid_snapshot", detail, field=field)


def export_tree(node: Any) -> Any:
    """Named tuples become objects; an array becomes its numbers in row order."""
    if isinstance(node, tuple):
        return {name: export_tree(child) for name, child in node._asdict().items()}  # type: ignore[attr-defined]
    if not isinstance(node, np.ndarray):
        return float(node)
    if node.size <= _LONGEST_LIST:
        return node.ravel().tolist()
    return base64.b64encode(node.astype("<f8").tobytes()).decode()


def adopt_tree(template: Tree, exported: Any, path: str) -> Tree:
    """A tree with the shape of `template` and the finite numbers of `exported`."""
    adopted: Any
    if isinstance(template, tuple):
        children = template._asdict()  # type: ignore[attr-defined]
        require_fields(exported, list(children), path)
        adopted = type(template)(
            *(
                adopt_tree(child, exported[name], f"{path}.{name}")
                for name, child in children.items()
            )
        )
    elif isinstance(template, np.ndarray):
        adopted = adopt_array(exported, template.shape, path)
    elif _is_number(exported):
        adopted = float(exported)
    else:
        raise invalid(path, "must be a finite number")
    return adopted  # type: ignore[no-any-return]


def adopt_array(exported: Any, shape: tuple[int, ...], path: str) -> Vector:
    if isinstance(exported, str):
        try:
            array = np.frombuffer(base64.b64decode(exported, validate=True), "<f8").astype(float)
        except ValueError:
            raise invalid(path, "is not base64 of float64s") from None
    elif isinstance(exported, list) and all(map(_is_number, exported)):
        array = np.array(exported, dtype=float)
    else:
        raise invalid(path, "must be a list of finite numbers")
    if array.size != math.prod(shape) or not np.isfinite(array).all():
        raise invalid(path, f"must hold {math.prod(shape)} finite numbers")
    return array.reshape(shape)


def require_fields(exported: Any, names: list[str], path: str) -> None:
    if not isinstance(exported, dict) or exported.keys() != set(names):
        raise invalid(path, f"must be an object with just these fields: {', '.join(names)}")


def require_times(created_at: float, updated_at: float) -> None:
    if not (0 <= created_at <= _LAST_SECOND and 0 <= updated_at <= _LAST_SECOND):
        raise invalid("state", "has a created_at or updated_at that is not seconds since 1970")


def require_count(count: float, path: str) -> None:
    if not (0 <= count < MOST_ROUNDS / 2 and count == int(count)):
        raise invalid(path, "must be a count")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max
