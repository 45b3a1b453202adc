"""A decision's life, each step as an operation on a policy's transaction.

With a default reward, the order in which rewards arrive gives them away: clicks come early, and
all the rest at the end of the wait. Such a policy therefore learns and evaluates in the order of
its decisions: a reward counts at once, and is held until every earlier wait has ended. So does one
whose rewards are summed. Any other learns each reward as it comes, so that a decision which is
never rewarded holds nothing up, and its evaluation allows for the worst of those it has passed.
While several workers are taking rewards it holds them for a moment, and one worker learns them all.

To end a wait early would turn a late click into a zero. So a policy that learns in order does not
*follow* a decision for which there is no room: that is settled before anything is known of it.
"""

import secrets
import time
from collections.abc import Sequence
from typing import Any

from app.errors import Problem
from app.service.features import FeatureWarning, as_warnings
from app.service.policies import endings, memory, offers
from app.service.policies.engine import PolicyTransaction
from app.service.policies.memory import Memory, question
from app.service.policies.offers import Brought
from app.service.policies.schemas import Situation
from app.service.policies.stored import Tally, Waiting
from app.service.policies.views import Decision, NextRound
from app.service.waiting.ticket import Ticket

_RANKED = 5
"""A longer ranking is not kept, so that a record is small however many actions were offered."""
_RANDOM = secrets.SystemRandom()
_UNFOLLOWED: FeatureWarning = {
    "code": "not_followed",
    "field": "id",
    "message": "There is no room for this decision to wait, so its reward will not be learned. "
    "PATCH a larger max_pending, or a shorter reward_wait_seconds.",
}


class TooLate(Problem):
    """The decision was made, but no longer waits. `news` if this is a reward that is lost."""

    def __init__(self, id: str, news: bool = False, crowded_out: bool = False) -> None:
        detail = f"id: the wait of {id!r} has ended. Call sooner, or PATCH reward_wait_seconds"
        if crowded_out:
            detail = f"id: there was no room for {id!r} to wait. PATCH a larger max_pending"
        super().__init__(404, "unknown_id", detail, field="id")
        self.news = news


def make(
    transaction: PolicyTransaction,
    id: str,
    is_new: bool,
    situation: Situation,
    brought: Brought | None,
) -> Decision:
    """Decide, and keep the decision for its reward. A repeat gets the same one."""
    ticket, engine, state = Ticket(transaction, id, is_new), transaction.engine, transaction.state
    features, reference = situation.features, brought.reference if brought else None
    earlier = None if is_new else _earlier(ticket, situation, reference)
    offer = brought.offer if brought else None
    if earlier:
        if len(earlier) == 1 and not engine.config.range:
            today = engine.policy.decide(state.policy, features, offer, 0.0)
            earlier = _headed(today.ranking, earlier[0])
        return _reply(transaction, id, situation, earlier)

    # Workers that do not know each other's count would draw the same numbers from it.
    draw = _RANDOM.random() if transaction.commit.any_tally else state.traffic.draw
    made = engine.policy.decide(state.policy, features, offer, draw)
    now, ranking = time.time(), made.ranking
    kept = [list(each) for each in (ranking if len(ranking) <= _RANKED else ranking[:1])]
    made.record.pop("features", None)  # they are among the actions
    place = 0 if situation.deferred else int(state.traffic.places) + 1
    deadline = now + engine.patience.seconds
    decision = Waiting(id, now, deadline, features, reference, kept, made.record, place)
    reply, has_room = _reply(transaction, id, situation, ranking), _has_room(transaction)
    if not has_room and engine.is_ordered:
        memory.keep(transaction, decision, state.rounds + 1, crowded_out=True)
        transaction.count(Tally(made=1, unfollowed=1))
        reply["warnings"] = [*reply.get("warnings", ()), _UNFOLLOWED]
        return reply
    ticket.hold(decision._asdict())
    offers.keep(transaction, brought)
    if ticket.memory:
        ticket.forget()
    transaction.count(Tally(1, 1, not situation.deferred, *decision.weights))
    return reply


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
    """Note that a reward was lost, once for each decision."""
    ticket, state = Ticket(transaction, id), transaction.state
    if ticket.memory and not ticket.memory["late"]:
        ticket.remember(ticket.memory | {"late": True}, transaction.engine.memory_seconds)
        crowded_out = Memory(**ticket.memory).crowded_out
        traffic = state.traffic.hearing(state.heard, not crowded_out, crowded_out)
        transaction.replace(state._replace(traffic=traffic), None, [])


