"""Vowpal Wabbit and River, each predicting an example before it learns it."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

from app.models import Example

VW_RATES = (0.02, 0.1, 0.5, 2.0, 10.0, 100.0, 1000.0, 10_000.0)
RIVER_RATES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)

Row = dict[str, float]


def one_hot(examples: Sequence[Example]) -> list[Row]:
    return [
        dict(_term(name, value) for name, value in example.features.items() if value is not None)
        for example in examples
    ]


def _term(name: str, value: Any) -> tuple[str, float]:
    return (f"{name}={value}", 1.0) if isinstance(value, str) else (name, float(value))


def vw_lines(rows: Sequence[Row]) -> list[str]:
    """Rows in Vowpal Wabbit's text format, with names numbered since it reserves characters."""
    numbers: dict[str, int] = {}
    return [
        "| " + " ".join(f"f{numbers.setdefault(name, len(numbers))}:{x!r}" for name, x in items)
        for items in (row.items() for row in rows)
    ]


def vw(lines: Sequence[str], labels: Sequence[float], loss: str, options: str = "") -> list[float]:
    import vowpalwabbit

    if loss == "logistic":
        options += " --loss_function logistic --link logistic"
        labels = [2.0 * label - 1.0 for label in labels]
    workspace = vowpalwabbit.Workspace(f"--quiet {options}")
    predictions = []
    for line, label in zip(lines, labels, strict=True):
        predictions.append(workspace.predict(line))
        workspace.learn(f"{label!r} {line}")
    workspace.finish()
    return predictions


def river(
    rows: Sequence[Row], labels: Sequence[float], loss: str, rate: float | None = None
) -> list[float]:
    """A standard scaler, then the linear model. A run that overflows predicts NaN from there on."""
    from river import linear_model, optim, preprocessing

    logistic = loss == "logistic"
    linear = linear_model.LogisticRegression if logistic else linear_model.LinearRegression
    regression = linear(optim.SGD(rate), intercept_lr=max(rate, 0.01)) if rate else linear()
    model = preprocessing.StandardScaler() | regression
    predictions = [math.nan] * len(rows)
    with contextlib.suppress(OverflowError):
        for index, (row, label) in enumerate(zip(rows, labels, strict=True)):
            predictions[index] = (
                model.predict_proba_one(row)[True] if logistic else model.predict_one(row)
            )
            model.learn_one(row, bool(label) if logistic else label)
    return predictions
