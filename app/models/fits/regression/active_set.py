"""Which inputs the regression fits jointly.

While there is room, every term is a member. A number with more than two values brings in its
curve too, and its tail once it has shown one. After that a place goes to whoever has the most
evidence of an effect: the square of a weight over its variance, member or not.

But for THRESHOLD the constants only set the pace, so that the set is neither stuck nor restless.
"""

import math

from app.models.arithmetic import clip
from app.models.census import Inputs
from app.models.compiler import compiled
from app.models.fits.regression.diagonal import precision
from app.models.fits.regression.state import (
    CURVE,
    INDICATOR,
    LINE,
    TAIL,
    Member,
    State,
    basis_value,
)
from app.models.scaler import Scaler

REVIEW_INTERVAL = 32
MOST_SWAPS = 8
"""Places that may change hands at one review."""
THRESHOLD = 4.0
"""The evidence that a challenger needs beyond twice the holder's: two standard errors."""
EXTRA_SHARE = 0.1
"""The part of a line's evidence with which its curve and its tail challenge, once each."""
CREDIT_DECAY = 0.9
"""What a review leaves of the evidence that won a place."""
ABSENCE = 500.0
"""Rounds of absence over which evidence fades by a factor of e."""


@compiled
def fill(state: State, inputs: Inputs) -> None:
    """Hand out the vacant places."""
    summary, room, scalers = state.summary[0], len(state.active), inputs.census.scalers
    if summary.members == room:
        return
    for index, term in enumerate(inputs.census.terms):
        if term.seen and not state.terms[index].active and summary.members < room:
            summary.members += 1.0
            _admit_term(state, inputs, int(summary.members) - 1, index, 0.0)
    for place in range(int(summary.members)):
        member = state.active[place]
        while _has_untried_basis(member, scalers[int(member.term)]) and summary.members < room:
            summary.members += 1.0
            _admit_extra(state, inputs, int(summary.members) - 1, place, 0.0)


@compiled
def review(state: State, inputs: Inputs, unit: float) -> None:
    """Let the strongest challengers take the weakest members' places."""
    count, noise, census = int(state.summary[0].members), state.summary[0].noise, inputs.census
    for place in range(count):
        state.active[place].credit *= CREDIT_DECAY
    for _ in range(MOST_SWAPS):
        weakest, least = 0, math.inf
        line, extra_bid = 0, 0.0
        for place in range(count):
            member, variance = state.active[place], state.inverse[place, place] * noise
            term = int(member.term)
            merit = (member.weight / unit) ** 2 / variance if variance > 0.0 else 0.0
            merit *= _presence(census.terms[term].last_seen, inputs.round)
            if max(merit, member.credit) < least:
                weakest, least = place, max(merit, member.credit)
            if EXTRA_SHARE * merit > extra_bid and _has_untried_basis(member, census.scalers[term]):
                line, extra_bid = place, EXTRA_SHARE * merit
        challenger, bid = _best_challenger(state, inputs)
        if max(bid, extra_bid) <= 2.0 * least + THRESHOLD:
            return
        if state.active[weakest].basis <= LINE:
            state.terms[int(state.active[weakest].term)].active = 0.0
        if bid >= extra_bid:
            _admit_term(state, inputs, weakest, challenger, bid)
        else:
            _admit_extra(state, inputs, weakest, line, extra_bid)


@compiled
def reset(state: State, inputs: Inputs, place: int) -> None:
    """Erase what a member has learned. To the others, its input has been at its mean all along."""
    summary, member = state.summary[0], state.active[place]
    term, scaler = inputs.census.terms[int(member.term)], inputs.census.scalers[int(member.term)]
    member.cross = member.weight = member.prior = 0.0
    if member.basis == INDICATOR:
        member.mass, member.mean = summary.mass, (term.seen - 1.0) / (inputs.round + 1.0)
    elif member.basis == LINE:  # for the part of the earlier rounds that its scaler knows about
        known = clip((scaler.count - 1.0) / (inputs.round + 1.0), 0.0, 1.0)
        member.mass, member.mean = summary.mass * known, scaler.mean
    elif member.basis == CURVE:
        member.mass, member.mean = 0.0, basis_value(scaler, member.basis, scaler.last)
    else:
        member.mass, member.mean = summary.mass, 0.0
    for other in range(int(summary.members)):
        state.comoments[place, other] = state.comoments[other, place] = 0.0
        state.inverse[place, other] = state.inverse[other, place] = 0.0
    summary.stale = 1.0


@compiled
def _admit_term(state: State, inputs: Inputs, place: int, index: int, credit: float) -> None:
    member, term = state.active[place], state.terms[index]
    member.term, member.basis = index, LINE if inputs.census.terms[index].numeric else INDICATOR
    member.extras, member.credit = 0.0, credit
    term.active, term.weight, term.precision = 1.0, 0.0, 0.0
    reset(state, inputs, place)


@compiled
def _admit_extra(state: State, inputs: Inputs, place: int, line_place: int, credit: float) -> None:
    member, line = state.active[place], state.active[line_place]
    line.extras += 1.0
    member.term, member.basis = line.term, min(LINE + line.extras, TAIL)
    member.extras, member.credit = 0.0, credit
    reset(state, inputs, place)


@compiled
def _has_untried_basis(member: Member, scaler: Scaler) -> bool:
    return member.basis == LINE and member.extras < scaler.graded * (1.0 + scaler.tailed)


@compiled
def _presence(last_seen: float, round: float) -> float:
    return math.exp((last_seen - round) / ABSENCE)


@compiled
def _best_challenger(state: State, inputs: Inputs) -> tuple[int, float]:
    noise = state.summary[0].noise
    challenger, bid = 0, 0.0
    for index, term in enumerate(state.terms):
        evidence = 0.0 if term.active else term.weight**2 * precision(term) / noise
        if evidence > bid:
            evidence *= _presence(inputs.census.terms[index].last_seen, inputs.round)
        if evidence > bid:
            challenger, bid = index, evidence
    return challenger, bid
