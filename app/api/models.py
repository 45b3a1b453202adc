"""Routes for models."""

from typing import Annotated

from fastapi import Query

from app.api import catalog
from app.api.bodies import Shape
from app.api.parameters import Caller, Core, IdempotencyKey, Name
from app.api.replies import problems
from app.api.route import router
from app.service.models.schemas import (
    ModelBatch,
    ModelChanges,
    ModelConfig,
    ModelFeedback,
    Question,
    Questions,
)
from app.service.models.snapshot import ModelSnapshot
from app.service.models.views import ModelView, Prediction, Predictions, SeriesView

routes = router(prefix="/v1", tags=["models"], responses=problems(401, 403, 422, 429, 503))


@routes.post("/models/{name}/feedback", responses=problems(404, 409, 413))
async def model_feedback(
    name: Name,
    feedback: Annotated[ModelFeedback, Shape()],
    tenant: Caller,
    service: Core,
    key: IdempotencyKey = None,
) -> Prediction:
    """Learn a label, for the given features or for those that were predicted with this id."""
    return await service.models.feedback(tenant, name, feedback, key)


@routes.post("/models/{name}/predict", responses=problems(404, 409, 413))
async def model_predict(
    name: Name, question: Annotated[Question, Shape()], tenant: Caller, service: Core
) -> Prediction:
    """Predict. With an `id`, the features are kept until their label comes or their wait ends."""
    return await service.models.predict(tenant, name, question)


@routes.post("/models/{name}/predictions", responses=problems(404, 413))
async def model_predictions(
    name: Name, questions: Annotated[Questions, Shape(catalog.LARGE)], tenant: Caller, service: Core
) -> Predictions:
    """Predict for many examples, all from the same state. Changes nothing."""
    return await service.models.predictions(tenant, name, questions)


@routes.post("/models/{name}/batch", responses=problems(404, 409, 413))
async def model_batch(
    name: Name,
    batch: Annotated[ModelBatch, Shape(catalog.LARGE)],
    tenant: Caller,
    service: Core,
    key: IdempotencyKey = None,
) -> Predictions:
    """The same as feedback for each example in turn, but all or nothing."""
    return await service.models.batch(tenant, name, batch, key)


@routes.get("/models/{name}/series", responses=problems(404))
async def model_series(
    name: Name,
    tenant: Caller,
    service: Core,
    series: Annotated[
        str | None, Query(max_length=256, description="Its name. By default, the first.")
    ] = None,
) -> SeriesView:
    """One time series: its latest labels, and its forecasts for the next 14 steps."""
    return await service.models.series(tenant, name, series)


catalog.add_routes(
    routes,
    "models",
    lambda service: service.models,
    ModelConfig,
    ModelChanges,
    ModelView,
    ModelSnapshot,
)
catalog.add_rewinding(routes, "models", lambda service: service.models, ModelView)
