"""A *task* says what a model's heads learn, and makes a forecast of their predictions."""

from collections.abc import Mapping, Sequence

from app.learners.errors import misconfigured
from app.models import losses
from app.models.fits import Fit
from app.models.losses import Loss
from app.models.tasks.base import (
    AnyExample,
    Example,
    Forecast,
    Label,
    Learned,
    MiniBatch,
    Task,
    WeightedExample,
)
from app.models.tasks.classes import Class, ClassReport
from app.models.tasks.interval import Interval
from app.models.tasks.multiclass import Multiclass
from app.models.tasks.single import Single
from app.models.training import Trainer

__all__ = [
    "AnyExample",
    "ClassReport",
    "Example",
    "Forecast",
    "Label",
    "Learned",
    "MiniBatch",
    "Task",
    "WeightedExample",
    "build",
]

MULTICLASS = "multiclass"


def build(
    loss: str | Loss,
    settings: Mapping[str, float | None],
    classes: Sequence[Class] | None,
    interval: float | None,
    guarded: bool,
    fits: Sequence[type[Fit]],
) -> Task:
    """The task that a model's settings call for."""
    for name, value, owner in (("classes", classes, MULTICLASS), ("interval", interval, "squared")):
        if value is not None and loss != owner:
            raise misconfigured(name, f'applies only to the loss "{owner}"; leave it out')
    if loss == MULTICLASS:
        trainer = Trainer(losses.build("logistic", **settings), guarded, fits)
        return Multiclass(trainer, () if classes is None else classes)
    built = loss if isinstance(loss, Loss) else losses.build(loss, **settings)
    trainer = Trainer(built, guarded, fits)
    return Single(trainer) if interval is None else Interval(trainer, interval)
