"""What the other features do to a series, such as a promotion, a price or a holiday.

One robust ridge regression serves all the series. Its inputs are the features' departures from
their means in that series, so what only tells the series apart has no effect: the *within*
estimator of panel data. It predicts the part by which the label departs from the series' forecast.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.features import Term
from app.features.terms import feature_of
from app.jit.records import Floats
from app.stats.arithmetic import clip

MOST_NUMBERS, MOST_CATEGORIES, MOST_OF_A_FEATURE = 12, 24, 8
"""The first that come are used. Each number also enters by its logarithm, if it is positive."""
RIDGE = 2.0
"""In examples that are typical of those in which the input departs from its mean."""
LARGEST_INPUT, LARGEST_EFFECT = 1e30, 10.0
HUBER, LEAST_NOISE = 2.0, 1e-3
"""In spreads, and as a part of the unit."""
MEMORY = 100.0
"""Labels over which a series' means are taken."""


class Regressors(NamedTuple):
    terms: tuple[Term, ...] = ()
    count: float = 0.0  # type: ignore[assignment]  # hides tuple.count
    moments: Floats = np.zeros((0, 0))
    sums: Floats = np.zeros((3, 0))  # by input: with the label, a typical square, and its weight

    def admitting(self, terms: Mapping[Term, float], time: str) -> "Regressors":
        known = self.terms
        for term in terms:
            if term not in known and feature_of(term) != time and _has_room(known, term):
                known = (*known, term)
        if known is self.terms:
            return self
        more = width(known) - len(self.moments)
        return Regressors(
            known,
            self.count,
            np.pad(self.moments, (0, more)),
            np.pad(self.sums, ((0, 0), (0, more))),
        )

    def inputs(self, terms: Mapping[Term, float]) -> Floats:
        values = []
        for term in self.terms:
            values.append(value := terms.get(term, 0.0))
            if isinstance(term, str):
                values.append(math.log(value) if value > 0.0 else math.nan)
        return np.array(values, float).clip(-LARGEST_INPUT, LARGEST_INPUT)

    def effect(self, departures: Floats) -> float:
        return clip(float(self.sums[2] @ departures), -LARGEST_EFFECT, LARGEST_EFFECT)

    def learned(self, departures: Floats, effect: float, noise: float) -> "Regressors":
        """After a label that showed this `effect`, give or take `noise`. The past fades slowly."""
        if not departures.any():
            return self
        effect = clip(effect, -LARGEST_EFFECT, LARGEST_EFFECT)
        noise = clip(noise, LEAST_NOISE, 1e3)
        weight = 1.0 / noise / max(noise, abs(effect - self.effect(departures)) / HUBER)
        keep, squares = 1.0 - 1.0 / (self.count + 10.0), weight * departures**2
        moments = keep * self.moments + weight * np.outer(departures, departures)
        cross, typical, _ = self.sums
        cross = keep * cross + weight * effect * departures
        diagonal = np.maximum(moments.diagonal(), 1e-200)
        typical = typical + (squares - typical) * squares / diagonal
        scales = np.sqrt(diagonal)
        system = moments / np.outer(scales, scales) + np.diag(RIDGE * typical / diagonal + 1e-6)
        weights = np.linalg.solve(system, cross / scales) / scales
        return Regressors(
            self.terms, self.count + 1.0, moments, np.array([cross, typical, weights])
        )


def width(terms: tuple[Term, ...]) -> int:
    return len(terms) + sum(isinstance(term, str) for term in terms)


def padded_means(means: Floats, inputs: Floats) -> Floats:
    """An input that is new to a series starts at its present value; a flag, at false."""
    new = inputs[len(means) :]
    return np.append(means, np.where(new == 1.0, 0.0, np.nan_to_num(new))) if len(new) else means


def departures_of(inputs: Floats, means: Floats) -> Floats:
    """One that is not measured is taken to be at its mean."""
    departures: Floats = inputs - means
    departures[np.isnan(departures)] = 0.0
    return departures


def _has_room(known: tuple[Term, ...], term: Term) -> bool:
    if isinstance(term, str):
        return sum(isinstance(each, str) for each in known) < MOST_NUMBERS
    features = [each[0] for each in known if not isinstance(each, str)]
    is_category = len(term) == 2
    return (
        is_category
        and len(features) < MOST_CATEGORIES
        and features.count(term[0]) < MOST_OF_A_FEATURE
    )
