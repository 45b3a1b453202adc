"""The first-order fit: one coin bettor a term (COCOB, Orabona and Tommasi 2017).

It has no memory of the geometry to outgrow, so it wins on drifting and on separable data.
"""

from app.models.compiler import compiled
from app.models.inputs import Inputs
from app.models.state import Bettor, Tables

MAX_WEALTH = 1e6
"""Wealth grows exponentially under one-signed gradients; it stops at this many stakes."""


@compiled
def bet(bettor: Bettor) -> float:
    if not bettor.largest:
        return 0.0
    wealth = 1.0 + bettor.reward / bettor.largest
    return wealth * bettor.lead / (bettor.turnover + bettor.largest)


@compiled
def clear(bettor: Bettor) -> None:
    bettor.lead = bettor.turnover = bettor.largest = bettor.reward = 0.0


@compiled
def margin(tables: Tables, inputs: Inputs) -> float:
    """All the bettors chase the same error, so their sum is divided by the inputs' usual size."""
    leader = tables.core[0].leader
    total = bet(leader.bias)
    for index, term in enumerate(tables.terms):
        if inputs.standard[index]:
            total += bet(term.bettor) * inputs.standard[index]
    return total / max(leader.square_norm, 1.0)


@compiled
def update(tables: Tables, inputs: Inputs, slope: float, square_norm: float) -> None:
    leader = tables.core[0].leader
    _settle(leader.bias, slope)
    for index, term in enumerate(tables.terms):
        if inputs.standard[index]:
            _settle(term.bettor, slope * inputs.standard[index])
    leader.square_norm += (square_norm - leader.square_norm) / (leader.mixture.rounds + 1.0)


@compiled
def _settle(bettor: Bettor, gradient: float) -> None:
    reward = max(bettor.reward - bet(bettor) * gradient, 0.0)
    bettor.largest = max(bettor.largest, abs(gradient))
    bettor.reward = min(reward, MAX_WEALTH * bettor.largest)
    bettor.turnover += abs(gradient)
    bettor.lead -= gradient
