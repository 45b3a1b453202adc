"""Combines the experts for one series, and learns how wrong that is at each horizon.

A label comes one step after the last, but forecasts are wanted further ahead. So each label also
scores what would have been forecast for it from several earlier origins: the HORIZONS. An expert's
weight is a power of its inverse error there (Bates and Granger 1969). Other horizons interpolate.

The *spread* of a forecast is the series' recent error one step ahead, times the factor by which its
errors have been larger at that horizon. How many spreads make an interval or a quantile is learned
across all series, as `tasks.band` does. A short series borrows its weights and its spread.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from app.jit import BriefKernel, compiled
from app.jit.records import Floats, Record, Table
from app.models.series import calendar, experts
from app.models.series.calendar import LONGEST_SEASON
from app.models.series.experts import EXPERTS
from app.state.limits import Count, Size, Within
from app.stats.arithmetic import clip

TIME, LABEL, ADJUSTED, SPREAD, COLUMNS = range(5)
"""Of a series' history, oldest first: ADJUSTED is the label without the effects of its features,
and SPREAD the series' recent error just after it."""
HORIZONS = (1, 3, 6, 11, 25)
"""None is a whole number of weeks or years, at which an expert could do without a season."""
LONGEST_PAST = 160
"""Steps into the past that the experts look, however many are gaps."""
POWER, MEMORY, SPREAD_MEMORY = 12.0, 300.0, 20.0
"""The power is of the mean square error, and the memories are in labels. All three were tuned on
the benchmark's design series."""
LARGEST_ERROR = 5.0
"""In spreads. No error counts for more, so that one holiday does not judge the experts."""
YOUTH = 10.0
"""Errors over which what is borrowed fades."""
FIRST_STEP, LAST_STEP, STEP_YOUTH = 0.06, 0.005, 60.0
"""As in `tasks.band`. The last is shared out among the series, whose misses come together."""


class Skill(Record):
    """Of one series at one horizon."""

    count: Count
    errors: Annotated[Floats, EXPERTS, Within(0.0, 1e300)]  # each expert's recent mean square
    factor: Size  # the combination's mean error, in spreads one step ahead


class Calibration(Record):
    """Of all series at one horizon."""

    count: Count
    errors: Annotated[Floats, EXPERTS, Within(0.0, 1e3)]  # in spreads
    factor: Size
    reach: Annotated[float, Within(-20.0, 20.0)]  # its move from the normal one: see `Target`
    naive_reach: Annotated[float, Within(-20.0, 20.0)]  # likewise, for the seasonal naive quantile


class Pool(Record):
    """What else the series have in common."""

    step: Size  # of the latest that had enough values to show one
    count: Count
    noise: Size  # the mean spread, over the level
    profile: Annotated[Floats, LONGEST_SEASON, Within(-1.0, 10.0)]  # by phase: value/level − 1
    counts: Annotated[Floats, LONGEST_SEASON, Within(0.0, 1e18)]


class Target(NamedTuple):
    """What the reach is for. Under the squared loss with no interval, the level is 0."""

    level: float
    is_quantile: bool  # or else it is half of an interval
    normal: float  # the reach under normal errors, in spreads


class SeriesOutlook(NamedTuple):
    base: float  # without the effect of the features
    centre: float
    reach: float  # in the label's unit
    naive: float  # the seasonal naive forecast
    naive_reach: float
    unit: float  # of the features' effects
    spread: float
    least: float  # 0 if no label has been negative
    ahead: float  # steps from the latest value


@BriefKernel
def step_of(history: Floats, pool: Table[Pool]) -> float:
    return _step(history, pool[0])


@BriefKernel
def outlook(
    history: Floats,
    profile: Floats,
    skills: Table[Skill],
    pool: Table[Pool],
    calibrations: Table[Calibration],
    target: Target,
    time: float,
    effect: float,
) -> SeriesOutlook:
    """For a `time` after all of this history, whose features have this `effect`."""
    step = _step(history, pool[0])
    ahead = max(calendar.steps_between(history[-1, TIME], time, step), 1)
    made, _ = _forecasts(history, profile, pool[0], step, ahead)
    lower, upper, part = _between(ahead)
    centre = (1.0 - part) * _combined(made, skills[lower], calibrations[lower])
    centre += part * _combined(made, skills[upper], calibrations[upper])
    factors = _factor(skills, calibrations, lower), _factor(skills, calibrations, upper)
    growth = max(ahead / HORIZONS[-1], 1.0) ** clip(math.log2(factors[1] / factors[0]), 0.0, 0.5)
    spread = _spread(history, skills[0], pool[0]) * growth
    spread *= (1.0 - part) * factors[0] + part * factors[1]

    first, second = calibrations[lower], calibrations[upper]
    reach = _reach(target, (1.0 - part) * first.reach + part * second.reach)
    naive_reach = _reach(target, (1.0 - part) * first.naive_reach + part * second.naive_reach)
    naive = experts.seasonal_naive(_past(history, LABEL, step), ahead, calendar.season_of(step))
    least = 0.0 if history[:, LABEL].min() >= 0.0 else -math.inf
    unit = max(centre, 0.1 * _level(history)) if least == 0.0 else _level(history)
    moved, reaches = max(centre + effect * unit, least), (reach * spread, naive_reach * spread)
    return SeriesOutlook(centre, moved, reaches[0], naive, reaches[1], unit, spread, least, ahead)


