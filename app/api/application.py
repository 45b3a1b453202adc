"""The FastAPI application and its OpenAPI document."""

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.types import ASGIApp, Lifespan, Receive, Scope, Send

from app import __version__
from app.api import (
    alerts,
    contents,
    flags,
    models,
    operation,
    pages,
    personalizer,
    policies,
    streams,
    tenants,
)
from app.api.gate import Gate
from app.api.metrics import Metrics
from app.api.replies import routing_reply
from app.api.route import LeanRoute
from app.service.views import ProblemDocument
from app.settings import Settings

_DESCRIPTION = """\
Online decisions with no learning rate to tune. Ask for a decision, act, and report how it went.

Use a **policy** when you learn only the reward of what you chose, a **model** when you have
features and labels, and a **stream** when you can compute the gradient of your loss. Errors are
`application/problem+json`, and a refused call changes nothing.
"""


class _Straight(ServerErrorMiddleware):
    """With nothing added around the gate, FastAPI's outer layers have no work: the gate answers
    every error. Instrumentors expect this class outermost, and put their own layers inside it."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.app(scope, receive, send)


class Application(FastAPI):
    def __init__(self, settings: Settings, lifespan: Lifespan[Any] | None = None) -> None:
        super().__init__(
            title="untuned",
            version=__version__,
            description=_DESCRIPTION,
            openapi_tags=contents.SECTIONS,
            lifespan=lifespan,
            docs_url=None,
            redoc_url=None,
            redirect_slashes=False,
            separate_input_output_schemas=False,
            telemetry={"tracing": False, "metrics": False, "logs": False},
        )
        self.settings = settings
        self.metrics = Metrics()
        # Routes are tried in order, so the busiest come first.
        self.router.routes[:0] = [
            route
            for module in (
                streams,
                models,
                policies,
                personalizer,
                flags,
                tenants,
                alerts,
                operation,
            )
            for route in module.routes.routes
        ]
        self.router.routes += pages.routes
        self.add_exception_handler(HTTPException, routing_reply)
        self._own_handlers = dict(self.exception_handlers)
        # Middleware that is added later goes around the gate, and so sees its refusals too.
        self.add_middleware(self._make_gate)

    def build_middleware_stack(self) -> ASGIApp:
        """FastAPI calls this once, as it starts, when all else has been added."""
        stack = super().build_middleware_stack()
        plain = len(self.user_middleware) == 1 and self.exception_handlers == self._own_handlers
        plain &= getattr(self, "max_body_size", None) is None  # newer FastAPIs have it
        return _Straight(self._gate) if plain else stack

    def _make_gate(self, app: ASGIApp) -> Gate:
        lean = [route for route in self.routes if isinstance(route, LeanRoute)]
        for route in lean:
            route.refuse_overrides(self.dependency_overrides)
        # The layers between the gate and a route serve only to call exception handlers.
        direct = lean if self.exception_handlers == self._own_handlers else []
        self._gate = Gate(app, direct, self.settings, self.metrics)
        return self._gate

    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        document["paths"] = contents.arranged(document["paths"])
        schemas = document["components"]["schemas"]
        schemas.setdefault("ProblemDocument", TypeAdapter(ProblemDocument).json_schema())
        return document
