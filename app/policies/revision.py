"""Solves a regression afresh from its moments, and learns how much to shrink each weight.

A weight's prior variance is estimated from the data (MacKay's evidence updates), pooled over the
actions and then over the weights of its kind. So a feature that does not matter stops costing
exploration, actions that behave alike are learned together, and there is nothing to tune.
"""

import math
from collections.abc import Container
from typing import Any

import numpy as np

from app.models.records import Floats, Ints
from app.policies import changes, layout
from app.policies.inputs import BROAD, CONSTANT, CURVE, KINDS, LEVEL, LINE, NARROW
from app.policies.layout import Group, Layout, Plan
from app.policies.regression import Regression, Shared, row_type

FIRST = {CONSTANT: 1.0, LINE: 1.0, CURVE: 0.03, LEVEL: 1.0, BROAD: 1.0, NARROW: 0.1}
"""The variance that the inputs of each kind are at first believed to explain together."""
OWN_FIRST, SHARED_FIRST = 1.0, 0.5
LEVEL_PRIOR = 10.0
"""The prior variance of the margin's overall level, which is not learned."""
POOLING = 1.0
"""The evidence, in well-determined weights, that a weight takes from its kind, and a kind from
what was believed at first."""
NARROWEST, WIDEST = 1e-6, 1e2
"""Limits on a prior. On separable rewards, weights and priors would drive each other up."""
CONDITION = 1e-9
"""The least ridge, as a part of the diagonal of the moments."""

_FIRST = np.array([FIRST[one] * FIRST[other] for one in range(KINDS) for other in range(KINDS)])


def blank(logistic: bool) -> Regression:
    """A regression with no weights at all, to be `revised` into a layout."""
    none = np.zeros(0)
    shared = Shared(np.zeros((0, 0)), np.zeros((0, 0)), none, none)
    watch = changes.blank()
    return Regression(shared, {}, watch, none, watch, 0.0, float(logistic))


def started(fit: Regression, plan: Plan) -> Regression:
    """A blank regression, in the layout of a plan."""
    own, shared = (group._replace(origins=np.full_like(group.origins, -1)) for group in plan[1:3])
    fresh = Plan(plan.layout, own, shared, np.full_like(plan.trait_origins, -1))
    return revised(fit, layout.blank(), fresh, math.sqrt(fit.noise) * 1.8, 1.0, ())


def stacked(fit: Regression, layout: Layout) -> Any:
    """The actions' rows as one array of records."""
    return np.concatenate([np.zeros(0), *fit.own.values()]).view(row_type(layout))


def revised(
    fit: Regression, old: Layout, plan: Plan, unit: float, keep: float, remembered: Container[str]
) -> Regression:
    """In a new layout, with new priors and only `keep` of its evidence.

    `unit` is the size of a typical difference between two margins.
    """
    fit = fit._replace(own={name: row for name, row in fit.own.items() if name in remembered})
    noise = max(fit.noise / unit**2, 1e-4) if unit and fit.noise else 1.0
    before = stacked(fit, old)
    own_priors, shared_priors = _priors(fit, before, old, plan, unit or 1.0, noise)

    rows = np.zeros(len(before) + 1, row_type(plan.layout))  # the last is for the untried
    rows["moments"][:-1] = keep * _moved(
        _moved(before["moments"], plan.own.origins), plan.own.origins, 1
    )
    rows["cross"][:-1] = keep * _moved(before["cross"], plan.own.origins)
    rows["centre"][:-1] = _moved(before["centre"], plan.trait_origins)
    rows["watch"][:-1] = before["watch"]
    ridge = _ridge(rows["moments"].max(axis=0), noise / own_priors)
    rows["covariance"] = _inverse(rows["moments"], ridge)
    *flat, untried = rows.view(np.float64).reshape(len(rows), -1)

    origins = plan.shared.origins
    moments = keep * _moved(_moved(fit.shared.moments, origins), origins, 0)
    cross = keep * _moved(fit.shared.cross, origins)
    covariance = _inverse(moments, _ridge(moments, noise / shared_priors))
    return fit._replace(
        shared=Shared(np.ascontiguousarray(moments), covariance, cross, covariance @ cross),
        own=dict(zip(fit.own, flat, strict=True)),
        untried=untried,
        ridge=ridge,
    )


def forgetful(fit: Regression, layout: Layout, own: dict[str, float], shared: float) -> Regression:
    """With only these shares of the evidence. It is not fit to use until it has been `revised`."""
    rows = dict(fit.own)
    for name, keep in own.items():
        rows[name] = rows[name].copy()
        parts = rows[name].view(row_type(layout))
        parts["moments"] *= keep
        parts["cross"] *= keep
        parts["covariance"] = _inverse(parts["moments"], fit.ridge)
        parts["watch"] = 0.0
    moments, cross = fit.shared.moments * shared, fit.shared.cross * shared
    return fit._replace(own=rows, shared=fit.shared._replace(moments=moments, cross=cross))


def _priors(
    fit: Regression, rows: Any, old: Layout, plan: Plan, unit: float, noise: float
) -> tuple[Floats, Floats]:
    theta = np.zeros((max(old.width, old.pairs[:, 0].max(initial=0) + 1), old.traits))
    theta[old.pairs[:, 0], old.pairs[:, 1]] = fit.shared.weights
    expected = rows["centre"] @ theta[: old.width].T
    unexplained = rows["cross"] - np.einsum("aij,aj->ai", rows["moments"], expected)
    departures = np.einsum("aij,aj->ai", rows["covariance"], unexplained) / unit
    determined = np.einsum("aij,aij->i", rows["covariance"], rows["moments"])
    own = _pooled(plan.own, np.square(departures).sum(axis=0), determined, OWN_FIRST)

    determined = np.einsum("ij,ij->i", fit.shared.covariance, fit.shared.moments)
    shared = _pooled(plan.shared, np.square(fit.shared.weights / unit), determined, SHARED_FIRST)
    shared[0] = LEVEL_PRIOR
    return own, shared


def _pooled(group: Group, squares: Floats, determined: Floats, first: float) -> Floats:
    """A prior variance is Σw² over Σγ, where γ in [0, 1] says how well the data determines w."""
    kinds = group.kinds
    squares = _moved(squares, group.origins)
    determined = np.maximum(_moved(determined, group.origins), 0.0)
    first_priors = (
        first * _FIRST[kinds] / np.maximum(np.bincount(kinds, group.claims), 1.0)[kinds] ** 0.5
    )
    of_kind = (np.bincount(kinds, squares)[kinds] + POOLING * first_priors) / (
        np.bincount(kinds, determined)[kinds] + POOLING
    )
    priors: Floats = (squares + POOLING * of_kind) / (determined + POOLING)
    return priors.clip(NARROWEST, WIDEST)


def _moved(values: Floats, origins: Ints, axis: int = -1) -> Floats:
    """The entries at `origins` along an axis, and zeros where an origin is -1."""
    shape = list(values.shape)
    shape[axis] = 1
    return np.concatenate([values, np.zeros(shape)], axis).take(origins, axis)


def _ridge(moments: Floats, wanted: Floats) -> Floats:
    return np.maximum(wanted, CONDITION * moments.diagonal())


def _inverse(moments: Floats, ridge: Floats) -> Floats:
    inverse = np.linalg.inv(moments + np.diag(ridge))
    symmetric: Floats = np.ascontiguousarray((inverse + inverse.swapaxes(-1, -2)) / 2.0)
    return symmetric
