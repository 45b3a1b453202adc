"""The losses. Each is one file here, named after the loss, with one subclass of `Loss`."""

import dataclasses
import importlib
import inspect
import pkgutil
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from app.jit.unrolled import union
from app.learners.errors import misconfigured
from app.models.losses.base import Loss, Normal, Observation

__all__ = ["BY_NAME", "Loss", "Normal", "Observation", "build", "for_kernel"]


def _built_in() -> Iterator[tuple[str, type[Loss]]]:
    """The name and the class of each loss in this folder, with the default first."""
    for _, name, _ in sorted(pkgutil.iter_modules(__path__), key=lambda file: file[1] != "squared"):
        module = importlib.import_module(f"{__name__}.{name}")
        yield from (
            (name, each) for each in Loss.__subclasses__() if inspect.getmodule(each) is module
        )


BY_NAME = dict(_built_in())


def build(name: str, **settings: float | None) -> Loss:
    """The loss of this name. The settings of the other losses must be None."""
    own = _settings(BY_NAME[name])
    for key, value in settings.items():
        owners = [f'"{other}"' for other, owner in BY_NAME.items() if key in _settings(owner)]
        if not owners:
            raise misconfigured(key, "is not a setting of a model")
        if key not in own and value is not None:
            raise misconfigured(
                key, f"applies only to the loss {' or '.join(owners)}; leave it out"
            )
    return BY_NAME[name](**{key: settings.get(key) for key in own})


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
    variables = list(Loss.__annotations__)
    settings = sorted({key for owner in classes for key in _settings(owner)})
    verbs = [verb for verb, _ in inspect.getmembers(Loss, inspect.isfunction) if verb[0] != "_"]
    return union(f"{__name__}.{name}", classes, variables + settings, verbs)


_BUILT_IN = tuple(BY_NAME.values())
BuiltIn = _united("BuiltIn", _BUILT_IN)