@BriefKernel
def learn(
    history: Floats,
    profile: Floats,
    skills: Table[Skill],
    pool: Table[Pool],
    calibrations: Table[Calibration],
    target: Target,
    row: Floats,
    series: int,
) -> None:
    """Score the `row` that follows this history, and fill in its spread.

    It is one of so many `series`. Writes to the series' lasting `profile`, and to the three tables.
    """
    step = _step(history, pool[0])
    season, label, latest = calendar.season_of(step), row[ADJUSTED], profile
    for place, horizon in enumerate(HORIZONS):
        earlier = _before(history, row[TIME], step, horizon) if place else history
        if not len(earlier):
            break
        skill, shared, spread = skills[place], calibrations[place], earlier[-1, SPREAD]
        ahead = max(calendar.steps_between(earlier[-1, TIME], row[TIME], step), 1)
        made, recent = _forecasts(earlier, profile, pool[0], step, ahead)
        error = label - _combined(made, skill, shared)
        scale = spread * _factor(skills, calibrations, place)
        limit = LARGEST_ERROR * scale if scale and skill.count >= YOUTH / 2.0 else math.inf
        skill.count += 1.0
        for expert in range(EXPERTS):
            miss = min(abs(label - made[expert]), limit) ** 2
            skill.errors[expert] += (miss - skill.errors[expert]) / span(skill.count, MEMORY)
        if not place:
            latest, memory = recent, min(skill.count, SPREAD_MEMORY)
            row[SPREAD] = spread + (min(abs(error), limit) - spread) / memory
        if scale and len(earlier) > 2:
            naive = experts.seasonal_naive(_past(earlier, LABEL, step), ahead, season)
            ratio = min(abs(error), LARGEST_ERROR * scale) / spread
            memory = min(skill.count if skill.factor else 1.0, MEMORY)
            skill.factor += (ratio - skill.factor) / memory
            _share(shared, made, label, ratio, scale, series)
            _calibrate(shared, target, error / scale, (row[LABEL] - naive) / scale, series)

    phase = calendar.phase_of(history[-1, TIME], step, season)
    memory = clip(skills[0].count - experts.BORROWING * season, 1.0, MEMORY)
    for back in range(season):
        at = (phase - back) % season
        profile[at] += (latest[back] - profile[at]) / memory
    if len(history) >= max(season, 3):
        _note(pool[0], history, row, step, series)


@compiled
def span(count: float, memory: float) -> float:
    """What a running mean's step is divided by. The large errors of a series' start fade soon."""
    return min((count + 1.0) / 2.0, memory)


@compiled
def _step(history: Floats, pool: Pool) -> float:
    return calendar.step_of(history[:, TIME], pool.step or 1.0)


@compiled
def _before(history: Floats, time: float, step: float, steps: int) -> Floats:
    """The rows that are at least so many steps before a time."""
    known = len(history)
    while known and calendar.steps_between(history[known - 1, TIME], time, step) < steps:
        known -= 1
    return history[:known]


@compiled
def _past(history: Floats, column: int, step: float) -> Floats:
    latest = history[-1, TIME]
    length = min(calendar.steps_between(history[0, TIME], latest, step) + 1, LONGEST_PAST)
    past = np.full(length, math.nan)
    for row in history:
        back = calendar.steps_between(row[TIME], latest, step)
        if back < len(past):
            past[back] = row[column]
    return past


@compiled
def _forecasts(
    history: Floats, profile: Floats, pool: Pool, step: float, ahead: int
) -> tuple[Floats, Floats]:
    """Each expert's; and the profile of this history alone, by steps into the past."""
    season, made = calendar.season_of(step), np.empty(EXPERTS)
    phase = calendar.phase_of(history[-1, TIME], step, season)
    usual, lasting = np.ones(season), np.empty(season)
    for back in range(season):
        usual[back] += pool.profile[(phase - back) % season] if step == pool.step else 0.0
        lasting[back] = profile[(phase - back) % season]
    return made, experts.forecast(_past(history, ADJUSTED, step), ahead, usual, lasting, made)


