"""The simple forecasts that a series is forecast from. Most are a level with a seasonal profile.

A series comes as a vector by steps into the past, the latest first, with NaN for a gap. The profile
is a median over the seasons. A value far from the median of those before it is replaced by that
median, as in Hampel's filter, so a holiday drags no level; a lasting change is believed within half
a season.
"""

import math

import numpy as np

from app.jit import compiled
from app.jit.records import Floats
from app.models.series.calendar import ranked

EXPERTS = 12
LEAST_RATIO = 0.2
"""A season in which any value is usually a smaller part of the level is added to it."""
OUTLIER = 4.0
"""In mean absolute deviations."""
BORROWING = 3.0
"""Until it has so many seasons, a series takes part of its profile from the others."""
DAMPING = 0.97
"""Of a trend, in each step (Gardner and McKenzie 1985)."""


@compiled
def forecast(past: Floats, ahead: int, usual: Floats, lasting: Floats, made: Floats) -> Floats:
    """Fill in each expert's forecast, so many steps `ahead`. Gives the profile of this past.

    `usual` is the other series' profile, as ratios to their level. `lasting` is this series' mean
    profile over a longer time, which has less noise in it. All are by steps into the past.
    """
    season, room = len(usual), np.empty(len(past))
    slope = _slope(past, season, room)
    profile, ratios = _profiles(past, slope, usual, room)
    is_scaled = True  # a season is taken to multiply the level, where it can
    for ratio in ratios:
        is_scaled = is_scaled and ratio > LEAST_RATIO
    factors, offsets = (ratios, np.zeros(season)) if is_scaled else (np.ones(season), profile)
    levels, cleaned = np.empty(len(past)), np.empty(len(past))
    for back, value in enumerate(past):
        levels[back] = (value - offsets[back % season]) / factors[back % season] + slope * back
    _clean(levels, max(min(season, 7), 5), room)
    for back in range(len(past)):
        levels[back] -= slope * back
        cleaned[back] = levels[back] * factors[back % season] + offsets[back % season]

    phase, damped = -ahead % season, DAMPING * (1.0 - DAMPING**ahead) / (1.0 - DAMPING)
    made[0], made[1] = levels[0], _median(levels, 0, 1, 28, room)
    made[2] = _smoothed(levels, 0.4, slope) + slope * damped
    for expert in range(3):
        made[expert] = made[expert] * factors[phase] + offsets[phase]
    _subtract(cleaned, profile, levels)
    made[3] = _smoothed(levels, 0.25, 0.0) + profile[phase]
    made[4] = _smoothed(levels, 0.15, slope) + slope * ahead + profile[phase]
    lasting = profile if len(past) < BORROWING * season else lasting
    _subtract(cleaned, lasting, levels)
    for place, rate in enumerate((0.5, 0.15, 0.03)):
        made[5 + place] = _smoothed(levels, rate, 0.0) + lasting[phase]
    made[8] = _median(cleaned, phase, season, 1, room)
    made[9], made[10] = past[0], _median(past, 0, 1, 14, room)  # the last three have no season
    made[11] = _smoothed(past, 0.04, 0.0)
    for expert in range(EXPERTS):
        if math.isnan(made[expert]):
            made[expert] = made[3]
    return profile


@compiled
def seasonal_naive(past: Floats, ahead: int, season: int) -> float:
    """The latest value at the same point of the season; or if there is none, the latest."""
    for back in range(-ahead % season, len(past), season):
        if not math.isnan(past[back]):
            return float(past[back])
    return float(past[0])


@compiled
def _median(values: Floats, first: int, stride: int, most: int, room: Floats) -> float:
    """Of the `most` latest values that are known, every `stride` from the `first`."""
    count = 0
    for back in range(first, len(values), stride):
        if count < most and not math.isnan(values[back]):
            room[count], count = values[back], count + 1
    return _middle(room, count)


@compiled
def _middle(room: Floats, count: int) -> float:
    if not count:
        return math.nan
    middle: float = (ranked(room, count, count // 2) + room[(count - 1) // 2]) / 2.0
    return middle


@compiled
def _smoothed(values: Floats, rate: float, slope: float) -> float:
    """Exponentially, with each value first brought up to date along the slope."""
    total, mass, weight = 0.0, 0.0, 1.0
    for back, value in enumerate(values):
        if not math.isnan(value):
            total, mass = total + weight * (value + slope * back), mass + weight
            weight *= 1.0 - rate
    return total / mass if mass else math.nan


@compiled
def _subtract(values: Floats, profile: Floats, levels: Floats) -> None:
    for back, value in enumerate(values):
        levels[back] = value - profile[back % len(profile)]


@compiled
def _slope(past: Floats, season: int, room: Floats) -> float:
    """The median change in a step, between values that are whole seasons apart."""
    lag, count = season * max(len(past) // (4 * season), 1), 0
    for back in range(len(past) - lag):
        change = past[back] - past[back + lag]
        if not math.isnan(change):
            room[count], count = change / lag, count + 1
    return _middle(room, count) if count > 2 else 0.0


@compiled
def _profiles(past: Floats, slope: float, usual: Floats, room: Floats) -> tuple[Floats, Floats]:
    """By steps into the past: each phase's median difference from its season's mean, and ratio."""
    season = len(usual)
    count, total, mass = len(past) // season, 0.0, 0.0
    differences, shares = np.full(count * season, math.nan), np.full(count * season, math.nan)
    for first in range(0, count * season, season):
        mean = known = 0.0
        for back in range(first, first + season):
            if not math.isnan(past[back]):
                mean, known = mean + past[back] + slope * back, known + 1.0
        for back in range(first, first + season if 2.0 * known > season else first):
            trend = mean / known - slope * back
            differences[back] = past[back] - trend
            shares[back] = past[back] / trend if trend > 0.0 else math.nan
    for back, value in enumerate(past):
        if not math.isnan(value):
            total, mass = total + value, mass + usual[back % season]

    profile, ratios = np.empty(season), np.empty(season)
    for phase in range(season):
        own = _median(differences, phase, season, count, room)
        share = _median(shares, phase, season, count, room)
        lent = 1.0 if math.isnan(own) else max(1.0 - count / BORROWING, 0.0)
        profile[phase] = lent * total / max(mass, 1e-3) * (usual[phase] - 1.0)
        profile[phase] += (1.0 - lent) * own if lent < 1.0 else 0.0
        ratios[phase] = lent * usual[phase] + ((1.0 - lent) * share if lent < 1.0 else 0.0)
    return profile, ratios


@compiled
def _clean(levels: Floats, width: int, room: Floats) -> None:
    medians, total, count = np.empty(len(levels)), 0.0, 0
    for back in range(len(levels)):
        first = max(min(back - width // 2, len(levels) - width), 0)
        medians[back] = _median(levels[first : first + width], 0, 1, width, room)
        if not math.isnan(levels[back]):
            total, count = total + abs(levels[back] - medians[back]), count + 1
    for back in range(len(levels)):
        if abs(levels[back] - medians[back]) * count > OUTLIER * total:
            levels[back] = medians[back]
