"""Ends the waits of decisions: counts each, and learns together those that have a reward."""

import contextlib
from collections.abc import Sequence
from functools import partial
from typing import Any

from app.features.limits import RefusedExample
from app.policies import Outcome, Policy, PolicyState
from app.policies.actions import Offer
from app.service.commit.transaction import Transaction
from app.service.policies import journal, memory, offers
from app.service.policies.stored import PolicyLedger, StoredPolicy, Traffic, Waiting
from app.service.resources import history
from app.service.waiting.engine import Outcomes

PolicyTransaction = Transaction[Any, StoredPolicy]


def end(transaction: PolicyTransaction, decisions: Sequence[Waiting]) -> None:
    """In order. A reward that one of them has was counted as held when it came."""
    engine, state, now = transaction.engine, transaction.state, transaction.now
    rewards, traffic, default = state.rewards, state.traffic, engine.config.default_reward
    rounds, taught = state.rounds, list[tuple[Waiting, Outcome]]()
    for decision in decisions:
        is_learned, was_held = False, decision.counts and decision.era == rewards.era
        if decision.place:
            rewards, is_learned = rewards.after_wait(
                decision.era, decision.counts, default is not None
            )
        is_early = decision.deadline > now and not engine.is_settled(decision)
        traffic = traffic.without(decision, is_early)
        if is_learned:
            features_of = partial(engine.policy.features_of, actions=_offer(transaction, decision))
            taught.append((decision, decision.outcome(default, traffic.outstanding, features_of)))
            rounds += not was_held
            if not was_held and history.slot(rounds):
                _learn(transaction, taught, rewards, traffic)
                transaction.commit.samples |= engine.due_samples(transaction.state)
                taught = []
        memory.keep(transaction, decision, rounds + 1, is_early)
        offers.release(transaction, decision.actions)
    _learn(transaction, taught, rewards, traffic)


def insist(
    policy: Policy, state: PolicyState, outcomes: Sequence[Outcome]
) -> tuple[PolicyState, Sequence[int]]:
    """Learn what has been acknowledged, without any context that is now refused.

    Also gives the positions of the outcomes that could be learned.
    """
    with contextlib.suppress(RefusedExample):
        return policy.learn(state, outcomes), range(len(outcomes))
    learned = []
    for position, outcome in enumerate(outcomes):
        for attempt in (outcome, outcome._replace(features={})):
            with contextlib.suppress(RefusedExample):
                state = policy.learn(state, [attempt])
                learned.append(position)
                break
    return state, learned


def _offer(transaction: PolicyTransaction, decision: Waiting) -> Offer | None:
    """What it chose from, unless those are the configured actions."""
    actions = decision.actions or transaction.state.actions_at(decision.time)
    brought = offers.resolved(transaction, actions)
    return brought.offer if brought else None


def _learn(
    transaction: PolicyTransaction,
    taught: list[tuple[Waiting, Outcome]],
    rewards: Outcomes,
    traffic: Traffic,
) -> None:
    before, outcomes = transaction.state, [outcome for _, outcome in taught]
    state = before._replace(rewards=rewards, traffic=traffic)
    if taught:
        learned, positions = insist(transaction.engine.policy, before.policy, outcomes)
        finished = [taught[position] for position in positions]
        journal.add(transaction, before.policy.rounds + 1, finished)
        ledger = PolicyLedger(before.created_at, transaction.now)
        state = state._replace(ledger=ledger, policy=learned)
    transaction.replace(state, None, outcomes)
