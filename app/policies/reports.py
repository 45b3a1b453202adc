"""What a policy tells of itself, besides its evaluation."""

import math
from typing import NamedTuple

from app.policies import tallies
from app.policies.state import PolicyState


class RewardMetrics(NamedTuple):
    count: int  # type: ignore[assignment]  # rewards learned; hides tuple.count
    mean_reward: float | None
    recent_reward: float | None  # over about the last 500
    varied: bool  # whether any two rewards have differed
    defaulted: int  # rewards that never came, for which the default stood in
    logged: int  # rows from a log
    without_probability: int  # of those: not evaluated, for a probability missing or 0
    without_actions: int  # not evaluated, because what they chose from is unknown
    unmatched: int  # evaluated, but with an action that this policy could not have taken
    baseline_rounds: int  # evaluated rounds in which today's baseline was the action taken
    without_baseline: int  # evaluated rounds in which it was not on offer
    forced: int  # decisions that could not have gone otherwise, and so were not evaluated
    slots: int  # the most that a ranking has had
    actions: int  # how many are remembered
    changes: int  # how many times the rewards were found to have changed
    last_change: int | None  # the round at which that last happened


class ActionReport(NamedTuple):
    action: str | float
    count: int  # type: ignore[assignment]  # hides tuple.count
    mean_reward: float
    recent_share: float  # of about the last 500 rounds


class Point(NamedTuple):
    """One number of a range, in some context."""

    action: float
    expected_reward: float
    optimistic_reward: float  # its upper confidence bound
    probability: float


class Position(NamedTuple):
    slot: int  # the first is 1
    expected_reward: float  # of the action most taken, in the average context
    effect: float | None  # as a part of that in the first slot, if both are positive


def positions(state: PolicyState) -> list[Position]:
    expected = state.learner.by_position()
    return [
        Position(slot, reward, reward / expected[0] if min(reward, expected[0]) > 0.0 else None)
        for slot, reward in enumerate(expected, 1)
    ]


def metrics(state: PolicyState) -> RewardMetrics:
    counts, clock = state.counts, state.learner.clock
    return RewardMetrics(
        state.rounds,
        counts.mean_reward if state.rounds else None,
        counts.recent_reward if state.rounds else None,
        bool(counts.varied),
        counts.defaulted,
        counts.logged,
        counts.without_probability,
        counts.without_actions,
        counts.unmatched,
        counts.baseline_rounds,
        counts.without_baseline,
        counts.forced,
        counts.widest,
        len(state.learner.tallies),
        clock.changes,
        math.ceil(clock.changed * state.rounds / max(state.learner.rounds, 1)) or None,
    )


def actions(state: PolicyState, numeric: bool) -> list[ActionReport]:
    known = state.learner.tallies
    recent = {name: tallies.recent(tally, state.learner.rounds) for name, tally in known.items()}
    total = sum(recent.values()) or 1.0
    reports = [
        ActionReport(
            float(name) if numeric else name,
            int(tally.count),
            tally.mean_reward,
            recent[name] / total,
        )
        for name, tally in known.items()
    ]
    return sorted(reports, key=lambda report: report.action if numeric else -report.count)
