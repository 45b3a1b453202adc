"""Models: named features in, predictions out, with nothing to scale, encode or tune.

>>> model = Model("squared")
>>> sales = [Example({"price": price}, 100.0 - 2.0 * price) for price in [3, 9, 4, 7, 5] * 40]
>>> state, _ = model.learn(model.init(), sales)
>>> round(model.predict(state, {"price": 7}))
86
"""

from app.features import Caution, Features
from app.features.limits import MAX_CLASSES, RefusedExample
from app.models.effects import Effect
from app.models.fits.forest.window import MAX_ROWS as MAX_WINDOW
from app.models.guard import Certificate
from app.models.model import LEARNERS, LOSSES, Model, is_compiled, warm_up
from app.models.scores import Metrics
from app.models.state import ModelState
from app.models.tasks import ClassReport, Example, Forecast, Label, WeightedExample
from app.models.tasks.base import MAX_WEIGHT

__all__ = [
    "LEARNERS",
    "LOSSES",
    "MAX_CLASSES",
    "MAX_WEIGHT",
    "MAX_WINDOW",
    "Caution",
    "Certificate",
    "ClassReport",
    "Effect",
    "Example",
    "Features",
    "Forecast",
    "Label",
    "Metrics",
    "Model",
    "ModelState",
    "RefusedExample",
    "WeightedExample",
    "is_compiled",
    "warm_up",
]
