"""A policy's state, as its view and as a sample of its history."""

import heapq
from typing import Any

from app.policies import Policy, Ranked, Verdict
from app.policies.evaluation import Evaluator
from app.policies.totals import BASELINE
from app.service.features import as_warnings
from app.service.policies.schemas import Context, PolicyConfig
from app.service.policies.stored import StoredPolicy
from app.service.policies.views import (
    SAMPLED_ACTIONS,
    Estimates,
    PolicySample,
    PolicyView,
    Preview,
)
from app.service.resources.engine import relative
from app.service.views import Overview


def view(
    overview: Overview, config: PolicyConfig, policy: Policy, state: StoredPolicy
) -> PolicyView:
    metrics, evaluation = policy.metrics(state.policy), _evaluator(policy, state).evaluation()
    recent = evaluation.recent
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
            **_estimates(
                evaluation.served, evaluation.baseline, evaluation.uniform, evaluation.lift
            ),
            "decisions": evaluation.decisions,
            "outstanding": 0 if evaluation.from_log else int(state.traffic.gaps),
            "observed": evaluation.observed,
            "from_log": evaluation.from_log,
            "exact": evaluation.exact,
            "verdict": evaluation.lift.verdict,
            "decisions_to_verdict": evaluation.decisions_to_verdict,
            "baseline_share": policy.baseline_share(state.policy),
            "recent": {
                **_estimates(recent.served, recent.baseline, recent.uniform, recent.lift),
                "decisions": recent.decisions,
                "since": recent.since,
                "verdict": recent.lift.verdict,
            },
        },
        "actions": [_fields(report) for report in policy.action_reports(state.policy)],
        "segments": [_fields(segment) for segment in policy.segments(state.policy)],
        "curve": [_fields(point) for point in policy.curve(state.policy)],
        "positions": [_fields(position) for position in policy.positions(state.policy)],
        "rewards": {
            "pending": max(int(state.traffic.waiting), 0),
            "joined": int(state.rewards.joined),
            "held": int(state.rewards.held),
            "defaulted": int(state.rewards.defaulted),
            "dropped": int(state.rewards.dropped),
            "inactive": int(state.traffic.inactive),
            "late": int(state.traffic.late),
            "not_followed": int(state.traffic.unfollowed),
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
        **_estimates(*_evaluator(policy, state).estimates()),
        "shares": [{"action": each.action, "share": each.recent_share} for each in commonest],
        "mean_action": mean_action,
    }


def preview(policy: Policy, state: StoredPolicy, context: Context) -> Preview:
    slots = None if policy.range else 1
    decision = policy.decide(
        state.policy, context.features, context.actions or context.part, 0.0, slots
    )
    curve = policy.curve(state.policy, context.features, context.part)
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


def result(policy: Policy, state: StoredPolicy) -> tuple[Verdict, float | None]:
    """The verdict, and the gain if there is one. It takes little enough time for every commit."""
    evaluator = _evaluator(policy, state)
    lift = evaluator.lift()
    baseline = None if lift.verdict == "undecided" else evaluator.estimate(BASELINE).estimate
    if baseline is None or lift.estimate is None:
        return lift.verdict, None
    return lift.verdict, relative(baseline + lift.estimate, baseline, reward=True)


def _evaluator(policy: Policy, state: StoredPolicy) -> Evaluator:
    return policy.evaluator(state.policy, outstanding=state.traffic.outstanding)


def _estimates(*estimates: object) -> Estimates:
    served, baseline, uniform, lift = map(_fields, estimates)
    return {"served": served, "baseline": baseline, "uniform": uniform, "lift": lift}


def _fields(report: Any) -> Any:
    """A named tuple, as the reply that has the same fields."""
    return report._asdict()
