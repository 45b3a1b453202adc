"""Making a decision, as an operation on a policy's transaction.

To end a wait early would turn a late click into a zero. So a policy that learns in order does not
*follow* a decision for which there is no room: that is settled before anything is known of it.
"""

import contextlib
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from app import policies
from app.errors import Problem
from app.learners import Refused
from app.policies.choices import Offered
from app.policies.rankings import Excluded
from app.service.features import FeatureWarning, as_warnings
from app.service.policies import memory, offers, rewards, subjects
from app.service.policies.engine import PolicyTransaction
from app.service.policies.memory import question
from app.service.policies.offers import Brought
from app.service.policies.schemas import Situation
from app.service.policies.stored import Tally, Waiting
from app.service.policies.subjects import Latest
from app.service.policies.views import Decision
from app.service.waiting.catalog import Answering
from app.service.waiting.ticket import Ticket, slot_of
from app.store.commits import Record

_RANKED = 5
"""A longer ranking is not kept, so that a record is small however many actions were offered."""
_RANDOM = secrets.SystemRandom()
_UNFOLLOWED: FeatureWarning = {
    "code": "not_followed",
    "field": "id",
    "message": "There is no room for this decision to wait, so its reward will not be learned. "
    "PATCH a larger max_pending, or a shorter reward_wait_seconds.",
}


@dataclass(slots=True)
class Request:
    """A call to `predict`, as an operation. It gives the reply, and any new waiting record."""

    id: str
    is_new: bool  # the id has just been made up
    situation: Situation
    brought: Brought | None
    slot_ids: Sequence[str] = ()  # these two are Personalizer's
    excluded: Excluded = ()
    appraisal: policies.Appraisal | None = None  # see `appraise_together`

    def __call__(self, transaction: PolicyTransaction) -> tuple[Decision, Record | None]:
        return _make(transaction, self), transaction.commit.records.get(slot_of(self.id))

    @property
    def offered(self) -> Offered:
        return self.brought.offer if self.brought else self.situation.part


class Choice(NamedTuple):
    """What a reply tells of a decision."""

    id: str
    ranking: Sequence[Sequence[Any]]  # action, probability and expected reward
    slots: Sequence[Sequence[Any]]  # each begins with its action and its probability


def appraise_together(transaction: PolicyTransaction, calls: list[Answering[Any]]) -> None:
    """Spare requests that arrive together the most costly step, where they offer the same."""
    by_offer: dict[object, list[Request]] = {}
    for request in cast(list[Request], [call.operation for call in calls]):
        request.appraisal = None  # of an earlier attempt
        key = request.brought.name if request.brought else request.offered
        by_offer.setdefault(key, []).append(request)
    for requests in by_offer.values():
        with contextlib.suppress(Problem, Refused):  # each then finds out for itself
            policy, state = transaction.engine.policy, transaction.state.policy
            contexts = [request.situation.features for request in requests]
            appraisals = policy.appraise(state, contexts, requests[0].offered)
            for request, appraisal in zip(requests, appraisals, strict=True):
                request.appraisal = appraisal


def _make(transaction: PolicyTransaction, request: Request) -> Decision:
    """Decide, and keep the decision for its reward. A repeat or a subject gets the same one."""
    situation, engine = request.situation, transaction.engine
    name = situation.subject and subjects.digest(transaction, situation.subject)
    if name and (latest := subjects.latest(transaction, name)):
        is_sticky = transaction.now < latest.time + engine.sticky_seconds
        if is_sticky and (choice := _kept_for(transaction, request, name, latest)):
            return _reply(transaction, situation, choice)

    ticket, is_followed = Ticket(transaction, request.id, request.is_new), True
    if choice := _earlier(ticket, request):
        if len(choice.ranking) == 1 and not engine.config.range:
            choice = _with_the_rest(choice, _decide(transaction, request, 0.0))
    else:
        choice, is_followed = _fresh(transaction, request, ticket)
    if name and not (latest and latest.id == choice.id):
        now, slots = time.time(), [slot[:2] for slot in choice.slots]
        # A second wait lets a reward that comes late be counted as that.
        deadline = now + max(engine.sticky_seconds, 2.0 * engine.patience.seconds)
        kept = Latest(choice.id, now, deadline, _short(choice.ranking), slots, situation.deferred)
        subjects.keep(transaction, name, kept)
    reply = _reply(transaction, situation, choice)
    if not is_followed:
        reply["warnings"] = [*reply.get("warnings", ()), _UNFOLLOWED]
    return reply


def _decide(transaction: PolicyTransaction, request: Request, draw: float) -> policies.Decision:
    policy = transaction.engine.policy
    state = transaction.state.policy
    appraisal = request.appraisal
    if appraisal is None or appraisal.learner is not state.learner:
        [appraisal] = policy.appraise(state, [request.situation.features], request.offered)
    return policy.decide_on(state, appraisal, draw, request.situation.slots, request.excluded)


