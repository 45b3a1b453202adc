"""The part of FastAPI's language of signatures that a lean route understands.

An endpoint is an `async def`, and each of its parameters is `Annotated` with one of:

- `Path`, `Query` or `Header`, on a single value;
- `Shape`, on the one body;
- `Depends`, on an `async def` that takes just the request.

Anything else is a `TypeError` when the route is declared. Such an endpoint belongs on FastAPI's
own `APIRouter`.
"""

import inspect
from collections.abc import Awaitable, Callable, Collection
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

from fastapi import params
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from starlette.convertors import PathConvertor, StringConvertor
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from app.api.bodies import BodyReader, Shape
from app.api.call import Call
from app.errors import Problem
from app.service.problems import invalid

Dependency = Callable[[Request], Awaitable[Any]]

_REQUIRED = inspect.Parameter.empty
_FILTERS = ("include", "exclude", "exclude_unset", "exclude_defaults", "exclude_none")


class Parameter:
    """A value from the path, the query or a header."""

    def __init__(self, name: str, hint: Any, marker: params.Param, default: Any) -> None:
        dashed = isinstance(marker, params.Header) and marker.convert_underscores
        self.name = name
        self.label = marker.alias or (name.replace("_", "-") if dashed else name)
        self.place = marker.in_.value
        self._header = self.label.lower().encode()
        self._default = default
        self._validator = TypeAdapter(hint).validator

    def read(self, request: Request, call: Call) -> Any:
        text: str | None
        if self.place == "path":
            text = request.scope["path_params"].get(self.label)
        elif self.place == "header":
            raw = call.headers.get(self._header)
            text = None if raw is None else raw.decode("latin-1")
        else:
            text = request.query_params.get(self.label)
        if text is None and self._default is _REQUIRED:
            detail = f"{self.label}: this {self.place} parameter is required"
            raise Problem(422, "invalid_request", detail, field=self.label)
        try:
            return self._default if text is None else self._validator.validate_python(text)
        except ValidationError as error:
            raise invalid(error, str, self.label) from None


class Signature(NamedTuple):
    guards: list[Dependency]  # the route's own dependencies, whose results are not used
    dependencies: dict[str, Dependency]
    parameters: list[Parameter]
    body: tuple[str, BodyReader] | None


def read(route: APIRoute) -> Signature:
    def require(condition: object, what: str) -> None:
        if not condition:
            raise TypeError(f"{route.path}: a lean route needs {what}")

    require(inspect.iscoroutinefunction(route.endpoint), "an `async def` that does not yield")
    hints = get_type_hints(route.endpoint, include_extras=True)
    require(_writes_plainly(route, hints.get("return")), "a result that is written as it is")
    kinds = {type(convertor) for convertor in route.param_convertors.values()}
    require(kinds <= {StringConvertor, PathConvertor}, "a path with no convertors")

    guards: list[Any] = [guard.dependency for guard in route.dependencies]
    dependencies: dict[str, Any] = {}
    parameters, body = [], None
    for name, declared in inspect.signature(route.endpoint).parameters.items():
        hint = hints.get(name)
        require(get_origin(hint) is Annotated, f"`{name}` to be Annotated")
        kind, *_, marker = get_args(hint)
        if isinstance(marker, params.Depends):
            dependencies[name] = marker.dependency
        elif isinstance(marker, Shape):
            bodies = [field.name for field in route.dependant.body_params]
            alone = not any(isinstance(note, FieldInfo) for note in get_args(hint))
            require(bodies == [name] and alone, f"`{name}` to be the whole body")
            body = (name, BodyReader(hint, marker))
        else:
            require(_is_single(kind, marker), f"`{name}` to be one Path, Query or Header value")
            parameters.append(Parameter(name, hint, marker, declared.default))

    called = [*guards, *dependencies.values()]
    require(all(map(_takes_the_request, called)), "async dependencies that take just the request")
    require(len(set(called)) == len(called), "each dependency once")
    return Signature(guards, dependencies, parameters, body)


def _writes_plainly(route: APIRoute, result: Any) -> bool:
    # FastAPI wraps its own default.
    writer: Any = getattr(route.response_class, "value", route.response_class)
    filtered = any(getattr(route, f"response_model_{option}") for option in _FILTERS)
    return not filtered and (result is Response or issubclass(writer, JSONResponse))


def _is_single(kind: Any, marker: Any) -> bool:
    return (
        isinstance(marker, params.Path | params.Query | params.Header)
        and marker.validation_alias in (None, marker.alias)
        and marker.default_factory is None
        and not _is_compound(kind)
    )


def _is_compound(kind: Any) -> bool:
    base = get_origin(kind) or kind
    if isinstance(base, type) and issubclass(base, Collection | BaseModel):
        return not issubclass(base, str | bytes)
    return any(_is_compound(part) for part in get_args(kind))


def _takes_the_request(dependency: Any) -> bool:
    if not callable(dependency):
        return False
    function = dependency if inspect.isroutine(dependency) else dependency.__call__
    if not inspect.iscoroutinefunction(function):
        return False
    taken = inspect.signature(function, eval_str=True).parameters.values()
    return [parameter.annotation for parameter in taken] == [Request]
