"""Takes outcomes through a policy's learner and its accounts, one mini-batch at a time."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from app.features.limits import RefusedExample
from app.learners import Refused
from app.policies import batches
from app.policies.accounts import Accounts, probability_of
from app.policies.actions import Offer, parts_of
from app.policies.batches import Trial
from app.policies.choices import Choices
from app.policies.outcomes import Outcome, Slot
from app.policies.search import ErrorWindow
from app.policies.settings import Settings, require_slots
from app.policies.slots import MAX_SLOTS
from app.policies.state import PolicyState


def learned(settings: Settings, state: PolicyState, outcomes: Sequence[Outcome]) -> PolicyState:
    start, state = 0, state.rebased(settings.choices.baseline)
    for _, group in groupby(outcomes, lambda each: (each.record is None, each.actions)):
        alike = list(group)
        try:
            state = _learned(settings, state, alike)
        except RefusedExample as refusal:
            refusal.index += start
            raise
        start += len(alike)
    return state


def _learned(settings: Settings, state: PolicyState, outcomes: list[Outcome]) -> PolicyState:
    """They are all decisions, or all rows of a log that chose from the same actions."""
    choices, first = settings.choices_for(state), outcomes[0]
    trials, owners, index, is_evaluated = list[Trial](), list[int](), 0, False
    try:
        offer = choices.offer(first.actions) if first.record is None else None
        for index, outcome in enumerate(outcomes):
            trials += _trials(settings, choices, outcome, offer)
            owners += [index] * (len(trials) - len(owners))
            is_evaluated |= outcome.record is None and probability_of(outcome) > 0.0
    except Refused as refusal:
        raise RefusedExample.of(refusal, index) from None

    done, most, offered = 0, len(trials), offer if first.actions else None
    while done < len(trials):
        learner, menu = state.learner, None
        batch = trials[done : done + min(most, batches.room(learner))]
        try:
            if is_evaluated and (offer or choices.grid):
                menu = choices.menu(learner.action_features, offered)
            learner, *seen = batches.learned(learner, settings.reader, choices, batch, menu)
        except Refused as refusal:
            if len(batch) == 1:
                raise RefusedExample.of(refusal, owners[done]) from None
            most = 1  # to find the one at fault
            continue
        if learner.window.terms and not settings.searches:
            learner = learner._replace(window=ErrorWindow())

        accounts = Accounts(state, settings, from_log=first.record is None)
        for context, action, estimates in zip(*seen, strict=True):
            if done and owners[done] == owners[done - 1]:
                accounts.enter_further_slot()
            elif first.record is None:
                accounts.enter_row(outcomes[owners[done]], choices, menu, estimates)
            else:
                accounts.enter_decision(outcomes[owners[done]], context, action)
            done += 1
        state = accounts.closed(learner)
    return state


def _trials(
    settings: Settings, choices: Choices, outcome: Outcome, offer: Offer | None
) -> Iterator[Trial]:
    """One for each slot whose reward is known."""
    features, action, reward, actions, _, record, *_ = outcome
    is_own = record is not None
    slots = [Slot(action, None, reward, record and record.get("features"))]
    if outcome.slots:
        slots = [Slot(*each) for each in outcome.slots]
        require_slots(len(slots), 0 if choices.grid else MAX_SLOTS)
        if len({parts_of(each.action, "slots")[0] for each in slots}) < len(slots):
            raise Refused("invalid_action", "slots", "slots must not name an action twice.")
    for place, (action, _, earned, own) in enumerate(slots):
        if earned is not None:
            own = own if is_own else choices.logged(action, offer, actions is not None)
            earned = settings.reward(earned, "reward", was_accepted=is_own)
            yield Trial(features, action, own, earned, is_own, place)