def _earlier(ticket: Ticket, situation: Situation, reference: Any) -> list[list[Any]] | None:
    """What is kept of the ranking, if this call is a repeat. Format 2 kept the actions whole."""
    features = situation.features
    forms: tuple[Any, Any] = reference, situation.actions
    if ticket.waiting:
        if ticket.waiting["features"] != features or ticket.waiting["actions"] not in forms:
            raise ticket.in_use("is waiting with other features or actions")
        return list(ticket.waiting["ranking"])
    if ticket.shed:
        raise ticket.in_use("names a decision that has ended")
    if ticket.memory and any(ticket.memory["question"] == question(features, f) for f in forms):
        return list(ticket.memory["ranking"])
    if ticket.memory and situation.id is None:
        raise ticket.in_use("names a decision with other features or actions")
    return None


def _headed(ranking: Sequence[Sequence[Any]], chosen: list[Any]) -> list[Any]:
    """Today's ranking behind an earlier choice, with what that leaves of the probability."""
    others = sorted((each for each in ranking if each[0] != chosen[0]), key=lambda each: -each[2])
    if any(list(each) == chosen for each in ranking):
        return [chosen, *others]
    scale = (1.0 - chosen[1]) / (sum(each[1] for each in others) or 1.0)
    return [chosen, *((action, scale * chance, reward) for action, chance, reward in others)]


def _has_room(transaction: PolicyTransaction) -> bool:
    """For one more. Their bytes are as Redis last reported them, for as many as now wait."""
    waiting, pulse = transaction.state.traffic.waiting, transaction.pulse
    size = pulse.pending_bytes * min(waiting / max(pulse.pending, 1), 1.0)
    return transaction.engine.patience.has_room(waiting + 1, size)


def _open(ticket: Ticket) -> Waiting:
    if ticket.waiting and ticket.open:
        return Waiting(**ticket.waiting)
    if ticket.memory:
        ended = Memory(**ticket.memory)
        raise TooLate(ticket.id, ended.active and not ended.late, ended.crowded_out)
    if ticket.waiting or ticket.shed:
        raise TooLate(ticket.id)
    raise ticket.unknown("Send the id that predict returned, or PATCH reward_wait_seconds")


def _advance(
    transaction: PolicyTransaction, ticket: Ticket, before: Waiting, decision: Waiting
) -> None:
    """Keep a decision that has been rewarded or activated, or learn it if its turn has come."""
    engine, state = transaction.engine, transaction.state
    settled = engine.is_settled(decision)
    is_due = settled and not engine.is_ordered
    if decision.counts and not before.counts:
        rewards, traffic = state.rewards.ended("joined"), state.traffic.hearing(state.heard)
        traffic = traffic.passing(decision) if is_due else traffic
        is_next = not transaction.is_crowded if is_due else settled and traffic.waiting == 1
        if is_next and not engine.prepare(transaction, [decision._asdict()]):
            return
        state = state._replace(rewards=rewards._replace(held=rewards.held + 1), traffic=traffic)
        transaction.replace(state, None, [])
        if is_next:
            ticket.release()
            endings.end(transaction, [decision])
        transaction.commit.samples |= engine.due_samples(transaction.state)
        if is_next:
            return
    ticket.hold(decision._asdict(), ready=settled, due=is_due)


def _reply(
    transaction: PolicyTransaction, id: str, situation: Situation, ranking: Sequence[Sequence[Any]]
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
    if cautions := transaction.engine.policy.warnings(transaction.state.policy, situation.features):
        reply["warnings"] = as_warnings(cautions)
    return reply
