"""A policy's state, as its view and as a sample of its history."""

import heapq
from typing import Any

from app.policies import Evaluation, Policy, Ranked
from app.service.features import as_warnings
from app.service.policies.schemas import Context, PolicyConfig
from app.service.policies.stored import StoredPolicy
from app.service.policies.views import (
    SAMPLED_ACTIONS,
    Estimate,
    Estimates,
    PolicySample,
    PolicyView,
    Preview,
)
from app.service.resources.engine import relative
from app.service.views import Overview

_WIDE = 2.0  # times the interval of what was served


def view(
    overview: Overview, config: PolicyConfig, policy: Policy, state: StoredPolicy
) -> PolicyView:
    metrics, evaluation = policy.metrics(state.policy), _evaluation(policy, state)
    return {
        **overview,
        "config": config,
        "metrics": {
            "count": metrics.count,
            "mean_reward": metrics.mean_reward,
            "recent_reward": metrics.recent_reward,
            "logged": metrics.logged,
            "changes": metrics.changes,
            "last_change": metrics.last_change,
        },
        "evaluation": {
            **_estimates(evaluation),
            "decisions": evaluation.decisions,
            "outstanding": 0 if evaluation.from_log else int(state.traffic.gaps),
            "observed": evaluation.observed,
            "from_log": evaluation.from_log,
            "exact": evaluation.exact,
        },
        "actions": [_fields(report) for report in policy.action_reports(state.policy)],
        "curve": [_fields(point) for point in policy.curve(state.policy)],
        "rewards": {
            "pending": int(state.traffic.waiting),
            "joined": int(state.rewards.joined),
            "held": int(state.rewards.held),
            "defaulted": int(state.rewards.defaulted),
            "dropped": int(state.rewards.dropped),
            "inactive": int(state.traffic.inactive),
            "late": int(state.traffic.late),
        },
    }


def sample(policy: Policy, state: StoredPolicy) -> PolicySample:
    actions = policy.action_reports(state.policy)
    commonest = heapq.nlargest(SAMPLED_ACTIONS, actions, lambda report: report.recent_share)
    mean_action = None
    if policy.range and actions:
        mean_action = sum(float(report.action) * report.recent_share for report in actions)
    return {
        "round": state.rounds + 1,
        "time": state.updated_at,
        "reward": policy.metrics(state.policy).recent_reward,
        **_estimates(_evaluation(policy, state)),
        "shares": [{"action": each.action, "share": each.recent_share} for each in commonest],
        "mean_action": mean_action,
    }


def preview(policy: Policy, state: StoredPolicy, context: Context) -> Preview:
    decision = policy.decide(state.policy, context.features, context.actions, 0.0)
    curve = policy.curve(state.policy, context.features)
    options = [Ranked(p.action, p.probability, p.expected_reward) for p in curve]
    ranking = sorted(options or decision.ranking, key=lambda each: -each.expected_reward)
    reply: Preview = {
        "ranking": [_fields(each) for each in (ranking[:1] if curve else ranking)],
        "curve": [_fields(point) for point in curve],
        "round": state.rounds + 1,
    }
    if cautions := policy.warnings(state.policy, context.features):
        reply["warnings"] = as_warnings(cautions)
    return reply


def in_doubt(moment: PolicySample) -> bool:
    """Whether the lift's sign is unknown, and the baseline's wide interval is the reason."""
    served, baseline, lift = map(_ends, (moment["served"], moment["baseline"], moment["lift"]))
    wide = baseline[1] - baseline[0] > _WIDE * (served[1] - served[0])
    return wide and lift[0] < 0.0 < lift[1]


def _ends(estimate: Estimate) -> tuple[float, float]:
    return estimate["lower"] or 0.0, estimate["upper"] or 0.0


def gain(policy: Policy, state: StoredPolicy) -> float | None:
    evaluation = policy.evaluation(state.policy, intervals=False)
    baseline, lift = evaluation.baseline.estimate, evaluation.lift.estimate
    if baseline is None or lift is None:
        return None
    return relative(baseline + lift, baseline, reward=True)


def _evaluation(policy: Policy, state: StoredPolicy) -> Evaluation:
    return policy.evaluation(state.policy, outstanding=int(state.traffic.gaps))


def _estimates(evaluation: Evaluation) -> Estimates:
    return {
        "served": _fields(evaluation.served),
        "baseline": _fields(evaluation.baseline),
        "uniform": _fields(evaluation.uniform),
        "lift": _fields(evaluation.lift),
    }


def _fields(report: Any) -> Any:
    """A named tuple, as the reply that has the same fields."""
    return report._asdict()
