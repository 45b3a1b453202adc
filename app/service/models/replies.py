"""Forecasts as callers get them, as they wait for a label, and as a view recalls them."""

from collections.abc import Sequence
from typing import Any, cast

import orjson
from pydantic import TypeAdapter, ValidationError

from app.errors import Problem
from app.features.times import spell_date
from app.models import Forecast, WeightedExample
from app.models.model import SeriesReport
from app.service.models.schemas import ModelConfig
from app.service.models.views import (
    DatedForecast,
    Prediction,
    Predictions,
    RecentExample,
    SeriesView,
)
from app.state.documents import Mismatch

MOST_RECENT = 100
_MOST_REPLY_BYTES = 32 * 2**20
_RECENT = TypeAdapter(list[RecentExample])

Served = Forecast | float
"""A forecast that is only a number is kept as that number."""


def compact(forecast: Forecast) -> Served:
    return forecast if len(forecast) > 1 else forecast["prediction"]


def whole(served: Served) -> Forecast:
    return served if isinstance(served, dict) else {"prediction": served}


def one(served: Served, round: int) -> Prediction:
    reply = {**whole(served), "round": round}
    reply.pop("spread", None)
    reply.pop("baseline", None)
    return cast(Prediction, reply)


def many(config: ModelConfig, forecasts: Sequence[Forecast], round: int) -> Predictions:
    reply: Predictions = {"round": round, "predictions": [each["prediction"] for each in forecasts]}
    if config.interval is not None:
        reply["intervals"] = [each["interval"] for each in forecasts]
    if config.loss == "multiclass":
        reply["probabilities"] = [each["probabilities"] for each in forecasts]
        most = _MOST_REPLY_BYTES // len(orjson.dumps(reply["probabilities"][-1:]))
        if len(forecasts) > most:
            detail = f"examples: with so many classes, send at most {most:,} in a call"
            raise Problem(422, "too_many_values", detail, field="examples")
    return reply


def chart(report: SeriesReport, count: int) -> SeriesView:
    def spelled(time: float) -> str:
        return spell_date(time, 0.0, has_clock) or repr(time)

    times = [row[0] for row in report.history] + [time for time, _ in report.forecasts]
    has_clock, ahead = any(time % 1.0 for time in times), list[DatedForecast]()
    for time, made in report.forecasts:
        ahead.append({"time": spelled(time), "prediction": made["prediction"]})
        if "interval" in made:
            ahead[-1]["interval"] = made["interval"]
    return {
        "series": report.name,
        "count": count,
        "labels": [{"time": spelled(time), "label": label} for time, label in report.history],
        "forecasts": ahead,
    }


def recalled(example: WeightedExample, forecast: Forecast, label: Any) -> RecentExample:
    scored = forecast if example.served is None else whole(example.served)
    recent: RecentExample = {"prediction": scored["prediction"], "label": label}
    if "interval" in scored:
        recent["interval"] = scored["interval"]
    return recent


def adopted_recent(node: Any) -> list[RecentExample]:
    try:
        return _RECENT.validate_python(node)[-MOST_RECENT:]
    except ValidationError:
        raise Mismatch("state.recent", "must be a list like a model's `recent`") from None
