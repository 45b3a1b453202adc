"""Forecasts a model's series from their own pasts, and blends that with the model's usual head.

The head knows the trend, the year and any shape of the features, but not where a series stands
today. Each series weighs the two by their recent losses. The head alone serves a new series.

Once the head has learned one series' label for a time, it has a hint of the others' that no
forecast would have. So it is trusted no further than it has earned on the first label of each time.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from app.features import Features, Term
from app.features.names import shorten
from app.features.terms import SENTINEL, WEEKDAY, spell
from app.jit import BriefKernel
from app.jit.records import Floats, Table, padded, zeros
from app.learners import Refused
from app.learners.errors import misconfigured
from app.models import scores
from app.models.losses import Loss
from app.models.scores import Scores
from app.models.series import combination, regressors
from app.models.series.calendar import LONGEST_SEASON
from app.models.series.combination import COLUMNS, HORIZONS, TIME, SeriesOutlook, Skill, Target
from app.models.series.state import FORECASTS, KEPT, MISSES, WIDTHS, Arrivals, SeriesState
from app.models.series.table import Series
from app.models.tasks import Forecast
from app.state import trees

REGULAR, ARRIVALS, FEWEST = 0.75, 20.0, 8
"""With no `series`, the examples are one while this share of about the last so many are regular,
and once it has the fewest values."""
POWER, MEMORY = 12.0, 100.0
"""The two forecasts' weights are this power of their inverse losses, over about so many labels."""
SAME_TIME = 1e-6
"""In days. A label for a time that has had one replaces it."""
NORMAL_SPREAD = math.sqrt(2.0 / math.pi)
"""The mean absolute error of a standard normal."""

Terms = Mapping[Term, float]
_NEW = Series(
    history=np.zeros((0, COLUMNS)),
    profile=np.zeros(LONGEST_SEASON),
    skills=zeros(Skill, len(HORIZONS)),
    means=np.zeros(0),
    contest=np.zeros(3),
)


class Observed(NamedTuple):
    """An example, as a series needs it."""

    name: str
    terms: Terms
    head: Forecast  # made before the label was learned
    label: float
    weight: float
    served: Forecast | float | None


class _Own(NamedTuple):
    """A series' own forecast, and what went into it."""

    outlook: SeriesOutlook
    effect: float


