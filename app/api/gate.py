"""The one middleware: admits a request, names it, answers its errors, and accounts for it."""

import time

from starlette.exceptions import HTTPException
from starlette.routing import Match, Router
from starlette.types import ASGIApp, Receive, Scope, Send

from app import logs
from app.api.call import Budget, Call, overloaded
from app.api.local import require_local
from app.api.metrics import Metrics
from app.api.replies import problem_reply
from app.api.route import LeanRoute
from app.errors import Problem
from app.service.problems import as_problem
from app.settings import Settings

_PROBES = ("/healthz", "/readyz")


class Gate:
    def __init__(self, router: Router, settings: Settings, metrics: Metrics) -> None:
        self._router = router
        self._routes: dict[str, list[LeanRoute]] = {}
        for route in router.routes:
            if isinstance(route, LeanRoute):
                for method in route.methods or ():
                    self._routes.setdefault(method, []).append(route)
        self._metrics = metrics
        self._budget = Budget(settings.max_in_flight)
        self._local_only = settings.admin_key is None
        self._least_logged = 0 if settings.access_log == "all" else 400

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._router(scope, receive, send)
        started = time.perf_counter()
        call = scope["call"] = Call(scope, send, self._budget)
        logs.request_id.set(call.id)
        try:
            if scope["path"] not in _PROBES:
                if self._local_only:
                    require_local(scope, call.headers)
                if self._budget.calls < 0:
                    raise overloaded()
            await self._handler(scope)(scope, receive, call.send)
        except Exception as error:
            if call.status:
                raise
            await problem_reply(self._problem(error, scope))(scope, receive, call.send)
        finally:
            call.end()
            del scope["call"]  # it refers back to the scope, and cycles are slow to be freed
            seconds = time.perf_counter() - started
            self._metrics.observe(scope.get("route"), scope["method"], call.status, seconds)
            if call.status >= self._least_logged:
                where = scope["method"], scope["path"]
                logs.access(
                    logs.Access(time.time(), call.id, *where, call.status, seconds, call.tenant)
                )
        return None

    def _handler(self, scope: Scope) -> ASGIApp:
        """The route that the router would choose, found sooner; or else the router."""
        for route in self._routes.get(scope["method"], ()):
            if found := route.path_regex.match(scope["path"]):
                scope["route"], scope["path_params"] = route, found.groupdict()
                return route.handle
        return self._router

    def _problem(self, error: Exception, scope: Scope) -> Problem:
        if not isinstance(error, HTTPException):
            return as_problem(error)
        if error.status_code != 405:
            return Problem(404, "unknown_route", "there is no such route; see /docs")
        routes = [route for route in self._router.routes if route.matches(scope)[0] != Match.NONE]
        allow = sorted(
            {method for route in routes for method in getattr(route, "methods", ["GET"])}
        )
        return Problem(405, "method_not_allowed", f"use {' or '.join(allow)} here", allow=allow)
