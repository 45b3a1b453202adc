"""Who sits in the second-order fit.

While there is room, every term gets a seat. A number with more than two values gets another for
its curve, and a third for its tail once it has shown one. After that a seat goes to whoever has
the most evidence of an effect: the square of a weight over its variance, seated or not.
"""

import math

from app.models.compiler import compiled
from app.models.gauge import Gauge
from app.models.inputs import shaped
from app.models.leader.diagonal import precision
from app.models.losses import clip
from app.models.state import CATEGORY, CURVE, LINE, TAIL, Seat, Tables

REVIEW_INTERVAL = 32
MOST_SWAPS = 8
"""Seats that may change hands at one review."""
THRESHOLD = 4.0
"""The evidence that a challenger needs beyond twice the holder's: two standard errors."""
BEND_SHARE = 0.1
"""The part of a line's evidence with which its bends challenge, once each."""
CREDIT_DECAY = 0.9
"""What a review leaves of the evidence that won a seat."""
ABSENCE = 500.0
"""Rounds of absence over which evidence fades by a factor of e."""


@compiled
def fill(tables: Tables) -> None:
    """Hand out the vacant seats."""
    fit = tables.core[0].leader.regression
    if fit.seats == len(tables.seats):
        return
    for index, term in enumerate(tables.terms):
        if term.seen and not term.seated and fit.seats < len(tables.seats):
            fit.seats += 1.0
            _seat_term(tables, int(fit.seats) - 1, index, 0.0)
    for place in range(int(fit.seats)):
        while _has_untried_bend(tables, tables.seats[place]) and fit.seats < len(tables.seats):
            fit.seats += 1.0
            _seat_bend(tables, int(fit.seats) - 1, place, 0.0)


@compiled
def review(tables: Tables, unit: float) -> None:
    """Let the strongest challengers take the weakest seats."""
    fit = tables.core[0].leader.regression
    count = int(fit.seats)
    for place in range(count):
        tables.seats[place].credit *= CREDIT_DECAY
    for _ in range(MOST_SWAPS):
        weakest, least = 0, math.inf
        line, bend_bid = 0, 0.0
        for place in range(count):
            seat = tables.seats[place]
            merit = _evidence(tables, place, unit) * _presence(tables, int(seat.term))
            if max(merit, seat.credit) < least:
                weakest, least = place, max(merit, seat.credit)
            if BEND_SHARE * merit > bend_bid and _has_untried_bend(tables, seat):
                line, bend_bid = place, BEND_SHARE * merit
        challenger, bid = _best_challenger(tables)
        if max(bid, bend_bid) <= 2.0 * least + THRESHOLD:
            return
        if tables.seats[weakest].shape <= LINE:
            tables.terms[int(tables.seats[weakest].term)].seated = 0.0
        if bid >= bend_bid:
            _seat_term(tables, weakest, challenger, bid)
        else:
            _seat_bend(tables, weakest, line, bend_bid)


@compiled
def reset(tables: Tables, place: int) -> None:
    """Erase what a seat has learned. To the others, its input has been at its mean all along."""
    core, seat = tables.core[0], tables.seats[place]
    fit, term = core.leader.regression, tables.terms[int(seat.term)]
    gauge = tables.gauges[int(seat.term)]
    seat.cross = seat.weight = seat.prior = 0.0
    if seat.shape == CATEGORY:
        seat.mass, seat.mean = fit.mass, (term.seen - 1.0) / (core.rounds + 1.0)
    elif seat.shape == LINE:
        seat.mass, seat.mean = fit.mass * _covered(gauge, core.rounds), gauge.mean
    elif seat.shape == CURVE:
        seat.mass, seat.mean = 0.0, shaped(gauge, CURVE, gauge.last)
    else:
        seat.mass, seat.mean = fit.mass, 0.0
    for other in range(int(fit.seats)):
        tables.comoments[place, other] = tables.comoments[other, place] = 0.0
        tables.inverse[place, other] = tables.inverse[other, place] = 0.0
    fit.stale = 1.0


@compiled
def _covered(gauge: Gauge, rounds: float) -> float:
    """The part of the earlier rounds that the gauge knows about."""
    return clip((gauge.count - 1.0) / (rounds + 1.0), 0.0, 1.0)


@compiled
def _seat_term(tables: Tables, place: int, index: int, credit: float) -> None:
    seat, term = tables.seats[place], tables.terms[index]
    seat.term, seat.shape = index, LINE if term.numeric else CATEGORY
    seat.bends, seat.credit = 0.0, credit
    term.seated, term.weight, term.precision = 1.0, 0.0, 0.0
    reset(tables, place)


@compiled
def _seat_bend(tables: Tables, place: int, line_place: int, credit: float) -> None:
    seat, line = tables.seats[place], tables.seats[line_place]
    line.bends += 1.0
    seat.term, seat.shape = line.term, min(LINE + line.bends, TAIL)
    seat.bends, seat.credit = 0.0, credit
    reset(tables, place)


@compiled
def _has_untried_bend(tables: Tables, seat: Seat) -> bool:
    gauge = tables.gauges[int(seat.term)]
    return seat.shape == LINE and seat.bends < gauge.graded * (1.0 + gauge.tailed)


@compiled
def _evidence(tables: Tables, place: int, unit: float) -> float:
    variance = tables.inverse[place, place] * tables.core[0].leader.regression.noise
    return (tables.seats[place].weight / unit) ** 2 / variance if variance > 0.0 else 0.0


@compiled
def _presence(tables: Tables, index: int) -> float:
    return math.exp((tables.terms[index].last_seen - tables.core[0].rounds) / ABSENCE)


@compiled
def _best_challenger(tables: Tables) -> tuple[int, float]:
    noise = tables.core[0].leader.regression.noise
    challenger, bid = 0, 0.0
    for index, term in enumerate(tables.terms):
        evidence = 0.0 if term.seated else term.weight**2 * precision(term) / noise
        if evidence > bid and evidence * _presence(tables, index) > bid:
            challenger, bid = index, evidence * _presence(tables, index)
    return challenger, bid
