"""The losses, one a file. To add one, subclass `Loss` and enter it in `BY_NAME`."""

import dataclasses
import inspect
from collections.abc import Sequence
from functools import cache
from typing import Any

from app.learners.errors import misconfigured
from app.models.losses.base import Belief, Evidence, Loss
from app.models.losses.logistic import Logistic
from app.models.losses.quantile import Quantile
from app.models.losses.squared import Squared
from app.models.unrolled import union

__all__ = ["BY_NAME", "Belief", "Evidence", "Loss", "build", "for_kernel"]

BY_NAME: dict[str, type[Loss]] = {"squared": Squared, "logistic": Logistic, "quantile": Quantile}


def build(name: str, **settings: float | None) -> Loss:
    """The loss of this name. The settings of the other losses must be None."""
    own = _settings(BY_NAME[name])
    refuse_settings(**{key: value for key, value in settings.items() if key not in own})
    return BY_NAME[name](**{key: settings.get(key) for key in own})


def refuse_settings(**settings: float | None) -> None:
    """Refuse any of these settings of losses that is not None."""
    for name, owner in BY_NAME.items():
        for key in _settings(owner):
            if settings.get(key) is not None:
                raise misconfigured(key, f'applies only to the loss "{name}"; leave it out')


def for_kernel(loss: Loss) -> Loss:
    """The loss as a tuple with the same methods. The built-in ones share a type, and a kernel."""
    classes = _BUILT_IN if type(loss) in _BUILT_IN else (type(loss),)
    united = BuiltIn if classes is _BUILT_IN else _united(type(loss).__name__, classes)
    fields = (float(getattr(loss, field, 0.0)) for field in united._fields[1:])
    return united(classes.index(type(loss)), *fields)  # type: ignore[no-any-return]


def _settings(owner: type[Loss]) -> list[str]:
    return [field.name for field in dataclasses.fields(owner)]


@cache
def _united(name: str, classes: Sequence[type[Loss]]) -> Any:
    traits = list(Loss.__annotations__)
    settings = sorted({key for owner in classes for key in _settings(owner)})
    verbs = [verb for verb, _ in inspect.getmembers(Loss, inspect.isfunction) if verb[0] != "_"]
    return union(f"{__name__}.{name}", classes, traits + settings, verbs)


_BUILT_IN = tuple(BY_NAME.values())
BuiltIn = _united("BuiltIn", _BUILT_IN)
