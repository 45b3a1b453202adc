"""Rewarding and activating a decision that waits, each as an operation on a policy's transaction.

With a default reward, the order in which rewards arrive gives them away: clicks come early, and
all the rest at the end of the wait. Such a policy therefore learns and evaluates in the order of
its decisions: a reward counts at once, and is held until every earlier wait has ended. So does one
whose rewards are summed. Any other learns each reward as it comes, so that a decision which is
never rewarded holds nothing up, and its evaluation allows for the worst of those it has passed.
While several workers are taking rewards it holds them for a moment, and one worker learns them all.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from app.errors import Problem
from app.service.policies import endings
from app.service.policies.engine import PolicyTransaction
from app.service.policies.memory import Memory
from app.service.policies.schemas import Reward
from app.service.policies.stored import Waiting
from app.service.policies.views import NextRound
from app.service.waiting.ticket import Ticket


class Report(NamedTuple):
    by_slot: Callable[[Sequence[Any], Sequence[str]], Mapping[int, float]]
    """Given a decision's actions and the ids of its slots, the rewards that it reports."""
    content: Sequence[Any]  # tells it from another under the same idempotency key
    lenient: bool = False  # a second reward for a slot is passed over, and not refused


class TooLate(Problem):
    """The decision was made, but no longer waits. `news` if this is a reward that is lost."""

    def __init__(self, id: str, news: bool = False, crowded_out: bool = False) -> None:
        detail = f"id: the wait of {id!r} has ended. Call sooner, or PATCH reward_wait_seconds"
        if crowded_out:
            detail = f"id: there was no room for {id!r} to wait. PATCH a larger max_pending"
        super().__init__(404, "unknown_id", detail, field="id")
        self.id, self.news = id, news


def report_of(report: Reward) -> Report:
    def parts(actions: Sequence[Any], _: Sequence[str]) -> Mapping[int, float]:
        if report.reward is None:
            if len(report.rewards or ()) != len(actions):
                raise _invalid("rewards", f"must have {len(actions)}, one for each slot")
            return dict(enumerate(report.rewards or ()))
        if report.action is None and len(actions) > 1:
            raise _invalid("action", "is required in a ranking, to say which slot earned it")
        if report.action is not None and report.action not in actions:
            raise _invalid("action", "must be one that this decision chose")
        return {0 if report.action is None else actions.index(report.action): report.reward}

    is_plain = report.rewards is None and report.action is None
    return Report(
        parts, [report.reward] if is_plain else [report.reward, report.rewards, report.action]
    )


def reward(transaction: PolicyTransaction, id: str, report: Report) -> NextRound:
    """Give a decision its reward, or a part of it."""
    ticket, engine, counts = Ticket(transaction, id), transaction.engine, transaction.state.rewards
    known, sums = ticket.waiting or ticket.memory, engine.config.rewards == "sum"
    if known is None:
        raise _closed(ticket)
    slots = known.get("slots") or [(known["ranking"][0][0], None, known["reward"])]
    is_void = bool(ticket.waiting) and counts.is_void(known.get("era", 0))
    had = [None if is_void else slot[2] for slot in slots]
    parts = report.by_slot([slot[0] for slot in slots], known.get("slot_ids", ()))
    if not sums:
        for value in parts.values():
            engine.policy.reward(value)
        if not report.lenient and any(
            had[slot] not in (None, value) for slot, value in parts.items()
        ):
            detail = (
                f"id: {id!r} has had its reward already, and a reward is learned only once. "
                'For rewards that come in parts, create the policy with "rewards": "sum"'
            )
            raise Problem(409, "already_rewarded", detail, field="id")
        if not (parts := {slot: value for slot, value in parts.items() if had[slot] is None}):
            return {"round": known.get("round", transaction.state.rounds + 1)}
    before = _open(ticket)
    for slot, value in parts.items():
        had[slot] = engine.policy.reward(value + (had[slot] or 0.0))
    _advance(transaction, ticket, before, before.rewarded(had, counts.era))
    return {"round": transaction.state.rounds + 1}


def activate(transaction: PolicyTransaction, id: str) -> None:
    """Let a deferred decision count. Safe to repeat, and to call on one that was not deferred."""
    ticket, state = Ticket(transaction, id), transaction.state
    if (ticket.waiting and ticket.waiting["place"]) or (ticket.memory and ticket.memory["active"]):
        return
    before = _open(ticket)
    had = [None if state.rewards.is_void(before.era) else each for each in before.rewards]
    decision = before.rewarded(had, state.rewards.era)._replace(place=int(state.traffic.places) + 1)
    traffic = state.traffic._replace(places=state.traffic.places + (decision.turn > 0))
    transaction.replace(state._replace(traffic=traffic), None, [])
    _advance(transaction, ticket, before, decision)


def count_late(transaction: PolicyTransaction, id: str) -> None:
    """Note that a reward was lost, once for each decision."""
    ticket, state = Ticket(transaction, id), transaction.state
    if ticket.memory and not ticket.memory["late"]:
        ticket.remember(ticket.memory | {"late": True}, transaction.engine.memory_seconds)
        crowded_out = Memory(**ticket.memory).crowded_out
        traffic = state.traffic.hearing(state.heard, not crowded_out, crowded_out)
        transaction.replace(state._replace(traffic=traffic), None, [])


def _invalid(field: str, fault: str) -> Problem:
    return Problem(422, "invalid_request", f"{field}: {fault}", field=field)


def _open(ticket: Ticket) -> Waiting:
    if not (ticket.waiting and ticket.open):
        raise _closed(ticket)
    return Waiting(**ticket.waiting)


def _closed(ticket: Ticket) -> Problem:
    if ticket.memory:
        ended = Memory(**ticket.memory)
        return TooLate(ticket.id, ended.active and not ended.late, ended.crowded_out)
    if ticket.waiting or ticket.shed:
        return TooLate(ticket.id)
    return ticket.unknown("Send the id that predict returned, or PATCH reward_wait_seconds")


def _advance(
    transaction: PolicyTransaction, ticket: Ticket, before: Waiting, decision: Waiting
) -> None:
    """Keep a decision that has been rewarded or activated, or learn it if its turn has come."""
    engine, state = transaction.engine, transaction.state
    counts, traffic, is_settled = state.rewards, state.traffic, engine.is_settled(decision)
    is_due = is_settled and not engine.is_ordered
    is_next = not transaction.is_crowded if is_due else is_settled and traffic.waiting == 1
    if is_next and not engine.prepare(transaction, [decision._asdict()]):
        return
    is_joining = decision.counts and not (before.counts and before.era == counts.era)
    if is_joining:
        counts = counts.ended("joined")._replace(held=counts.held + 1)
        traffic = traffic.hearing(state.heard)
    if is_joining or is_due:
        traffic = traffic.passing(decision) if is_due else traffic
        transaction.replace(state._replace(rewards=counts, traffic=traffic), None, [])
    if is_next:
        ticket.release()
        endings.end(transaction, [decision])
    else:
        ticket.hold(decision._asdict(), ready=is_settled, due=is_due)
    if is_joining:
        transaction.commit.samples |= engine.due_samples(transaction.state)
