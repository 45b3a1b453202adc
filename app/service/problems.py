"""Every failure, as a problem that names its cause and the remedy."""

import difflib
import logging
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from typing_extensions import is_typeddict

from app.errors import Problem
from app.learners import Refused
from app.models import RefusedExample
from app.service.fields import FORMS
from app.state.packing import Unreadable
from app.store.errors import Unavailable

_SHOWN = 5
_LONGEST_FIELD = 80

log = logging.getLogger(__name__)


def as_problem(error: BaseException) -> Problem:
    """Also lets go of the error's frames. They hold the request's body in a reference cycle,
    and the garbage collector counts objects, not bytes, so it may be long in coming."""
    problem = _translate(error)
    cause: BaseException | None = error
    while cause:
        cause.__traceback__, cause = None, cause.__context__
    return problem


def _translate(error: BaseException) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, Refused):
        return Problem(422, error.code, error.detail, field=error.field)
    if isinstance(error, Unavailable):
        log.warning("the store is unavailable: %s", error)
        detail = (
            "the store did not confirm this call, which may or may not have been applied; "
            "retry it with the same Idempotency-Key or round"
        )
        return Problem(503, "store_unavailable", detail)
    if isinstance(error, Unreadable):
        return Problem(409, "unreadable_state", f"{error}; use the release that wrote it")
    log.error("unexpected failure", exc_info=error)
    return Problem(500, "internal_error", "this is a bug in untuned; please report it")


def invalid(error: ValidationError, annotation: Any, root: str = "") -> Problem:
    """`annotation` is what the input was checked against; `root` is the input's own name."""
    faults = error.errors(include_url=False, include_input=False)
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")  # a typo explains the rest
    fields = [_field(root, fault) for fault in faults[:_SHOWN]]
    detail = "; ".join(
        f"{field}: {_explain(fault, annotation)}"
        for field, fault in zip(fields, faults, strict=False)
    )
    return Problem(422, "invalid_request", detail, field=fields[0])


def within_batch(refusal: RefusedExample) -> Problem:
    place = f"examples[{refusal.index}]."
    return Problem(422, refusal.code, place + refusal.detail, field=place + refusal.field)


def suggest(unknown: str, known: list[str]) -> str:
    if nearest := difflib.get_close_matches(unknown[:_LONGEST_FIELD].lower(), known, 1, 0.5):
        return f"did you mean {nearest[0]!r}?"
    return f"the known ones are {', '.join(known)}" if known else "leave it out"


def _field(root: str, fault: ErrorDetails) -> str:
    parts = [f"[{p}]" if isinstance(p, int) else f".{p[:_LONGEST_FIELD]}" for p in _path(fault)]
    return (root + "".join(parts)).lstrip(".") or "body"


def _path(fault: ErrorDetails) -> list[str | int]:
    return [part for part in fault["loc"] if part not in FORMS]


def _explain(fault: ErrorDetails, annotation: Any) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        *parents, unknown = _path(fault)
        return f"unknown field; {suggest(str(unknown), _known_fields(annotation, parents))}"
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return "must be an object"
    if kind == "missing":
        return "this field is required"
    if kind == "less_than_equal":
        return f"must be at most {context['le']:g}"
    if kind == "greater_than_equal":
        return f"must be at least {context['ge']:g}"
    if kind == "value_error":
        return str(context["error"])
    return fault["msg"].replace("Input should", "must").replace(" after validation", "")[:300]


def _known_fields(annotation: Any, path: list[str | int]) -> list[str]:
    models = list(_models(annotation))
    for part in path:  # list positions and the tags of unions are not fields
        if fields := [model[str(part)] for model in models if part in model]:
            models = [model for field in fields for model in _models(field)]
    return list(dict.fromkeys(name for model in models for name in model))


def _models(annotation: Any) -> Iterator[dict[str, Any]]:
    """The fields of each kind of object in an annotation, with their own annotations."""
    if is_typeddict(annotation):
        yield annotation.__annotations__
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield {name: field.annotation for name, field in annotation.model_fields.items()}
    for argument in get_args(annotation):
        yield from _models(argument)
