"""The leader's first stage: one coin bettor a coordinate (COCOB: Orabona and Tommasi 2017)."""

from typing import Any, NamedTuple

import numpy as np

from app.jit import compiled
from app.learners.errors import require
from app.learners.vectors import CEILING, TINY, Vector

STAKE = 0.5
"""Departure from COCOB, which stakes it all: half loses far less to noise around the answer."""

WINNINGS_CAP = 1e30
"""Winnings grow exponentially under one-signed gradients; they stop here."""


class BettorsState(NamedTuple):
    largest: Vector  # L = max |g|
    absolute_sum: Vector  # Σ|g|
    gradient_sum: Vector  # Σg
    winnings: Vector  # the reward so far over L, which has the units of the iterate


@compiled
def bet(state: BettorsState, epsilon: float, stake: float) -> Any:
    """This and `settle` work on vectors and on single numbers alike: models use them too."""
    share = state.gradient_sum / (state.absolute_sum + state.largest)
    return share * (epsilon + state.winnings) * -stake


@compiled
def settle(state: BettorsState, gradient: Any, placed: Any, cap: float) -> BettorsState:
    size = np.abs(gradient)
    largest = np.maximum(state.largest, size)
    winnings = state.winnings * (state.largest / largest) - gradient / largest * placed
    return BettorsState(
        largest,
        state.absolute_sum + size,
        state.gradient_sum + gradient,
        np.minimum(np.maximum(winnings, 0.0), cap),
    )


class Bettors(NamedTuple):
    """COCOB, from Orabona and Tommasi, "Training Deep Networks without Learning Rates Through
    Coin Betting": each coordinate bets the share −½·Σg/(Σ|g| + L) of ε + its winnings.

    Needs nothing, and is unchanged by the scale of each coordinate's gradients. Guarantees
    nothing, which is why it is only used under the guard.
    """

    dimension: int
    epsilon: float

    def init(self) -> BettorsState:
        zeros = np.zeros(self.dimension)
        return BettorsState(np.full(self.dimension, TINY), zeros, zeros, zeros)

    def predict(self, state: BettorsState) -> Vector:
        bets: Vector = bet(state, self.epsilon, STAKE)
        return bets

    def update(self, state: BettorsState, gradient: Vector, bet: Vector) -> BettorsState:
        """Settle `bet`, which is what `predict` gave."""
        return settle(state, gradient, bet, WINNINGS_CAP)

    def check(self, state: BettorsState) -> None:
        for field, values, least, most in (
            ("largest", state.largest, TINY, CEILING),
            ("absolute_sum", state.absolute_sum, 0.0, CEILING),
            ("winnings", state.winnings, 0.0, WINNINGS_CAP),
        ):
            within = least <= values.min() and values.max() <= most
            require(bool(within), field, f"be from {least:g} to {most:g}")
        balanced = (np.abs(state.gradient_sum) <= state.absolute_sum).all()
        require(bool(balanced), "gradient_sum", "not exceed absolute_sum in magnitude")
