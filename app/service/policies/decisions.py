"""A decision's life, each step as an operation on a policy's transaction.

With a default reward, the order in which rewards arrive gives them away: clicks come early, and
all the rest at the end of the wait. Such a policy therefore learns and evaluates in the order of
its decisions: a reward counts at once, and is held until every earlier wait has ended. So does one
whose rewards are summed. Any other learns each reward as it comes, so that a decision which is
never rewarded holds nothing up, and its evaluation allows for the worst of those it has passed.
"""

import time
from typing import Any

from app.errors import Problem
from app.features import Features
from app.service.features import as_warnings
from app.service.policies.engine import PolicyTransaction
from app.service.policies.memory import Memory, question
from app.service.policies.schemas import Situation
from app.service.policies.stored import Waiting
from app.service.policies.views import Decision, NextRound
from app.service.waiting.ticket import Ticket


class TooLate(Problem):
    """The decision was made, but its wait has ended. `news` if it was never told a reward."""

    def __init__(self, id: str, news: bool = False) -> None:
        detail = f"id: the wait of {id!r} has ended. Call sooner, or PATCH reward_wait_seconds"
        super().__init__(404, "unknown_id", detail, field="id")
        self.news = news


def make(transaction: PolicyTransaction, id: str, situation: Situation) -> Decision:
    """Decide, and keep the decision for its reward. A repeat gets the same one."""
    ticket, engine, state = Ticket(transaction, id), transaction.engine, transaction.state
    features, actions = situation.features, situation.actions
    offered: Any = actions
    if ticket.waiting:
        if (ticket.waiting["features"], ticket.waiting["actions"]) != (features, actions):
            raise ticket.in_use("is waiting with other features or actions")
        return _reply(transaction, id, features, ticket.waiting["ranking"])
    if ticket.shed:
        raise ticket.in_use("names a decision that has ended")
    if ticket.memory and ticket.memory["question"] == question(features, offered):
        return _reply(transaction, id, features, ticket.memory["ranking"])
    if ticket.memory and situation.id is None:
        raise ticket.in_use("names a decision with other features or actions")

    traffic, now = state.traffic, time.time()
    made = engine.policy.decide(state.policy, features, actions, traffic.draw)
    ranking = [list(ranked) for ranked in made.ranking]
    places = traffic.places + (not situation.deferred)
    place, deadline = 0 if situation.deferred else int(places), now + engine.patience.seconds
    decision = Waiting(id, now, deadline, features, offered, ranking, made.record, place)
    ticket.hold(decision._asdict())
    if ticket.memory:
        ticket.forget()
    traffic = traffic.counting(decision)._replace(made=traffic.made + 1, places=places)
    transaction.replace(state._replace(traffic=traffic), None, [])
    return _reply(transaction, id, features, ranking)


def reward(transaction: PolicyTransaction, id: str, value: float) -> NextRound:
    """Give a decision its reward, or a part of it."""
    ticket, engine = Ticket(transaction, id), transaction.engine
    sums = engine.config.rewards == "sum"
    if not sums:
        engine.policy.reward(value)
        known = (ticket.waiting or ticket.memory or {}).get("reward")
        if known == value:
            return {"round": (ticket.memory or {}).get("round", transaction.state.rounds + 1)}
        if known is not None:
            detail = (
                f"id: {id!r} has had its reward already, and a reward is learned only once. "
                'For rewards that come in parts, create the policy with "rewards": "sum"'
            )
            raise Problem(409, "already_rewarded", detail, field="id")
    before = _open(ticket)
    total = engine.policy.reward(value + (before.reward or 0.0))
    _advance(transaction, ticket, before, before._replace(reward=total))
    return {"round": transaction.state.rounds + 1}


def activate(transaction: PolicyTransaction, id: str) -> None:
    """Let a deferred decision count. Safe to repeat, and to call on one that was not deferred."""
    ticket, state = Ticket(transaction, id), transaction.state
    if (ticket.waiting and ticket.waiting["place"]) or (ticket.memory and ticket.memory["active"]):
        return
    before = _open(ticket)
    traffic = state.traffic._replace(places=state.traffic.places + 1)
    transaction.replace(state._replace(traffic=traffic), None, [])
    _advance(transaction, ticket, before, before._replace(place=int(traffic.places)))


def count_late(transaction: PolicyTransaction, id: str) -> None:
    """Note that a reward came after its wait, once for each decision."""
    ticket, state = Ticket(transaction, id), transaction.state
    if ticket.memory and not ticket.memory["late"]:
        ticket.remember(ticket.memory | {"late": True}, transaction.engine.memory_seconds)
        traffic = state.traffic._replace(late=state.traffic.late + 1)
        transaction.replace(state._replace(traffic=traffic), None, [])


def _open(ticket: Ticket) -> Waiting:
    if ticket.waiting and ticket.open:
        return Waiting(**ticket.waiting)
    if ticket.memory:
        memory = Memory(**ticket.memory)
        raise TooLate(ticket.id, memory.active and memory.reward is None and not memory.late)
    if ticket.waiting or ticket.shed:
        raise TooLate(ticket.id)
    raise ticket.unknown("Send the id that predict returned, or PATCH reward_wait_seconds")


def _advance(
    transaction: PolicyTransaction, ticket: Ticket, before: Waiting, decision: Waiting
) -> None:
    """Keep a decision that has been rewarded or activated, or learn it if its turn has come."""
    engine, state = transaction.engine, transaction.state
    settled = engine.is_settled(decision)
    if decision.counts and not before.counts:
        rewards = state.rewards.ended("joined")
        if settled and (engine.config.default_reward is None or state.traffic.waiting == 1):
            ticket.release()
            return engine.finish(transaction, decision, rewards, state.traffic)
        state = state._replace(rewards=rewards._replace(held=rewards.held + 1))
        transaction.replace(state, engine.due_samples(state), [])
    return ticket.hold(decision._asdict(), ready=settled)


def _reply(
    transaction: PolicyTransaction, id: str, features: Features, ranking: list[list[Any]]
) -> Decision:
    reply: Decision = {
        "id": id,
        "action": ranking[0][0],
        "probability": ranking[0][1],
        "ranking": [
            {"action": action, "probability": probability, "expected_reward": expected}
            for action, probability, expected in ranking
        ],
        "round": transaction.state.rounds + 1,
    }
    if cautions := transaction.engine.policy.warnings(transaction.state.policy, features):
        reply["warnings"] = as_warnings(cautions)
    return reply
