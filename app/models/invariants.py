"""What must hold of tables that come from outside. Compiled code does not check its indices."""

import math

import numpy as np

from app.learners.errors import require
from app.learners.vectors import SLACK
from app.models.gauge import Gauge
from app.models.records import Floats, Ints, columns, read
from app.models.state import CATEGORY, LINE, TAIL, Core, Seat, Tables, Term

MAX_COUNT = 2.0**53


def check_tables(tables: Tables, numbers: Ints, seats_taken: int) -> None:
    """Refuse tables, finite and of the right shapes, that no run of examples could lead to."""
    core = read(tables.core, Core)
    _check_core(core)
    _check_terms(tables, numbers, core)
    _check_seats(tables, seats_taken)


def _check_core(core: Core) -> None:
    scores, fit, mixture = core.scores, core.leader.regression, core.leader.mixture
    tallies = (scores.overall, scores.older, scores.newer)
    counts = [core.rounds, fit.rounds, fit.solved, fit.error.count, mixture.rounds]
    counts += [core.label.count, core.label.changes, *(tally.count for tally in tallies)]
    require(_whole(np.array(counts), MAX_COUNT), "core", "count in whole numbers from 0 to 2^53")
    counted = scores.overall.count == core.rounds and (scores.newer.count > 0) == (core.rounds > 0)
    require(counted and fit.solved <= fit.rounds <= core.rounds, "core", "agree on the rounds")

    sizes = [core.label.variance, fit.mass, fit.comoment, fit.noise, fit.error.square, *fit.priors]
    sizes += [core.guard.root_sum_squares, core.leader.square_norm, *mixture.swings.flat]
    sizes += [tally.loss for tally in tallies] + [tally.baseline_loss for tally in tallies]
    require(_within(np.array(sizes), 1e300), "core", "keep variances and losses from 0 to 1e300")
    sums = (core.guard.gradient_sum, core.guard.own_loss, core.guard.leader_loss)
    require(max(map(abs, sums)) <= 1e250, "core", "keep the guard's sums within 1e250")
    require(_within(mixture.shares, 1.0), "core", "give each offer a share from 0 to 1")


def _check_terms(tables: Tables, numbers: Ints, core: Core) -> None:
    terms, gauges = columns(tables.terms, Term), columns(tables.gauges, Gauge)
    agree = _whole(terms.numeric, 1.0) and np.array_equal(np.flatnonzero(terms.numeric), numbers)
    require(agree, "terms", "be numeric where the names say so")
    seen = np.array([terms.seen - 1.0, terms.last_seen])
    require(_whole(seen, core.rounds - 1.0), "terms", "have been seen in the rounds so far")
    bettor = terms.bettor
    sizes = np.array([terms.precision, bettor.turnover, bettor.largest, bettor.reward])
    require(_within(sizes, 1e300), "terms", "keep precisions and stakes from 0 to 1e300")
    require(_within(np.abs(terms.gradient_sum), 1e250), "terms", "keep sums within 1e250")
    length = math.hypot(core.guard.direction, *terms.direction.tolist())
    require(length <= SLACK, "terms", "hold a direction in the unit ball")
    counts = np.array([gauges.count, gauges.changes])
    require(_whole(counts, MAX_COUNT), "gauges", "count in whole numbers from 0 to 2^53")
    require(_within(gauges.variance, 1e300), "gauges", "keep variances from 0 to 1e300")


def _check_seats(tables: Tables, count: int) -> None:
    terms, seats = columns(tables.terms, Term), columns(tables.seats, Seat)
    term, shape = seats.term[:count], seats.shape[:count]
    require(_whole(term, len(tables.terms) - 1.0), "seats", "each name a term")
    require(_whole(shape, TAIL) and _whole(seats.bends, TAIL - LINE), "seats", "have known shapes")
    index = term.astype(np.int64)
    fitting = np.array_equal(shape == CATEGORY, terms.numeric[index] == 0.0)
    require(fitting, "seats", "have shapes that fit their terms")
    held = np.bincount(index[shape <= LINE], minlength=len(tables.terms))
    require(np.array_equal(held, terms.seated), "seats", "be held by the terms marked as seated")
    sizes = np.array([seats.mass, seats.prior, seats.credit, tables.comoments.diagonal()])
    require(_within(sizes, 1e300), "seats", "keep masses and variances from 0 to 1e300")


def _within(values: Floats, most: float) -> bool:
    return bool(((values >= 0.0) & (values <= most)).all())


def _whole(values: Floats, most: float) -> bool:
    return _within(values, most) and bool((values == np.floor(values)).all())
