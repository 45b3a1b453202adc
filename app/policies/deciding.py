"""Makes one decision: an action, a number or a ranking, with the record of how it was made."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from app.features import Features
from app.jit.records import Floats
from app.policies import rankings, records
from app.policies.choices import Actions, Menu, Offered
from app.policies.kernels import Question
from app.policies.learner import Learner
from app.policies.outcomes import Decision, Ranked, Slot
from app.policies.rankings import Excluded, Filled
from app.policies.settings import Settings, require_slots
from app.policies.state import PolicyState, bounds_of

_EXPECTED_REWARD = attrgetter("expected_reward")


class Appraisal(NamedTuple):
    """What a learner expects of the actions on offer, in one context."""

    learner: Learner
    menu: Menu
    estimates: Floats  # the estimator's two rows
    context: Floats  # its inputs
    question: Question


def appraise(
    settings: Settings, state: PolicyState, contexts: Sequence[Features] | None, actions: Offered
) -> list[Appraisal]:
    """For each of these contexts, or else for the average one."""
    learner, choices = state.learner, settings.choices_for(state)
    menu = choices.menu(learner.action_features, actions)
    estimates, inputs, question = learner.predict(settings.reader, choices.grid, contexts, menu)
    return [
        Appraisal(learner, menu, estimates[row], inputs[row], question)
        for row in range(len(inputs))
    ]


def decide(
    settings: Settings,
    state: PolicyState,
    appraisal: Appraisal,
    draw: float,
    slots: int | None,
    excluded: Excluded,
) -> Decision:
    choices, menu, estimates = settings.choices, appraisal.menu, appraisal.estimates
    if slots is not None:
        require_slots(slots, 0 if choices.grid else len(menu.ids))
    if settings.mode != "learn":
        allowed = rankings.allowed_by(menu.ids, slots or 1, excluded)
        filled, record = _forced(settings, appraisal, allowed), records.forced()
    elif isinstance(choices, Actions) and slots and slots > 1:
        allowed = rankings.allowed_by(menu.ids, slots, excluded)
        filled, record = _ranking(settings, state, choices, appraisal, allowed, draw)
    else:
        filled, record = _single(settings, state, appraisal, draw)

    record["against"], (places, probabilities, chances) = choices.baseline, filled
    if menu.features and menu.features[places[0]]:
        record["features"] = menu.features[places[0]]
    if choices.grid:
        ranking = [Ranked(menu.actions[places[0]], probabilities[0], estimates.item(0, places[0]))]
    else:
        options = list(map(Ranked, menu.actions, chances.tolist(), estimates[0].tolist()))
        ranking = [options[place] for place in places]
        for place in sorted(places, reverse=True):
            del options[place]
        ranking += sorted(options, key=_EXPECTED_REWARD, reverse=True)
    listed = [
        Slot(menu.actions[place], probability, None, menu.features[place])
        for place, probability in zip(places if slots else (), probabilities, strict=False)
    ]
    return Decision(ranking[0].action, probabilities[0], ranking, record, listed, menu.actions)


def chances(settings: Settings, state: PolicyState, appraisal: Appraisal) -> Floats:
    """Of each action, in a decision that takes one."""
    if settings.mode == "learn":
        return _single(settings, state, appraisal, 0.0)[0].chances
    return _forced(settings, appraisal, np.ones((1, len(appraisal.menu.ids)))).chances


def _forced(settings: Settings, appraisal: Appraisal, allowed: Floats) -> Filled:
    if settings.mode == "baseline":
        return rankings.in_order(settings.choices.by_default(appraisal.menu), allowed)
    return rankings.in_order(np.argsort(-appraisal.estimates[0], kind="stable").tolist(), allowed)


def _single(
    settings: Settings, state: PolicyState, appraisal: Appraisal, draw: float
) -> tuple[Filled, dict[str, Any]]:
    bounds = bounds_of(settings.reward_range, state.live, state.logged)
    share, guess = settings.least_share(state), state.counts.mean_reward
    return records.drawn(appraisal.menu, appraisal.estimates, share, draw, guess, bounds)


def _ranking(
    settings: Settings,
    state: PolicyState,
    choices: Actions,
    appraisal: Appraisal,
    allowed: Floats,
    draw: float,
) -> tuple[Filled, dict[str, Any]]:
    learner, menu, estimates, context, question = appraisal
    baseline, share = choices.baseline_list(menu, len(allowed)), settings.least_share(state)
    if not all(allowed[slot, place] for slot, place in enumerate(baseline)):
        baseline = []
    filled = rankings.filled(estimates, allowed, baseline, share, draw)
    lists = [filled.places, baseline or filled.places]
    expected = learner.in_slots(question, context, lists).sum(axis=1).tolist()
    bounds = bounds_of(settings.declared(len(allowed)), state.live, state.logged)
    guess = state.counts.mean_reward
    return filled, records.of_ranking(filled, baseline, share, expected, guess, bounds)
