"""Models: named features in, predictions out, with nothing to scale, encode or tune.

>>> model = Model("squared")
>>> sales = [Example({"price": price}, 100.0 - 2.0 * price) for price in [3, 9, 4, 7, 5] * 40]
>>> state, _ = model.learn(model.init(), sales)
>>> round(model.predict(state, {"price": 7}))
86
"""

from app.features import Caution, Features
from app.models.compiler import is_compiled
from app.models.effects import Effect
from app.models.errors import RefusedExample
from app.models.fits.forest.window import MAX_ROWS as MAX_WINDOW
from app.models.guard import Certificate
from app.models.model import LEARNERS, LOSSES, Example, Model, ModelState, warm_up
from app.models.scores import Metrics

__all__ = [
    "LEARNERS",
    "LOSSES",
    "MAX_WINDOW",
    "Caution",
    "Certificate",
    "Effect",
    "Example",
    "Features",
    "Metrics",
    "Model",
    "ModelState",
    "RefusedExample",
    "is_compiled",
    "warm_up",
]
