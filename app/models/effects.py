"""What a model has learned about each term, as one slope in the caller's units."""

from typing import NamedTuple

import numpy as np

from app.models.capacity import seats_taken
from app.models.gauge import Gauge, spread
from app.models.guard import SCALAR
from app.models.leader import scale
from app.models.losses import LOGISTIC, QUANTILE, Loss
from app.models.records import Floats, columns, read
from app.models.snapshot import ModelState
from app.models.state import BETTORS, DRIFTING, EXTENDED, LINE, SEATED, Core, Seat, Tables, Term

LARGEST = 1e300


class Effect(NamedTuple):
    feature: str
    category: str | None
    effect: float  # on the margin: of one more unit of a number, or of being in the category
    importance: float  # the size of the effect of one standard deviation of the term


def linear_effects(loss: Loss, guarded: bool, state: ModelState) -> list[Effect]:
    """The slopes of the leader's fits, mixed as it mixes them now, and those of the guard."""
    tables = state.tables
    core = read(tables.core, Core)
    terms, gauges = columns(tables.terms, Term), columns(tables.gauges, Gauge)
    unit = 1.0 if loss.kind == LOGISTIC else spread(core.label)
    numeric = terms.numeric != 0.0

    with np.errstate(all="ignore"):
        spreads = np.sqrt(gauges.variance)
        per_unit = np.where(numeric, np.where(spreads > 0.0, 1.0 / spreads, 0.0), 1.0)
        frequency = np.minimum(terms.seen / max(core.rounds, 1.0), 1.0)
        # The mean squares of the standardised inputs. A number's spread leaves out its repeats.
        squares = np.where(numeric, gauges.changes / np.maximum(gauges.count, 1.0), frequency)

        length = SCALAR.predict(state.stacks.magnitude)
        slopes = unit * length / np.sqrt(1.0 + squares.sum()) * terms.direction * per_unit
        if guarded:
            trust = 1.0 + SCALAR.predict(state.stacks.trust)
            slopes += trust * _leader_slopes(loss, tables, unit, per_unit)
        deviations = np.sqrt(squares) * np.where(numeric, spreads, np.sqrt(1.0 - frequency))
        slopes, importances = np.nan_to_num(
            [slopes, np.abs(slopes) * deviations], posinf=LARGEST, neginf=-LARGEST
        )

    keys = ((key, None) if isinstance(key, str) else key for key in state.vocabulary.index)
    effects = [
        Effect(key[0], key[1], slope, importance)
        for key, slope, importance in zip(keys, slopes.tolist(), importances.tolist(), strict=True)
    ]
    return sorted(effects, key=lambda effect: -effect.importance)


def _leader_slopes(loss: Loss, tables: Tables, unit: float, per_unit: Floats) -> Floats:
    leader, terms = read(tables.core, Core).leader, columns(tables.terms, Term)
    shares = leader.mixture.shares.sum(axis=1)
    seated, reach = shares[SEATED] + shares[EXTENDED] + shares[DRIFTING], unit
    if loss.kind == QUANTILE:  # the bettors start from the seated fit
        seated, reach = seated + shares[BETTORS], scale.size(leader.regression.error, unit)

    bettor = terms.bettor
    bets = (1.0 + bettor.reward / bettor.largest) * bettor.lead / (bettor.turnover + bettor.largest)
    bets = np.where(bettor.largest > 0.0, bets, 0.0) / max(leader.square_norm, 1.0)
    standard = shares[EXTENDED] * unit * terms.weight + shares[BETTORS] * reach * bets
    standard += shares[DRIFTING] * terms.drift
    slopes: Floats = seated * _seated_slopes(tables) + standard * per_unit
    return slopes


def _seated_slopes(tables: Tables) -> Floats:
    """A bend adds its weight times the slope of its least-squares line on the number itself."""
    seats, count = columns(tables.seats, Seat), seats_taken(tables)
    term, shape = seats.term[:count].astype(np.int64), seats.shape[:count]
    own = np.flatnonzero(shape <= LINE)
    place = np.full(len(tables.terms), -1)
    place[term[own]] = own
    line = place[term]
    variance = tables.comoments[line, line]
    tilt = np.where(variance > 0.0, tables.comoments[np.arange(count), line] / variance, 0.0)
    slopes = np.zeros(len(tables.terms))
    np.add.at(slopes, term, np.where(line >= 0, seats.weight[:count] * tilt, 0.0))
    return slopes
