"""Follows weights that drift: normalised least mean squares on what the second-order fit misses.

Its step never shrinks, so it answers a change after a million rounds as fast as after a hundred.
"""

from app.models.compiler import compiled
from app.models.inputs import Inputs
from app.models.state import Tables

RATE = 0.1
"""The part of an error that one step removes."""


@compiled
def margin(tables: Tables, inputs: Inputs) -> float:
    total = tables.core[0].leader.drift
    for index, term in enumerate(tables.terms):
        total += term.drift * inputs.standard[index]
    return total


@compiled
def update(tables: Tables, inputs: Inputs, error: float, square_norm: float) -> None:
    step = RATE * error / square_norm
    tables.core[0].leader.drift -= step
    for index, term in enumerate(tables.terms):
        if inputs.standard[index]:
            term.drift -= step * inputs.standard[index]
