"""Takes outcomes through a policy's learner and its accounts, one mini-batch at a time."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import groupby

from app.features.limits import RefusedExample
from app.learners import Refused
from app.policies import accounts, batches, segments
from app.policies.accounts import Finished
from app.policies.actions import Offer, parts_of
from app.policies.batches import BatchResult, Trial
from app.policies.choices import Choices, Menu
from app.policies.outcomes import Outcome, Slot
from app.policies.search import ErrorWindow
from app.policies.settings import Settings, require_slots
from app.policies.slots import MAX_SLOTS
from app.policies.state import PolicyState


def learned(settings: Settings, state: PolicyState, outcomes: Sequence[Outcome]) -> PolicyState:
    start, state = 0, state.rebased(settings.choices.baseline)
    for _, group in groupby(outcomes, _kind_of):
        alike = list(group)
        try:
            state = _learned(settings, state, alike)
        except RefusedExample as refusal:
            refusal.index += start
            raise
        start += len(alike)
    return state


def _kind_of(outcome: Outcome) -> object:
    """Decisions are learned together, and so are logged rows with the same actions and slots."""
    return (outcome.actions, len(outcome.slots)) if outcome.record is None else None


def _learned(settings: Settings, state: PolicyState, outcomes: list[Outcome]) -> PolicyState:
    """They are all of one kind."""
    choices, is_log = settings.choices_for(state), outcomes[0].record is None
    trials, index, is_evaluated = list[Trial](), 0, False
    starts = []  # where each outcome's trials begin
    try:
        offer = choices.offer(outcomes[0].actions) if is_log else None
        for index, outcome in enumerate(outcomes):  # noqa: B007
            starts.append(len(trials))
            trials += _trials(settings, choices, outcome, offer)
            is_evaluated |= is_log and accounts.probability_of(outcome) > 0.0
    except Refused as refusal:
        raise RefusedExample.of(refusal, index) from None

    done, most, offered = 0, len(trials), offer if outcomes[0].actions else None
    while done < len(trials):
        learner, menu = state.learner, None
        batch = trials[done : done + min(most, batches.room(learner))]
        try:
            if is_evaluated and (offer or choices.grid):
                menu = choices.menu(learner.action_features, offered)
            result = batches.learned(learner, settings.reader, choices, batch, menu)
        except Refused as refusal:
            if len(batch) == 1:
                raise RefusedExample.of(refusal, bisect_left(starts, done + 1) - 1) from None
            most = 1  # to find the one at fault
            continue
        first, last = bisect_left(starts, done), bisect_left(starts, done + len(result.actions))
        places = [start - done for start in starts[first:last]]
        state = _entered(settings, state, result, menu, outcomes[first:last], places)
        done += len(result.actions)
    return state


def _entered(
    settings: Settings,
    state: PolicyState,
    result: BatchResult,
    menu: Menu | None,
    outcomes: list[Outcome],
    places: list[int],
) -> PolicyState:
    """After a mini-batch, in which these outcomes had their first trials at these places.

    A ranking is entered whole with the first of its slots.
    """
    learner, contexts, actions, estimates = result
    if outcomes and outcomes[0].record is None:
        state = accounts.with_rows(state, settings, outcomes, menu, estimates[places])
    elif outcomes:
        owners = zip(outcomes, places, strict=True)
        finished = [Finished(outcome, contexts[at], actions[at]) for outcome, at in owners]
        state = accounts.with_decisions(state, settings, finished)
    if learner.window.terms and not settings.searches:
        learner = learner._replace(window=ErrorWindow())
    if learner.clock.refitted == learner.rounds:
        state = state._replace(segments=segments.renewed(state.segments, learner.context))
    counts = state.counts.plus(extra_slots=len(actions) - len(outcomes))
    return state._replace(learner=learner, counts=counts)


def _trials(
    settings: Settings, choices: Choices, outcome: Outcome, offer: Offer | None
) -> list[Trial]:
    """One for each slot whose reward is known."""
    features, action, reward, actions, _, record = outcome[:6]
    if outcome.slots:
        slots: Sequence[Slot] = _checked_slots(outcome, choices)
    else:
        slots = [(action, None, reward, record and record.get("features"))]  # type: ignore[list-item]
    trials, is_own = [], record is not None
    for place, (action, _, earned, own) in enumerate(slots):
        if earned is not None:
            own = own if is_own else choices.logged(action, offer, actions is not None)
            earned = settings.reward(earned, "reward", is_own)
            trials.append(Trial(features, action, own, earned, is_own, place))
    return trials


def _checked_slots(outcome: Outcome, choices: Choices) -> list[Slot]:
    slots = [Slot(*each) for each in outcome.slots]
    require_slots(len(slots), 0 if choices.grid else MAX_SLOTS)
    if len({parts_of(each.action, "slots")[0] for each in slots}) < len(slots):
        raise Refused("invalid_action", "slots", "slots must not name an action twice.")
    if all(each.reward is None for each in slots):
        raise Refused("invalid_request", "rewards", "rewards must be known for at least one slot.")
    return slots
