"""Solves a regression afresh from its moments, and learns how much to shrink each weight.

A weight's prior variance is estimated from the data (see `stats.priors`), pooled over the
actions and then over the weights of its kind. So a feature that does not matter stops costing
exploration, actions that behave alike are learned together, and there is nothing to tune.
"""

from collections.abc import Container
from typing import Any

import numpy as np

from app.jit.records import Floats, Ints, zeros
from app.learners.vectors import LIMIT
from app.policies import audit, level
from app.policies.audit import Audit
from app.policies.basis import BROAD, CONSTANT, CURVE, KINDS, LEVEL, LINE, LOG, NARROW, RULE, SLOT
from app.policies.blocks import MEMORY, NOISE, own_type, shared_type
from app.policies.exploration import reach_of
from app.policies.layout import Group, Layout, Plan
from app.policies.observations import LEAST_NOISE
from app.policies.regression import RewardFit
from app.stats import priors

FIRST = {
    CONSTANT: 1.0,
    LINE: 1.0,
    CURVE: 0.01,
    LOG: 0.1,
    LEVEL: 0.5,
    RULE: 0.5,
    SLOT: 0.003,
    BROAD: 0.3,
    NARROW: 0.05,
}
"""Before any evidence, the prior variance of a lone weight of each kind, in standard units.
These, and the factors below, were tuned on the benchmark's design problems."""
SHARED_FIRST, COMMON_FIRST = 0.5, 0.02
"""What those are multiplied by for a shared weight on an action's features, and on the context
alone. A context is sent because it tells the actions apart, so it must show that it moves all."""
POINT_FIRST = 0.03
"""And for the own weights of a point of a range, which seldom differs from its neighbours."""
LEVEL_PRIOR = 10.0
"""The prior variance of the margin's overall level, and of the step from one slot to the next.
It is not learned: an action that starts in the top slot would be credited with its effect."""
NARROWEST, WIDEST = 1e-6, 1e2
"""Limits on a prior. On separable rewards, weights and priors would drive each other up."""

_FIRST = np.array([FIRST[one] * FIRST[other] for one in range(KINDS) for other in range(KINDS)])


def started(plan: Plan, logistic: bool, unit: float) -> RewardFit:
    """A regression that knows nothing."""
    shared, rows = np.zeros(1, shared_type(plan.layout)), np.zeros(1, own_type(plan.layout))
    shared["summary"][0, NOISE] = logistic
    variances = _first(plan.own, _apart(plan)), _first(plan.shared, _sharing(plan))
    noise = 1.0 / unit**2 if logistic else 1.0
    return RewardFit(
        *_solved(plan, shared, rows, [], noise, *variances), level.blank(), zeros(Audit)
    )


def refitted(
    fit: RewardFit, old: Layout, plan: Plan, unit: float, keep: float, remembered: Container[str]
) -> RewardFit:
    """In a new layout, with new priors and only `keep` of its evidence.

    `unit` is the size of a typical difference between two margins, or 0 if there is no telling.
    """
    ids = [name for name in fit.own if name in remembered]
    rows, shared = stacked(fit, old, ids), fit.shared.view(shared_type(old))
    noise = shared["summary"][0, NOISE].item()
    noise = min(max(noise / unit**2, LEAST_NOISE), 1.0 / LEAST_NOISE) if unit and noise else 1.0

    theta = np.zeros((max(old.width, old.pairs[:, 0].max() + 1), old.action_inputs))
    theta[old.pairs[:, 0], old.pairs[:, 1]] = shared["mean"][0]
    expected = rows["mean"] @ theta[: old.width].T
    unexplained = rows["cross"] - np.einsum("aij,aj->ai", rows["moments"], expected)
    departures = np.einsum("aij,aj->ai", rows["covariance"], unexplained)
    own_priors = _pooled(plan.own, rows, _standard(departures, unit), _apart(plan))
    weights = _standard(shared["mean"], unit)
    shared_priors = _pooled(plan.shared, shared, weights, _sharing(plan))

    rows = _moved(rows, own_type(plan.layout), plan.own.origins, plan.action_origins)
    shared = _moved(shared, shared_type(plan.layout), plan.shared.origins, plan.shared.origins)
    _fade(rows, keep)
    _fade(shared, keep)
    solved = _solved(plan, shared, rows, ids, noise, own_priors, shared_priors)
    return RewardFit(*solved, fit.level, audit.faded(fit.audit, keep))


def discounted(fit: RewardFit, layout: Layout, rounds: float, action: str | None) -> RewardFit:
    """With the evidence of one action, or else all there is, cut to so many rounds' worth.

    It must be `refitted` before it is used.
    """
    ids = list(fit.own) if action is None else [action]
    rows, shared = stacked(fit, layout, ids), fit.shared.copy().view(shared_type(layout))
    cut = (shared, rows) if action is None else (rows,)
    keep = min(rounds / cut[0]["summary"][0, MEMORY].item(), 1.0)
    for blocks in cut:
        _fade(blocks, keep)
        blocks["detector"] = 0.0
    rows["covariance"] = _inverse(rows["moments"], fit.ridge)
    own = fit.own | dict(zip(ids, _flat(rows[:-1]), strict=True))
    audits = audit.faded(fit.audit, 0.0) if action is None else fit.audit
    return fit._replace(shared=shared.view(np.float64), own=own, audit=audits)