class Forecaster:
    """With no `keys`, all the examples are one series, if they prove to be."""

    def __init__(
        self, keys: Sequence[str], loss: Loss, quantile: float | None, interval: float | None
    ) -> None:
        if len(set(keys)) < len(keys):
            raise misconfigured("series", "must not name a feature twice")
        self.keys, self._loss, self._has_interval = tuple(keys), loss, interval is not None
        normal = NormalDist().inv_cdf(quantile or 0.5 + (interval or 0.0) / 2.0) / NORMAL_SPREAD
        self._target = Target(float(quantile or interval or 0.0), quantile is not None, normal)

    def split(self, features: Features) -> tuple[str, Features]:
        """The name of an example's series, and its other features."""
        if not self.keys:
            return "", features
        parts = []
        for key in self.keys:
            value, features = _taken(features, key)
            if not isinstance(value, str | int | float):
                field = f"features.{key}"
                detail = f"{field} is required, as a string or a number: it names the series."
                raise Refused("invalid_request", field, detail)
            parts.append(value if isinstance(value, str) else spell(value))
        if len(parts) > 1:
            parts = [part.replace("%", "%25").replace("/", "%2F") for part in parts]
        return shorten("/".join(parts)), features

    def require_time(self, state: SeriesState, terms: Terms) -> None:
        if self.keys and _time_of(terms, state.time or _time_feature(terms)) is None:
            field = f"features.{state.time}" if state.time else "features"
            detail = f"{field} must give a date, such as 2030-01-31, since this model has `series`."
            raise Refused("invalid_request", field, detail)

    def ahead(self, state: SeriesState, series: Series, count: int) -> list[float]:
        """The times of a series' next so many values."""
        step = combination.step_of(series.history, state.shared.pool)
        times = series.history[-1, TIME] + step * np.arange(1, count + 1)
        ahead: list[float] = (times.round() if step > 1.0 else times).tolist()
        return ahead

    def is_active(self, state: SeriesState) -> bool:
        return state.table.size > 0 and self._has_series(state)

    def forecast(self, state: SeriesState, name: str, terms: Terms, head: Forecast) -> Forecast:
        time, series = _time_of(terms, state.time), state.table.get(name)
        if time is None or series is None or not self.is_active(state):
            return head
        return self._blended(state, self._own(state, series, time, terms), series, head)

    def learn(
        self, state: SeriesState, examples: Sequence[Observed]
    ) -> tuple[SeriesState, list[Forecast]]:
        """Also gives the forecast that was made for each."""
        state, forecasts = state._replace(shared=trees.copied(state.shared)), []
        for example in examples:
            if not state.time:
                state = state._replace(time=_time_feature(example.terms))
            time, forecast = _time_of(example.terms, state.time), example.head
            if time is not None and self._has_series(state):
                state, forecast = self._learn(state, example, time)
            if time is not None:
                state = state._replace(arrivals=_arrived(state.arrivals, time))
            forecasts.append(forecast)
        return state, forecasts

    def _has_series(self, state: SeriesState) -> bool:
        """Whether the examples name their series, or arrive as regularly as one."""
        return bool(self.keys) or state.arrivals.regular >= REGULAR

    def _learn(
        self, state: SeriesState, example: Observed, time: float
    ) -> tuple[SeriesState, Forecast]:
        name, terms, head, label, *_ = example
        series = state.table.get(name) or _NEW
        own = self._own(state, series, time, terms)
        forecast = self._blended(state, own, series, head)
        known = state.regressors.admitting(terms, state.time)
        inputs = known.inputs(terms)
        means = regressors.padded_means(series.means, inputs)
        departures = regressors.departures_of(inputs, means)
        history, profile, skills, _, contest = series
        row, place = np.array([time, label, label, 0.0]), _place(history, time)
        if own:
            outlook, profile, skills = own.outlook, profile.copy(), padded(skills, len(skills))
            row[combination.ADJUSTED] -= own.effect * outlook.unit
            tables = profile, skills, state.shared.pool, state.shared.calibrations
            combination.learn(history[:place], *tables, self._target, row, state.table.size)
            entries = self._prediction(outlook), head, label
            contest = self._contested(contest, *entries)
            if time > state.arrivals.latest:
                state.shared.contest[:] = self._contested(state.shared.contest, *entries)
            if outlook.unit:
                shown = (label - outlook.base) / outlook.unit
                known = known.learned(departures, shown, outlook.spread / outlook.unit)
        self._score(state.shared.scores, example, forecast)

        after = place + (place < len(history) and history[place, TIME] < time + SAME_TIME)
        history = np.concatenate([history[:place], row[None], history[after:]])[-KEPT:]
        means = means + departures / min(skills[0].count + 1.0, regressors.MEMORY)
        table = state.table.put((name, Series(history, profile, skills, means, contest)))
        return SeriesState(state.time, state.arrivals, state.shared, known, table), forecast

    def _own(self, state: SeriesState, series: Series, time: float, terms: Terms) -> _Own | None:
        """From the series' values before that time, if it has any."""
        if not (place := _place(series.history, time)):
            return None
        effect = 0.0
        if state.regressors.terms:
            inputs = state.regressors.inputs(terms)
            means = regressors.padded_means(series.means, inputs)
            effect = state.regressors.effect(regressors.departures_of(inputs, means))
        tables = series.profile, series.skills, state.shared.pool, state.shared.calibrations
        outlook = combination.outlook(series.history[:place], *tables, self._target, time, effect)
        return _Own(outlook, effect)

    def _prediction(self, outlook: SeriesOutlook) -> float:
        offset = outlook.reach if self._target.is_quantile else 0.0
        return max(outlook.centre + offset, outlook.least)

    def _blended(
        self, state: SeriesState, own: _Own | None, series: Series, head: Forecast
    ) -> Forecast:
        """Far beyond the longest horizon, the head takes over where it is nearly as good.

        The head's own interval is for one step ahead. So the series' is used, narrowed by as much
        as the head is better.
        """
        if own is None or (not self.keys and len(series.history) < FEWEST):
            return head
        outlook, trust = own.outlook, min(series.contest.item(2) / combination.YOUTH, 1.0)
        ratio = max(_loss_ratio(series.contest), _loss_ratio(state.shared.contest))
        ratio /= max(outlook.ahead / HORIZONS[-1], 1.0) ** 0.25
        share = trust / (1.0 + ratio**POWER)
        prediction = self._prediction(outlook)
        prediction = max(prediction + share * (head["prediction"] - prediction), outlook.least)
        naive = outlook.naive + outlook.naive_reach * self._target.is_quantile
        made: Forecast = {"prediction": prediction, "baseline": max(naive, outlook.least)}
        if self._has_interval:
            reach = outlook.reach * (1.0 - share * max(1.0 - ratio, 0.0))
            made["interval"] = [max(prediction - reach, outlook.least), prediction + reach]
        return made

    def _contested(self, contest: Floats, own: float, head: Forecast, label: float) -> Floats:
        """The losses are in the label's unit: pinball losses, or else absolute errors."""
        level = self._target.level if self._target.is_quantile else 0.5
        errors = label - np.array([own, head["prediction"]])
        count = contest[2] + 1.0
        pinball, losses = errors * (level - (errors < 0.0)), contest[:2]
        return np.append(losses + (pinball - losses) / combination.span(count, MEMORY), count)

    def _score(self, totals: Table[Scores], example: Observed, fresh: Forecast) -> None:
        """A forecast that was served is scored beside the naive one of the same moment."""
        made = fresh if example.served is None else example.served
        if isinstance(made, dict) and "baseline" in made:
            loss = self._loss.value(made["prediction"], example.label)
            naive = self._loss.value(made["baseline"], example.label)
            lower, upper = made.get("interval") or (0.0, 0.0)
            is_miss = not lower <= example.label <= upper
            _record(totals, loss, naive, 1.0 * is_miss, float(upper - lower), example.weight)


