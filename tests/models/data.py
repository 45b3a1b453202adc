"""Seeded examples with a known answer, and ways to run a model over them."""

import numpy as np

from app.models import Example, Model
from app.models.losses import BY_NAME

WEIGHTS = {"x0": 2.0, "x1": -1.0, "x2": 0.5}
COLOURS = {"red": 1.0, "green": 0.0, "blue": -1.0}
NOISE = 0.5
SETTINGS = {"quantile": {"quantile": 0.9}}
MODELS = {name: Model(name, **SETTINGS.get(name, {})) for name in BY_NAME}
EVERY_MODEL = MODELS | {
    f"{name}-unconstrained": Model(model.loss, model.quantile, "unconstrained")
    for name, model in MODELS.items()
}


def linear(loss="squared", count=2000, seed=0):
    """Three normal numbers and a colour, with a label that is linear in them but for noise."""
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(count, len(WEIGHTS)))
    colours = rng.choice(list(COLOURS), count).tolist()
    margins = numbers @ list(WEIGHTS.values()) + [COLOURS[colour] for colour in colours]
    if loss == "logistic":
        labels = margins + rng.logistic(size=count) > 0.0
    else:
        labels = margins + NOISE * rng.normal(size=count)
    return [
        Example(dict(zip(WEIGHTS, row, strict=True), colour=colour), label)
        for row, colour, label in zip(numbers.tolist(), colours, labels.tolist(), strict=True)
    ]


def with_features(example, **features):
    return example._replace(features={**example.features, **features})


def trained(model, examples):
    return model.learn(model.init(), examples)[0]


def predictions(model, examples):
    return np.array(model.learn(model.init(), examples)[1])


def losses(model, predicted, examples):
    labels = np.array([example.label for example in examples], float)
    errors = np.asarray(predicted) - labels
    if model.loss == "logistic":
        return -np.log(1.0 - np.abs(errors))
    if model.loss == "quantile":
        return np.maximum((1.0 - model.quantile) * errors, -model.quantile * errors)
    return errors**2


def late_loss(model, examples, last=1000):
    """The mean progressive loss over the last examples."""
    return losses(model, predictions(model, examples), examples)[-last:].mean()


def bits(model, state):
    names, arrays = model.dump(state)
    return names, {
        name: (array.shape, array.dtype, array.tobytes()) for name, array in arrays.items()
    }


def reloaded(model, state):
    """Through read-only buffers, as from a store."""
    names, arrays = bits(model, state)
    return model.load(
        names,
        {
            key: np.frombuffer(data, kind).reshape(shape)
            for key, (shape, kind, data) in arrays.items()
        },
    )
