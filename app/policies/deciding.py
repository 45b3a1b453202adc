"""Makes one decision: an action, a number or a ranking, with the record of how it was made."""

from operator import attrgetter
from typing import Any

import numpy as np

from app.features import Features
from app.jit.records import Floats
from app.policies import exploration, rankings, records
from app.policies.choices import Actions, Choices, Menu, Offered
from app.policies.kernels import Question
from app.policies.outcomes import Decision, Ranked, Slot
from app.policies.rankings import Excluded, Filled
from app.policies.settings import Settings, require_slots
from app.policies.state import PolicyState, bounds_of

_EXPECTED_REWARD = attrgetter("expected_reward")


def decide(
    settings: Settings,
    state: PolicyState,
    features: Features,
    actions: Offered,
    draw: float,
    slots: int | None,
    excluded: Excluded,
) -> Decision:
    learner, choices = state.learner, settings.choices_for(state)
    menu = choices.menu(learner.action_features, actions)
    if slots is not None:
        require_slots(slots, 0 if choices.grid else len(menu.ids))
    estimates, question = learner.predict(settings.reader, choices.grid, features, menu)
    if settings.mode != "learn":
        allowed = rankings.allowed_by(menu.ids, slots or 1, excluded)
        filled, record = _forced(settings, choices, menu, estimates, allowed), records.forced()
    elif isinstance(choices, Actions) and slots and slots > 1:
        allowed = rankings.allowed_by(menu.ids, slots, excluded)
        filled, record = _ranking(
            settings, state, choices, menu, question, estimates, allowed, draw
        )
    else:
        filled, record = _single(settings, state, menu, estimates, draw)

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


def chances(settings: Settings, state: PolicyState, menu: Menu, estimates: Floats) -> Floats:
    """Of each action, in a decision that takes one."""
    if settings.mode == "learn":
        return exploration.choose(estimates, menu.baseline, settings.least_share(state), 0.0)[1]
    allowed = np.ones((1, len(menu.ids)))
    return _forced(settings, settings.choices, menu, estimates, allowed).chances


def _forced(
    settings: Settings, choices: Choices, menu: Menu, estimates: Floats, allowed: Floats
) -> Filled:
    if settings.mode == "baseline":
        return rankings.in_order(choices.by_default(menu), allowed)
    return rankings.in_order(np.argsort(-estimates[0], kind="stable").tolist(), allowed)


def _single(
    settings: Settings, state: PolicyState, menu: Menu, estimates: Floats, draw: float
) -> tuple[Filled, dict[str, Any]]:
    place, chances = exploration.choose(estimates, menu.baseline, settings.least_share(state), draw)
    bounds = bounds_of(settings.reward_range, state.live, state.logged)
    guess = state.counts.mean_reward
    record = records.of_decision(menu, place, chances, estimates[0], guess, bounds)
    return Filled([place], [chances.item(place)], chances), record


def _ranking(
    settings: Settings,
    state: PolicyState,
    choices: Actions,
    menu: Menu,
    question: Question,
    estimates: Floats,
    allowed: Floats,
    draw: float,
) -> tuple[Filled, dict[str, Any]]:
    baseline, share = choices.baseline_list(menu, len(allowed)), settings.least_share(state)
    if not all(allowed[slot, place] for slot, place in enumerate(baseline)):
        baseline = []
    filled = rankings.filled(estimates, allowed, baseline, share, draw)
    lists = [filled.places, baseline or filled.places]
    expected = state.learner.in_slots(question, lists).sum(axis=1).tolist()
    bounds = bounds_of(settings.declared(len(allowed)), state.live, state.logged)
    guess = state.counts.mean_reward
    return filled, records.of_ranking(filled, baseline, share, expected, guess, bounds)