def _taken(features: Features, path: str) -> tuple[object, Features]:
    """The value at a path such as `item.sku`, or None; and the features without it."""
    rest, (key, _, inner_path) = dict(features), path.partition(".")
    if path in rest or not isinstance(inner := rest.get(key), Mapping):
        return rest.pop(path, None), rest
    value, rest[key] = _taken(inner, inner_path)
    return value, rest


def _loss_ratio(contest: Floats) -> float:
    """The head's loss over that of the series' own forecast."""
    own, of_head, _ = contest.tolist()
    return float(min(of_head / own, 1e6)) if own else 1e6


def _time_feature(terms: Terms) -> str:
    """Of several dates, such as a day and a product's launch, the latest."""
    names = [
        term[0]
        for term in terms
        if len(term) == 3 and isinstance(term, tuple) and term[1] == WEEKDAY
    ]
    return max(sorted(names), key=lambda name: _time_of(terms, name) or 0.0, default="")


def _time_of(terms: Terms, name: str) -> float | None:
    """A date that many series share may have been taken for a sentinel, which still spells it."""
    if (time := terms.get(name)) is None or not math.isnan(time):
        return None if time is None else float(time)
    spelled = (
        term[2]
        for term in terms
        if isinstance(term, tuple) and len(term) == 3 and term[:2] == (name, SENTINEL)
    )
    return next(map(float, spelled), None)


def _arrived(arrivals: Arrivals, time: float) -> Arrivals:
    count, latest, regular = arrivals
    minutes = (time - latest) * 1440.0
    is_regular = not count or (minutes > 0.5 and abs(minutes - round(minutes)) < 0.01)
    regular += (is_regular - regular) / min(count + 1.0, ARRIVALS)
    return Arrivals(count + 1.0, time, regular)


def _place(history: Floats, time: float) -> int:
    return int(history[:, TIME].searchsorted(time - SAME_TIME))


@BriefKernel
def _record(
    totals: Table[Scores],
    loss: float,
    baseline_loss: float,
    miss: float,
    width: float,
    weight: float,
) -> None:
    scores.record(totals[FORECASTS], loss, baseline_loss, weight)
    scores.record(totals[MISSES], miss, 0.0, weight)
    scores.record(totals[WIDTHS], width, 0.0, weight)
