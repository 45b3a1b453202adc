"""A FastAPI route with a short path from the socket to its endpoint.

Endpoints are ordinary FastAPI endpoints, and FastAPI documents them from their signatures. This
class reads the same signature once, and then fills it in on each request without FastAPI's
general machinery, which costs more than a round of learning. It knows path, query and header
parameters, one body, and dependencies that take just the request.
"""

import inspect
from collections.abc import Callable
from typing import Any, get_type_hints

from fastapi import APIRouter, params
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from app.api.bodies import BodyReader, Shape
from app.api.call import Call
from app.api.replies import Reply, dumps
from app.errors import Problem
from app.service.problems import invalid, suggest


class LeanRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, endpoint, **options)
        self._guards: list[Any] = [guard.dependency for guard in self.dependencies]
        self._dependencies: list[tuple[str, Any]] = []
        self._parameters: list[_Parameter] = []
        self._body: tuple[str, BodyReader] | None = None
        defaults = inspect.signature(endpoint).parameters
        for name, hint in get_type_hints(endpoint, include_extras=True).items():
            if name == "return":
                continue
            marker = hint.__metadata__[-1]
            if isinstance(marker, params.Depends):
                self._dependencies.append((name, marker.dependency))
            elif isinstance(marker, Shape):
                self._body = (name, BodyReader(hint.__origin__, marker))
            else:
                self._parameters.append(_Parameter(name, hint, marker, defaults[name].default))

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] not in (self.methods or ()):
            return await super().handle(scope, receive, send)
        request = Request(scope, receive)
        call: Call = scope["call"]
        for guard in self._guards:
            await guard(request)
        arguments = {}
        for name, dependency in self._dependencies:  # first, so that a stranger's body is not read
            arguments[name] = await dependency(request)
        for parameter in self._parameters:
            arguments[parameter.name] = parameter.read(request, call)
        if scope["query_string"] and self.path.startswith("/v1/"):
            self._refuse_unknown_query(request, call)
        if self._body:
            arguments[self._body[0]] = await self._body[1].read(request, call)
        result = await self.endpoint(**arguments)
        if isinstance(result, Response):
            return await result(scope, receive, send)
        return await call.reply(self.status_code or 200, b"" if result is None else dumps(result))

    def _refuse_unknown_query(self, request: Request, call: Call) -> None:
        if self._body and self._body[1].is_binary(call):
            return  # the query then holds the body's other fields, and is checked with it
        known = [parameter.name for parameter in self.dependant.query_params]
        for name in request.query_params.keys() - known:
            detail = f"{name[:80]}: unknown query parameter; {suggest(name, known)}"
            raise Problem(422, "invalid_request", detail, field=name[:80])


class _Parameter:
    def __init__(self, name: str, hint: Any, marker: params.Param, default: Any) -> None:
        self.name = name
        self._label = marker.alias or name
        self._header = self._label.lower().encode()
        self._place = marker.in_
        self._default = default
        self._validator = TypeAdapter(hint).validator

    def read(self, request: Request, call: Call) -> Any:
        text: str | None
        if self._place is params.ParamTypes.path:
            text = request.scope["path_params"][self.name]
        elif self._place is params.ParamTypes.header:
            raw = call.headers.get(self._header)
            text = None if raw is None else raw.decode("latin-1")
        else:
            text = request.query_params.get(self.name)
        try:
            return self._default if text is None else self._validator.validate_python(text)
        except ValidationError as error:
            raise invalid(error, str, self._label) from None


def router(**options: Any) -> APIRouter:
    return APIRouter(
        route_class=LeanRoute,
        default_response_class=Reply,
        generate_unique_id_function=lambda route: route.name,
        **options,
    )