def stacked(fit: RewardFit, layout: Layout, ids: list[str]) -> Any:
    """The rows of these actions and then that of the untried, as one array of records."""
    return np.concatenate([*map(fit.own.__getitem__, ids), fit.untried]).view(own_type(layout))


def _solved(
    plan: Plan,
    shared: Any,
    rows: Any,
    ids: list[str],
    noise: float,
    own_priors: Floats,
    shared_priors: Floats,
) -> tuple[Floats, dict[str, Floats], Floats, Floats, float]:
    """The first fields of a `RewardFit`."""
    ridge = priors.ridge(noise, own_priors, rows["moments"].diagonal(0, 1, 2).max(axis=0))
    rows["covariance"] = _inverse(rows["moments"], ridge)
    shared_priors = np.append(LEVEL_PRIOR, shared_priors[1:])
    shared_priors[plan.shared.kinds == KINDS * SLOT + CONSTANT] = LEVEL_PRIOR
    shared_ridge = priors.ridge(noise, shared_priors, shared["moments"][0].diagonal())
    shared["covariance"] = _inverse(shared["moments"], shared_ridge)
    shared["mean"] = shared["covariance"][0] @ shared["cross"][0]
    *own, untried = _flat(rows)
    reach = reach_of(plan, own_priors, rows["moments"][:, 0, 0].sum() / max(len(ids), 1))
    return _flat(shared)[0], dict(zip(ids, own, strict=True)), untried, ridge, reach


def _standard(weights: Floats, unit: float) -> Floats:
    """In units, and no larger than can be squared: the unit may have shrunk by any factor."""
    unit = unit or 1.0
    standard: Floats = weights.clip(-LIMIT * unit, LIMIT * unit) / unit
    return standard


def _apart(plan: Plan) -> float:
    return POINT_FIRST if plan.is_range else 1.0


def _sharing(plan: Plan) -> Floats:
    """Over a range, a context may well shift the whole curve, as a segment does its demand."""
    is_common = (plan.shared.kinds % KINDS == CONSTANT) & (not plan.is_range)
    return np.where(is_common, COMMON_FIRST, SHARED_FIRST)


def _first(group: Group, factor: float | Floats) -> Floats:
    """The more inputs of a kind are present at once, the less is expected of each."""
    present = np.maximum(np.bincount(group.kinds, group.frequencies), 1.0)
    variances: Floats = factor * _FIRST[group.kinds] / np.sqrt(present)[group.kinds]
    return variances


def _pooled(group: Group, blocks: Any, weights: Floats, factor: float | Floats) -> Floats:
    """A prior variance is Σw² over Σγ, where γ in [0, 1] says how well the data determines w."""
    kinds, origins = group.kinds, group.origins
    squares = np.square(weights).sum(axis=0)[origins] * (origins >= 0)
    determined = np.einsum("aij,aij->i", blocks["covariance"], blocks["moments"])
    determined = np.maximum(determined, 0.0)[origins] * (origins >= 0)
    first, evidence = _first(group, factor), np.bincount(kinds, determined)[kinds]
    total, trust = np.bincount(kinds, squares)[kinds], evidence / (evidence + 1.0)
    # A geometric mean lets idle inputs fade; but actions that look alike may yet prove to differ.
    seen = np.maximum(total / np.maximum(evidence, NARROWEST), NARROWEST)
    blended = priors.pooled_variance(total, evidence, first)
    of_kind = np.where(kinds == 0, blended, seen**trust * first ** (1.0 - trust))
    variances: Floats = priors.pooled_variance(squares, determined, of_kind)
    return variances.clip(NARROWEST, WIDEST)


def _moved(blocks: Any, dtype: np.dtype[np.void], origins: Ints, mean_origins: Ints) -> Any:
    """A copy with each weight taken from its origin, or blank if that is -1."""
    moved, known = np.zeros(len(blocks), dtype), origins >= 0
    moved["moments"] = blocks["moments"].take(origins, 1).take(origins, 2) * np.outer(known, known)
    moved["cross"] = blocks["cross"][:, origins] * known
    moved["mean"] = blocks["mean"][:, mean_origins] * (mean_origins >= 0)
    moved["detector"], moved["summary"] = blocks["detector"], blocks["summary"]
    return moved


def _fade(blocks: Any, keep: float) -> None:
    blocks["moments"] *= keep
    blocks["cross"] *= keep
    blocks["summary"][:, MEMORY] *= keep


def _inverse(moments: Floats, ridge: Floats) -> Floats:
    inverse = np.linalg.inv(moments + np.diag(ridge))
    return (inverse + inverse.swapaxes(1, 2)) / 2.0


def _flat(blocks: Any) -> list[Floats]:
    return list(blocks.view(np.float64).reshape(len(blocks), -1))
