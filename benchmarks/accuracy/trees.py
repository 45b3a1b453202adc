"""The peers that grow trees: LightGBM refitted on a schedule, and River's online forest."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from app.models import Example

FIRST_FIT = 50
GROWTH = 1.1


def lightgbm(examples: Sequence[Example], loss: str) -> list[float]:
    """Refitted on all past rows whenever they have grown by a tenth; their mean until the first."""
    import pandas

    frame = pandas.DataFrame([example.features for example in examples])
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = frame[name].astype("category")
    frame.columns = [f"f{index}" for index in range(frame.shape[1])]  # it reserves characters
    labels = np.array([example.label for example in examples], np.float64)

    totals, counts = np.cumsum(labels) - labels, np.arange(len(labels))
    logistic = loss == "logistic"
    predictions = (totals + 0.5) / (counts + 1) if logistic else totals / np.maximum(counts, 1)
    start = FIRST_FIT
    while start < len(labels):
        end = math.ceil(start * GROWTH)
        booster = _fitted(frame[:start], labels[:start], "binary" if logistic else "regression")
        predictions[start:end] = booster.predict(frame[start:end], num_threads=1)
        start = end
    return [float(prediction) for prediction in predictions]


def _fitted(frame: Any, labels: Any, objective: str) -> Any:
    """Early stopping on a random fifth chooses how many trees to fit to all of the rows."""
    import lightgbm as lgb

    settings = {
        "objective": objective,
        "learning_rate": 0.1,
        "min_data_in_leaf": min(20, len(labels) // 10),
        "num_threads": 1,
        "verbose": -1,
    }
    held = np.random.default_rng(0).permutation(len(labels)) < len(labels) // 5
    trial = lgb.train(
        settings,
        lgb.Dataset(frame[~held], labels[~held]),
        num_boost_round=300,
        valid_sets=[lgb.Dataset(frame[held], labels[held])],
        callbacks=[lgb.early_stopping(20, verbose=False)],
    )
    return lgb.train(settings, lgb.Dataset(frame, labels), max(trial.best_iteration, 1))


def river_forest(examples: Sequence[Example], loss: str) -> list[float]:
    """The adaptive random forest with its ten trees, told which features are categories.

    Its leaves predict means: the default linear ones refuse categories, and diverge on raw numbers.
    A unanimous vote would have an infinite log loss, so the votes are smoothed by Laplace's rule.
    """
    from river import forest

    logistic = loss == "logistic"
    cells = (cell for example in examples for cell in example.features.items())
    nominal = sorted({name for name, value in cells if isinstance(value, str)})
    settings = {"seed": 0, "nominal_attributes": nominal or None}
    if logistic:
        model = forest.ARFClassifier(**settings)
    else:
        model = forest.ARFRegressor(leaf_prediction="mean", **settings)
    predictions = []
    for count, example in enumerate(examples):
        row = dict(example.features)
        if logistic:
            vote = model.predict_proba_one(row).get(True, 0.0)
            predictions.append((count * vote + 1.0) / (count + 2.0))
        else:
            predictions.append(model.predict_one(row))
        model.learn_one(row, bool(example.label) if logistic else example.label)
    return predictions
