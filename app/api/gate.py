"""The middleware that admits a request, names it, answers its errors, and accounts for it."""

import time

from starlette.types import ASGIApp, Receive, Scope, Send

from app import logs
from app.api.call import Budget, Call, overloaded
from app.api.local import require_local
from app.api.metrics import Metrics
from app.api.replies import problem_reply
from app.api.route import LeanRoute
from app.service.problems import as_problem
from app.settings import Settings

_PROBES = ("/healthz", "/readyz")


class Gate:
    """Calls the `direct` routes itself, which is quicker, and leaves the others to `app`."""

    def __init__(
        self, app: ASGIApp, direct: list[LeanRoute], settings: Settings, metrics: Metrics
    ) -> None:
        self.app = app
        self._direct: dict[str, list[LeanRoute]] = {}
        for route in direct:
            for method in route.methods or ():
                self._direct.setdefault(method, []).append(route)
        self._metrics = metrics
        self._budget = Budget(settings.max_in_flight, settings.body_timeout)
        self._local_only = settings.admin_key is None
        self._least_logged = 0 if settings.access_log == "all" else 400

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started = time.perf_counter()
        call = scope["call"] = Call(scope, send, self._budget)
        logs.request_id.set(call.id)
        handler = self._handler(scope)
        try:
            if scope["path"].removeprefix(scope.get("root_path", "")) not in _PROBES:
                if self._local_only:
                    require_local(scope, call.headers)
                if self._budget.calls < 0:
                    raise overloaded()
            await handler(scope, receive, call.send)
        except Exception as error:
            if call.status:
                raise
            problem, route = as_problem(error), scope.get("route")
            reply = (
                route.refusal_of(scope, problem)
                if isinstance(route, LeanRoute)
                else problem_reply(problem)
            )
            await reply(scope, receive, call.send)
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
        for route in self._direct.get(scope["method"], ()):
            if found := route.path_regex.match(scope["path"]):
                scope["route"], scope["endpoint"] = route, route.endpoint
                scope["path_params"] = found.groupdict()
                return route.handle
        return self.app
