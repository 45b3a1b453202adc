"""Routes for load balancers and monitoring. They need no key and show no tenant's data."""

from typing import Annotated, Literal

from fastapi import Depends, Request
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import PlainTextResponse, Response
from typing_extensions import TypedDict

from app.api.metrics import Metrics
from app.api.parameters import Core
from app.api.replies import problems
from app.api.route import router

routes = router(tags=["operation"])


class Status(TypedDict):
    status: Literal["ok"]


async def _metrics(request: Request) -> Metrics:
    metrics: Metrics = request.app.metrics
    return metrics


@routes.head("/healthz", include_in_schema=False)
@routes.get("/healthz")
async def health() -> Status:
    """The process is up."""
    return {"status": "ok"}


@routes.head("/readyz", include_in_schema=False)
@routes.get("/readyz", responses=problems(503))
async def readiness(service: Core) -> Status:
    """The store answers."""
    await service.check_store()
    return {"status": "ok"}


@routes.get("/metrics", response_class=PlainTextResponse)
async def metrics(metrics: Annotated[Metrics, Depends(_metrics)]) -> Response:
    """Prometheus metrics, summed over this service's workers."""
    return Response(metrics.render(), media_type=CONTENT_TYPE_LATEST)
