"""Which inputs the regression fits jointly. The rule is ours, a form of stepwise selection.

While there is room, every term is a member, and a number with more than two values brings in its
curve too, and its tail once it has shown one. When the set is full, a term outside it replaces the
weakest member if its Wald statistic (its weight's square over its variance) is clearly larger.
"""

import math

import numpy as np

from app.features.statistics import Inputs
from app.jit import compiled
from app.models.fits.regression import diagonal
from app.models.fits.regression.state import (
    CURVE,
    INDICATOR,
    LINE,
    Regression,
    basis_value,
    scaler_of,
)
from app.stats.arithmetic import clip

REVIEW_INTERVAL = 32
"""Rounds between reviews. One review replaces at most a quarter as many members."""
THRESHOLD = 4.0
"""The Wald statistic that a challenger needs beyond twice the holder's: two standard errors."""


@compiled
def fill(state: Regression, inputs: Inputs) -> None:
    """Hand out the vacant places."""
    summary, room = state.summary[0], len(state.active)
    if summary.members == room:
        return
    for index, term in enumerate(inputs.statistics.terms):
        if term.seen and not state.terms[index].active and summary.members < room:
            summary.members += 1.0
            basis = LINE if term.number else INDICATOR
            _admit(state, inputs, int(summary.members) - 1, index, basis)
    for place in range(int(summary.members)):
        line = state.active[place]
        scaler = scaler_of(inputs, line)
        wanted = scaler.graded * (1.0 + scaler.tailed) if line.basis == LINE else 0.0
        while line.extras < wanted and summary.members < room:
            summary.members += 1.0
            line.extras += 1.0
            _admit(state, inputs, int(summary.members) - 1, int(line.term), int(LINE + line.extras))


@compiled
def review(state: Regression, inputs: Inputs, unit: float) -> None:
    """Let the strongest challengers take the weakest members' places."""
    walds = np.zeros(int(state.summary[0].members))  # it stays 0 for an input that is constant
    for place in range(len(walds)):
        if state.inverse[place, place] > 0.0:
            walds[place] = (state.active[place].weight / unit) ** 2 / state.inverse[place, place]
    for _ in range(REVIEW_INTERVAL // 4):
        weakest, least = 0, math.inf
        for place in range(len(walds)):
            if walds[place] < least:
                weakest, least = place, walds[place]
        challenger, most = 0, 0.0
        for index, term in enumerate(state.terms):
            wald = term.weight**2 * diagonal.precision(term)
            if not term.active and wald > most:
                challenger, most = index, wald
        if most <= 2.0 * least + THRESHOLD * state.summary[0].noise:
            return
        if state.active[weakest].basis <= LINE:
            state.terms[int(state.active[weakest].term)].active = 0.0
        basis = LINE if inputs.statistics.terms[challenger].number else INDICATOR
        _admit(state, inputs, weakest, challenger, basis)
        walds[weakest] = math.inf


@compiled
def reset(state: Regression, inputs: Inputs, place: int) -> None:
    """Erase what a member has learned. To the others, its input has been at its mean all along."""
    summary, member = state.summary[0], state.active[place]
    term, scaler = inputs.statistics.terms[int(member.term)], scaler_of(inputs, member)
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
def _admit(state: Regression, inputs: Inputs, place: int, index: int, basis: int) -> None:
    member, term = state.active[place], state.terms[index]
    member.term, member.basis, member.extras = index, basis, 0.0
    term.active, term.weight, term.precision = 1.0, 0.0, 0.0
    reset(state, inputs, place)