@compiled
def _combined(made: Floats, skill: Skill, shared: Calibration) -> float:
    own, errors = min(skill.count / YOUTH, 1.0), np.empty(EXPERTS)
    of_own, of_shared = skill.errors.sum() or 1.0, shared.errors.sum()
    for expert in range(EXPERTS):
        lent = shared.errors[expert] / of_shared if of_shared else 1.0 / EXPERTS
        errors[expert] = own * skill.errors[expert] / of_own + (1.0 - own) * lent + 1e-12
    total, mass, least = 0.0, 0.0, errors.min()
    for expert in range(EXPERTS):
        weight = (least / errors[expert]) ** POWER
        total, mass = total + weight * made[expert], mass + weight
    return total / mass


@compiled
def _between(ahead: int) -> tuple[int, int, float]:
    """The two horizons around this one, and its part of the way between, on a logarithmic scale."""
    upper = 1
    while upper < len(HORIZONS) - 1 and HORIZONS[upper] < ahead:
        upper += 1
    part = math.log(ahead / HORIZONS[upper - 1]) / math.log(HORIZONS[upper] / HORIZONS[upper - 1])
    return upper - 1, upper, min(part, 1.0)


@compiled
def _factor(skills: Table[Skill], calibrations: Table[Calibration], place: int) -> float:
    """Where no series has been scored so far ahead, errors are taken to grow as the fourth root."""
    lent = calibrations[place].factor or HORIZONS[place] ** 0.25
    own = min(skills[place].count / (3.0 * YOUTH), 1.0) if skills[place].factor else 0.0
    return max(own * skills[place].factor + (1.0 - own) * lent, 0.01)


@compiled
def _spread(history: Floats, skill: Skill, pool: Pool) -> float:
    own = min(skill.count / YOUTH, 1.0) if pool.count else 1.0
    spread: float = own * history[-1, SPREAD] + (1.0 - own) * pool.noise * _level(history)
    return spread


@compiled
def _level(history: Floats) -> float:
    total = 0.0
    for row in history:
        total += abs(row[LABEL])
    return total / len(history)


@compiled
def _reach(target: Target, move: float) -> float:
    return target.normal + move if target.is_quantile else target.normal * math.exp(move)


@compiled
def _share(
    shared: Calibration, made: Floats, label: float, ratio: float, scale: float, series: int
) -> None:
    shared.count += 1.0
    memory = min(shared.count, MEMORY * series)
    shared.factor += (ratio - shared.factor) / memory
    for expert in range(EXPERTS):
        miss = min(abs(label - made[expert]) / scale, LARGEST_ERROR) ** 2
        shared.errors[expert] += (miss - shared.errors[expert]) / memory


@compiled
def _calibrate(
    shared: Calibration, target: Target, error: float, naive_error: float, series: int
) -> None:
    """Descend the pinball loss. The errors are in spreads."""
    level = target.level
    if not level:
        return
    step = max(FIRST_STEP * STEP_YOUTH / (STEP_YOUTH + shared.count), LAST_STEP / series)
    step /= math.sqrt(level * (1.0 - level))
    if target.is_quantile:
        step, is_below = 2.0 * step, naive_error <= _reach(target, shared.naive_reach)
        shared.naive_reach = clip(shared.naive_reach + step * (level - is_below), -20.0, 20.0)
    is_within = (error if target.is_quantile else abs(error)) <= _reach(target, shared.reach)
    limit = 20.0 if target.is_quantile else 4.0
    shared.reach = clip(shared.reach + step * (level - is_within), -limit, limit)


@compiled
def _note(pool: Pool, history: Floats, row: Floats, step: float, series: int) -> None:
    """Add a row to the noise and the profile that short series borrow."""
    season = calendar.season_of(step)
    if step != pool.step:
        pool.step = step
        for phase in range(LONGEST_SEASON):
            pool.profile[phase] = pool.counts[phase] = 0.0
    level = _level(history[-season:])
    if not level:
        return
    pool.count += 1.0
    pool.noise += (min(row[SPREAD] / level, 2.0) - pool.noise) / min(pool.count, MEMORY * series)
    if season > 1 and history[:, LABEL].min() >= 0.0:
        phase = calendar.phase_of(row[TIME], step, season)
        ratio = clip(row[ADJUSTED] / level, 0.0, 10.0)
        pool.counts[phase] = min(pool.counts[phase] + 1.0, 20.0 * series)
        pool.profile[phase] += (ratio - 1.0 - pool.profile[phase]) / pool.counts[phase]
