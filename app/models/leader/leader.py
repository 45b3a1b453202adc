"""Puts the fits together: what the leader proposes, and the order in which it learns."""

from typing import NamedTuple

from app.models import losses
from app.models.compiler import compiled
from app.models.gauge import spread
from app.models.inputs import Inputs
from app.models.leader import bettors, diagonal, drift, mixture, regression, ridge, scale, seating
from app.models.leader.mixture import Offers
from app.models.leader.regression import Belief
from app.models.losses import LOGISTIC, LOGIT_STEP, MAX_LOGIT, QUANTILE, SQUARED, Loss, clip
from app.models.state import BETTORS, DRIFTING, SEATED, Leader, Tables

HEADROOM = 0.5
"""How far any fit may go beyond the range of the labels, as a part of that range."""


class Frame(NamedTuple):
    """Where the margins lie: the baseline's, and the label's spread (1 for logits)."""

    origin: float
    unit: float


class Proposal(NamedTuple):
    """The leader's margin, and what it needs to remember of how it came to it."""

    margin: float
    offers: Offers
    seated: Belief


@compiled
def abstain(frame: Frame) -> Proposal:
    """The baseline, for a model that has no leader or too little to go on."""
    origin = frame.origin
    offers = Offers((origin, origin, origin, origin, origin), 0.0)
    return Proposal(origin, offers, Belief(origin, 0.0))


@compiled
def propose(loss: Loss, tables: Tables, inputs: Inputs, frame: Frame) -> Proposal:
    leader = tables.core[0].leader
    seated = regression.believe(tables, inputs)
    extended = diagonal.extend(tables, inputs, seated, frame.unit)
    low, high = _limits(loss, leader, frame.unit)
    seated_margin = clip(_expected(loss, seated), low, high)
    extended_margin = clip(_expected(loss, extended), low, high)
    drifting_margin = clip(seated_margin + drift.margin(tables, inputs), low, high)

    # A quantile lies some deviations from the mean; there the bettors learn how many.
    stride, start, reach = 1.0, frame.origin, frame.unit
    if loss.kind == QUANTILE:
        stride = reach = scale.size(leader.regression.error, frame.unit)
        start = seated_margin + stride * leader.mixture.offsets[SEATED, 0]
    bettors_margin = clip(start + reach * bettors.margin(tables, inputs), low, high)

    fits = (frame.origin, seated_margin, extended_margin, drifting_margin, bettors_margin)
    offers = Offers(fits, stride)
    return Proposal(mixture.predict(loss, leader.mixture, offers), offers, seated)


@compiled
def judge(
    loss: Loss, tables: Tables, inputs: Inputs, proposal: Proposal, label: float, unit: float
) -> None:
    """Teach the parts that learn from the proposal as it was made."""
    leader = tables.core[0].leader
    weight = 1.0
    if loss.kind != LOGISTIC:
        weight = regression.real_evidence(tables, proposal.seated, label, unit).weight

    error = losses.link(loss, proposal.offers.fits[DRIFTING]) - label
    square_norm = 1.0
    for value in inputs.standard:
        square_norm += value * value
    drift.update(
        tables, inputs, error * (LOGIT_STEP if loss.kind == LOGISTIC else weight), square_norm
    )

    slope = losses.slope(loss, losses.link(loss, proposal.offers.fits[BETTORS]), label)
    slope *= weight / unit if loss.kind == SQUARED else weight
    bettors.update(tables, inputs, slope, square_norm)
    mixture.update(loss, leader.mixture, proposal.offers, proposal.margin, label, weight, unit)


@compiled
def fit(loss: Loss, tables: Tables, inputs: Inputs, label: float, changed: bool) -> None:
    """Teach the second-order fit and its extension, once the gauges know the example."""
    leader = tables.core[0].leader
    logistic = loss.kind == LOGISTIC
    unit = 1.0 if logistic else spread(tables.core[0].label)
    leader.lowest, leader.highest = min(leader.lowest, label), max(leader.highest, label)

    seating.fill(tables)
    if unit and int(tables.core[0].rounds + 1.0) % seating.REVIEW_INTERVAL == 0:
        seating.review(tables, unit)
    if ridge.is_due(tables):
        ridge.solve(tables, unit, logistic)

    seated = regression.believe(tables, inputs)
    extended = diagonal.extend(tables, inputs, seated, unit)
    if logistic:
        evidence = regression.binary_evidence(seated, label)
        remainder = regression.binary_evidence(extended, label)
        diagonal.update(tables, inputs, extended, remainder, unit)
    else:
        evidence = regression.real_evidence(tables, seated, label, unit)
        if changed and unit:
            scale.track(leader.regression.error, label - seated.mean, unit)
        if unit:
            diagonal.update(tables, inputs, extended, evidence, unit)
    regression.update(tables, inputs, seated, evidence)


@compiled
def forget_term(tables: Tables, index: int) -> None:
    """Erase what was learned about a feature whose gauge has started again."""
    term = tables.terms[index]
    bettors.clear(term.bettor)
    term.weight = term.precision = term.drift = 0.0
    for place in range(int(tables.core[0].leader.regression.seats)):
        if tables.seats[place].term == index:
            seating.reset(tables, place)


@compiled
def start(loss: Loss, tables: Tables, label: float) -> None:
    """Know nothing: at first, and when the label's gauge has started again."""
    leader = tables.core[0].leader
    leader.lowest = leader.highest = label
    ridge.start(leader.regression, loss.kind == LOGISTIC)
    bettors.clear(leader.bias)
    leader.drift = 0.0
    mixture.start(loss, leader.mixture)
    for index in range(len(tables.terms)):
        forget_term(tables, index)


@compiled
def _expected(loss: Loss, belief: Belief) -> float:
    return belief.mean * regression.damping(belief) if loss.kind == LOGISTIC else belief.mean


@compiled
def _limits(loss: Loss, leader: Leader, unit: float) -> tuple[float, float]:
    """The less of the label is left unexplained, the further a fit may extrapolate."""
    if loss.kind == LOGISTIC:
        return -MAX_LOGIT, MAX_LOGIT
    earned = unit * (unit / scale.size(leader.regression.error, unit))
    room = HEADROOM * max(leader.highest - leader.lowest, earned)
    return leader.lowest - room, leader.highest + room