def _fresh(transaction: PolicyTransaction, request: Request, ticket: Ticket) -> tuple[Choice, bool]:
    """A new decision, and whether it is followed."""
    engine, state, situation = transaction.engine, transaction.state, request.situation
    # Workers that do not know each other's count would draw the same numbers from it.
    draw = _RANDOM.random() if transaction.commit.any_tally else state.traffic.draw
    made, now = _decide(transaction, request, draw), time.time()
    made.record.pop("features", None)  # they are among the actions
    decision = Waiting(
        request.id,
        now,
        now + engine.patience.seconds,
        situation.features,
        request.brought.reference if request.brought else None,
        _short(made.ranking),
        made.record,
        0 if situation.deferred else int(state.traffic.places) + 1,
        era=state.rewards.era,
        slots=[slot[:3] for slot in made.slots],
        slot_ids=request.slot_ids,
    )
    choice = Choice(request.id, made.ranking, made.slots)
    if engine.is_ordered and not _has_room(transaction):
        memory.keep(transaction, decision, state.rounds + 1, crowded_out=True)
        transaction.count(Tally(made=1, unfollowed=1))
        return choice, False
    ticket.hold(decision._asdict())
    offers.keep(transaction, request.brought)
    if ticket.memory:
        ticket.forget()
    transaction.count(Tally(1, 1, decision.turn > 0, *decision.weights))
    return choice, True


def _kept_for(
    transaction: PolicyTransaction, request: Request, name: str, latest: Latest
) -> Choice | None:
    """A subject's decision, if it is still on offer. While paused, only the baseline is."""
    config, situation = transaction.engine.config, request.situation
    today = _decide(transaction, request, 0.0)
    taken = [each[0] for each in latest.slots or latest.ranking[:1]]
    if config.mode == "baseline":
        is_offered = taken == [each.action for each in today.slots or today.ranking[:1]]
    elif ends := situation.range or config.range:
        is_offered = ends.lower <= taken[0] <= ends.upper
    else:
        is_offered = {each.action for each in today.ranking}.issuperset(taken)
    if not is_offered or len(latest.slots) != len(today.slots):
        return None
    if latest.deferred and not situation.deferred:
        with contextlib.suppress(Problem):  # its wait has ended
            rewards.activate(transaction, latest.id)
            subjects.keep(transaction, name, latest._replace(deferred=False))
    choice = Choice(latest.id, latest.ranking, latest.slots)
    is_whole = {each[0] for each in latest.ranking} == {each.action for each in today.ranking}
    return choice if is_whole or config.range else _with_the_rest(choice, today)


def _earlier(ticket: Ticket, request: Request) -> Choice | None:
    """What is kept of the decision, if this call is a repeat. Format 2 kept the actions whole."""
    situation, known = request.situation, ticket.waiting
    forms: tuple[Any, Any] = request.brought and request.brought.reference, situation.actions
    if known:
        if known["features"] != situation.features or known["actions"] not in forms:
            raise ticket.in_use("is waiting with other features or actions")
    elif ticket.shed:
        raise ticket.in_use("names a decision that has ended")
    elif not (known := ticket.memory):
        return None
    elif all(known["question"] != question(situation.features, form) for form in forms):
        if situation.id is None:
            raise ticket.in_use("names a decision with other features or actions")
        return None
    choice, ends = Choice(request.id, known["ranking"], known.get("slots", ())), situation.range
    is_outside = ends and not (
        isinstance(x := choice.ranking[0][0], float) and ends.lower <= x <= ends.upper
    )
    if is_outside or situation.slots not in (None, len(choice.slots)):
        raise ticket.in_use("names a decision with another range or other slots")
    return choice


def _short(ranking: Sequence[Sequence[Any]]) -> list[list[Any]]:
    return [list(each) for each in (ranking if len(ranking) <= _RANKED else ranking[:1])]


def _with_the_rest(choice: Choice, today: policies.Decision) -> Choice:
    """Today's ranking behind an earlier choice, with what that leaves of the probability."""
    chosen, order = choice.ranking[0], {slot[0]: place for place, slot in enumerate(choice.slots)}
    places = {action: place for place, action in enumerate(today.offered)}
    others: list[Sequence[Any]] = [each for each in today.ranking if each.action != chosen[0]]
    others.sort(key=lambda each: (order.get(each[0], len(order)), -each[2], places[each[0]]))
    if tuple(chosen) not in today.ranking:
        scale = (1.0 - chosen[1]) / (sum(each[1] for each in others) or 1.0)
        others = [(action, scale * chance, reward) for action, chance, reward in others]
    return choice._replace(ranking=[chosen, *others])


def _has_room(transaction: PolicyTransaction) -> bool:
    """For one more. Their bytes are as Redis last reported them, for as many as now wait."""
    waiting, pulse = transaction.state.traffic.waiting, transaction.pulse
    size = pulse.pending_bytes * min(waiting / max(pulse.pending, 1), 1.0)
    return transaction.engine.patience.has_room(waiting + 1, size)


def _reply(transaction: PolicyTransaction, situation: Situation, choice: Choice) -> Decision:
    id, ranking, slots = choice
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
    if slots:
        reply["slots"] = [{"action": slot[0], "probability": slot[1]} for slot in slots]
    if cautions := transaction.engine.policy.warnings(transaction.state.policy, situation.features):
        reply["warnings"] = as_warnings(cautions)
    return reply
