"""A FastAPI route with a short path from the socket to its endpoint.

Endpoints are ordinary FastAPI endpoints, and FastAPI documents them from their signatures. This
class reads the same signature once, and then fills it in on each request without FastAPI's
general machinery, which costs more than a round of learning. It refuses to be built on a
signature that it would fill in differently (see `signatures.py`).

It differs on purpose in three ways. Bad input is a `Problem`, and so is an unknown query parameter.
An empty body is `{}`. A result is written as it is, and the response model only documents it.
"""

from collections.abc import Callable, Container
from typing import Any

from fastapi import APIRouter
from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from app.api import signatures
from app.api.call import Call
from app.api.replies import Reply, dumps, problem_reply
from app.errors import Problem
from app.service.problems import suggest


class LeanRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, endpoint, **options)
        self._guards, self._dependencies, self._parameters, self._body = signatures.read(self)

    def refusal_of(self, scope: Scope, problem: Problem) -> Response:
        """For a subclass whose refusals also tell of the request."""
        return self.refusal(problem)

    def refusal(self, problem: Problem) -> Response:
        """The reply to a refused call. A subclass can give it another shape."""
        return problem_reply(problem)

    def refuse_overrides(self, overridden: Container[Any]) -> None:
        for dependency in [*self._guards, *self._dependencies.values()]:
            if dependency in overridden:
                raise TypeError(f"{self.path}: a lean route's dependencies cannot be overridden")

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] not in (self.methods or ()):
            return await super().handle(scope, receive, send)
        request = Request(scope, receive)
        call: Call = scope["call"]
        for guard in self._guards:
            await guard(request)
        arguments = {}
        for name, dependency in self._dependencies.items():  # so a stranger's body is not read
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
        status = self.status_code or 200
        return await call.reply(status, b"" if status == 204 else dumps(result))

    def _refuse_unknown_query(self, request: Request, call: Call) -> None:
        if self._body and self._body[1].is_binary(call):
            return  # the query then holds the body's other fields, and is checked with it
        known = [parameter.label for parameter in self._parameters if parameter.place == "query"]
        for name in request.query_params.keys() - known:
            detail = f"{name[:80]}: unknown query parameter; {suggest(name, known)}"
            raise Problem(422, "invalid_request", detail, field=name[:80])


def router(route_class: type[LeanRoute] = LeanRoute, **options: Any) -> APIRouter:
    return APIRouter(
        route_class=route_class,
        default_response_class=Reply,
        generate_unique_id_function=lambda route: route.name,
        **options,
    )
