"""What a model has found, and how well it does, as a view shows it."""

from typing import Any, cast

from app.models import Model, ModelState
from app.service.models.views import Findings
from app.service.resources.engine import finite

_METRICS = ("count", "mean_loss", "baseline_loss", "recent_loss", "recent_baseline_loss")


def findings(model: Model, state: ModelState) -> Findings:
    metrics, certificate = model.metrics(state), model.certificate(state)._asdict()
    found: dict[str, Any] = {
        "metrics": {name: getattr(metrics, name) for name in _METRICS} | model.task_metrics(state),
        "certificate": {name: finite(figure) for name, figure in certificate.items()},
        "effects": [effect._asdict() for effect in model.effects(state)],
    }
    if model.loss == "multiclass":
        found["classes"] = [report._asdict() for report in model.classes(state)]
    return cast(Findings, found)
