"""Enters a mini-batch of decisions or logged rows in a policy's counts, evaluation and segments.

Each function takes the state from before the mini-batch, and leaves its learner as it is.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from app.features.encoder import Terms
from app.jit.records import Floats, Table, table_of
from app.learners import Refused
from app.policies import baseline_share, rankings, records, segments, totals
from app.policies.choices import Actions, Menu
from app.policies.evaluation import Bounds, Evaluator, Outstanding
from app.policies.outcomes import Outcome
from app.policies.records import LoggedRow
from app.policies.segments import Choice
from app.policies.settings import Settings
from app.policies.state import PolicyState, bounds_of
from app.policies.totals import Round

LEAST_PROBABILITY = 1e-12
"""A logged probability below this counts as 0; that of a whole list, below its fifth power."""


class Finished(NamedTuple):
    """A decision, with its context and its first action as they were learned."""

    outcome: Outcome
    context: Terms
    action: str


def probability_of(row: Outcome) -> float:
    """That of its action, or of its whole list, in a log; 0 if it is not known."""
    if row.slots:
        whole = math.prod(each[1] or 0.0 for each in row.slots)
        return whole if whole >= LEAST_PROBABILITY**5 and _is_whole(row) else 0.0
    if not 0.0 <= (probability := row.probability or 0.0) <= 1.0:
        detail = "probability must be from 0 to 1: the chance that the action had. Leave it out"
        raise Refused("out_of_range", "probability", f"{detail} if it is not known.")
    return probability if probability >= LEAST_PROBABILITY else 0.0


def with_decisions(
    state: PolicyState, settings: Settings, decisions: Sequence[Finished]
) -> PolicyState:
    """The policy's own. They are entered in runs, up to each review of the baseline's share."""
    done = 0
    while done < len(decisions):
        end = done + baseline_share.INTERVAL - state.live.decisions % baseline_share.INTERVAL
        state, done = _with_run(state, settings, decisions[done:end]), end
    return _rewarded(state, [each.outcome for each in decisions])[0]


def _with_run(state: PolicyState, settings: Settings, decisions: Sequence[Finished]) -> PolicyState:
    least, guess = settings.least_share(state), _fixed_guess(state)
    rounds, choices, weights = [], [], []
    for outcome, context, action in decisions:
        record, reward = outcome.record or {}, float(outcome.reward)
        if record.get("forced") or (outcome.slots and not _is_whole(outcome)):
            continue
        guess = reward if guess is None else guess
        is_current = record["against"] == state.baseline
        rounds.append((*records.live(record, is_current, guess), reward, outcome.time))
        if is_current:
            weights.append(rounds[-1][totals.BASELINE])
        # The baseline's least share is no choice of the policy's.
        chosen = max(1.0 - least * (record["baseline"] or 0.0), 0.0)
        choices.append(Choice(context, action, chosen, reward))

    counts = state.counts.plus(forced=len(decisions) - len(rounds)).weighed(weights)
    counts = counts.ranked(max([len(each.outcome.slots) for each in decisions]))
    live = totals.entered(state.live, table_of(Round, rounds))
    if rounds and live.decisions % baseline_share.INTERVAL == 0:
        outstanding = Outstanding(*decisions[-1].outcome.outstanding)
        evaluator = Evaluator(live, settings.declared(counts.widest), False, outstanding)
        counts = counts._replace(automatic_share=baseline_share.automatic(evaluator))
    shown = segments.counted(state.segments, choices)
    return state._replace(counts=counts, live=live, segments=shown)


def with_rows(
    state: PolicyState,
    settings: Settings,
    rows: Sequence[Outcome],
    menu: Menu | None,
    estimates: Floats,
) -> PolicyState:
    """Of a log, all with as many slots, by the policy's `estimates` just before it learned each."""
    state, means = _rewarded(state, rows)
    probabilities = list(map(probability_of, rows))
    kept = [index for index, probability in enumerate(probabilities) if probability]
    counts = state.counts.plus(logged=len(rows), without_probability=len(rows) - len(kept))
    counts = counts.ranked(slots := len(rows[0].slots))
    if menu is None or not kept:
        return state._replace(counts=counts.plus(without_actions=len(kept)))

    choices = settings.choices_for(state)
    rewards = [float(rows[index].reward) for index in kept]
    lists = [
        [choices.place(menu, each[0]) for each in rows[index].slots]
        or [choices.place(menu, rows[index].action)]
        for index in kept
    ]
    bounds = _bounds_before(state, settings.declared(slots), rewards)
    known = [
        (-1 if places[0] is None else places[0], probabilities[index], reward, means[index], *ends)
        for index, places, reward, ends in zip(kept, lists, rewards, bounds, strict=True)
    ]
    logged = table_of(LoggedRow, known)
    # A log tries the baseline by itself, so the policy need not be generous to it.
    share = baseline_share.SMALL if isinstance(settings.share, str) else settings.share
    if slots > 1 and isinstance(choices, Actions):
        baseline = choices.baseline_list(menu, slots)
        rounds = _of_rankings(logged, lists, estimates[kept], baseline, share)
    else:
        rounds = records.logged(menu, logged, estimates[kept], share)
    counts = counts.plus(unmatched=sum(None in places for places in lists))
    counts = counts.weighed(totals.baseline_weights(rounds))
    return state._replace(counts=counts, logged=totals.entered(state.logged, rounds))


def _of_rankings(
    logged: Table[LoggedRow],
    lists: list[list[int | None]],
    estimates: Floats,
    baseline: list[int],
    share: float,
) -> Table[Round]:
    rounds = []
    for row, places, estimated in zip(logged, lists, estimates, strict=True):
        known, own = [place for place in places if place is not None], 0.0
        if len(known) == len(places):
            own = math.prod(rankings.replayed(estimated, baseline, share, known).probabilities)
        rounds.append(records.logged_ranking(row, own, known == baseline if baseline else None))
    return table_of(Round, rounds)


def _rewarded(state: PolicyState, outcomes: Sequence[Outcome]) -> tuple[PolicyState, list[float]]:
    """With their rewards counted. Also gives the mean reward before each."""
    rewards, extent = [float(outcome.reward) for outcome in outcomes], state.extent
    for rounds, reward in enumerate(rewards, state.rounds + 1):
        extent = extent.after(rounds, reward)
    counts, means = state.counts.rewarded(state.rounds, rewards)
    counts = counts.plus(defaulted=sum([outcome.defaulted for outcome in outcomes]))
    return state._replace(counts=counts, extent=extent), means


def _bounds_before(
    state: PolicyState, declared: Bounds | None, rewards: Sequence[float]
) -> Iterator[Bounds]:
    """What `bounds_of` would give just before each of these logged rewards is entered."""
    low, high = bounds_of(declared, state.live, state.logged) or (rewards[0], rewards[0])
    is_fixed = declared or state.live.decisions
    for reward in rewards:
        yield low, high
        if not (is_fixed or low <= reward <= high):
            low, high = min(low, reward), max(high, reward)


def _is_whole(outcome: Outcome) -> bool:
    """Whether the reward of every slot is known."""
    return all(each[2] is not None for each in outcome.slots)


def _fixed_guess(state: PolicyState) -> float | None:
    """Stands in for the predictions of a decision that was made before there were any.

    A running mean would follow the order in which rewards arrive, and that can depend on them.
    With None, the first reward is to be used.
    """
    if (usual := state.learner.estimator.usual) is not None:
        return usual
    return state.live.origin if state.live.decisions else None
