"""OpenFeature's route. It keeps to that protocol, not to ours."""

from typing import Annotated, Any

from fastapi import Depends, Request
from starlette.responses import Response
from starlette.types import Scope

from app.api.auth import bearer, tenant_with
from app.api.bodies import Shape
from app.api.parameters import Core, Name
from app.api.replies import Reply, problem_headers
from app.api.route import LeanRoute, router
from app.errors import Problem
from app.service.policies import flags
from app.service.policies.flags import EvaluationRequest
from app.service.tenant import Tenant


class FlagRoute(LeanRoute):
    def refusal_of(self, scope: Scope, problem: Problem) -> Response:
        status, code = problem.status, "GENERAL"
        if status == 404 or problem.extra.get("field") == "name":
            status, code = 404, "FLAG_NOT_FOUND"
        elif problem.code == "invalid_json":
            status, code = 400, "PARSE_ERROR"
        elif status in (413, 422):
            status = 400
            code = "GENERAL" if problem.code == "missing_actions" else "INVALID_CONTEXT"
        body = {
            "key": scope["path_params"]["name"],
            "errorCode": code,
            "errorDetails": problem.detail,
        }
        return Reply(body, status, problem_headers(problem))


async def _caller(request: Request) -> Tenant:
    key = request.scope["call"].headers.get(b"x-api-key")
    return await tenant_with(key or bearer(request), request)


routes = router(FlagRoute, prefix="/ofrep/v1", include_in_schema=False)


@routes.post("/evaluate/flags/{name}")
async def evaluate_flag(
    name: Name,
    request: Annotated[EvaluationRequest, Shape()],
    tenant: Annotated[Tenant, Depends(_caller)],
    service: Core,
) -> Any:
    return await flags.evaluate(service.policies, tenant, name, request)
