"""What a model has learned about each term, as one slope in the caller's units."""

from typing import NamedTuple

import numpy as np

from app.features import Vocabulary
from app.features.effects import gathered, shown
from app.features.terms import EXACT, NULL, SENTINEL, describe
from app.jit.records import Floats, Ints, columns, read
from app.models.fits import OutlookSlopes
from app.models.fits.forest.effects import refined_slopes
from app.models.fits.regression.state import Candidate
from app.models.head import Head
from app.models.labels import Frame, Labels
from app.models.leader import Leader
from app.models.losses import Loss
from app.state.limits import HUGE
from app.stats import error_scale


class Effect(NamedTuple):
    feature: str
    category: str | None  # or a word, a tag, a weekday, an exact value and so on
    effect: float  # on the margin: of one more unit of a number, or of being in the category
    importance: float  # the size of the effect of one standard deviation of the term


def linear_effects(loss: Loss, guarded: bool, head: Head, known: Vocabulary) -> list[Effect]:
    """The slopes of the leader's fits, as they are now mixed and refined, and the guard's."""
    labels = read(head.labels, Labels)
    terms, scalers = head.statistics.by_term()
    unit, numeric = loss.frame(labels).unit, terms.number != 0.0

    with np.errstate(all="ignore"):
        spreads = np.sqrt(scalers.variance)
        per_unit = np.where(numeric, np.where(spreads > 0.0, 1.0 / spreads, 0.0), 1.0)
        frequency = np.minimum(terms.seen / max(labels.rounds, 1.0), 1.0)
        # The mean squares of the standardised inputs. A number's spread leaves out its repeats.
        squares = np.where(numeric, scalers.changes / np.maximum(scalers.count, 1.0), frequency)

        trust, vector = head.guard.weights()
        slopes = unit / np.sqrt(1.0 + squares.sum()) * vector * per_unit
        uneven = np.zeros(len(slopes))
        if guarded:
            additive = _leader_slopes(loss, head.leader, unit, per_unit)
            refined, uneven = refined_slopes(head.forest, additive, _owners(known))
            slopes += trust * refined
        slopes = np.array(gathered(known, slopes.tolist(), terms.seen.tolist()))
        deviations = np.sqrt(squares) * np.where(numeric, spreads, np.sqrt(1.0 - frequency))
        importances = np.hypot(slopes, trust * uneven) * deviations
        slopes, importances = np.nan_to_num([slopes, importances], posinf=HUGE, neginf=-HUGE)

    slope, size = slopes.tolist(), importances.tolist()
    effects = [Effect(name, level, slope[at], size[at]) for at, name, level in shown(known)]
    return sorted(effects, key=lambda effect: -effect.importance)


def _owners(known: Vocabulary) -> Ints:
    """For each term, its own position; for an exact value or a null, that of its number."""
    owners = np.arange(len(known.index))
    for term, place in known.index.items():
        if (meaning := describe(term)).kind in (EXACT, SENTINEL, NULL):
            owners[place] = known.index.get(meaning.feature, place)
    return owners


def _leader_slopes(loss: Loss, leader: Leader, unit: float, per_unit: Floats) -> Floats:
    """As `leader.propose`, but for slopes."""
    regression, flat = leader.regression.slopes(), np.zeros(len(per_unit))
    diagonal = regression + unit * columns(leader.regression.terms, Candidate).weight * per_unit
    typical = error_scale.size(leader.regression.summary[0].error, unit)
    share, stride = loss.start(Frame(0.0, unit), Frame(1.0, typical))  # of the regression's slopes
    outlook = OutlookSlopes(regression, share * regression, stride, per_unit)
    experts = [flat, regression, diagonal, *(fit.slopes(outlook) for fit in leader.fits)]
    return leader.mixture.shares() @ np.array(experts)
