"""Keeps predictions from going below 0 while no label has been negative.

The floor is lifted if the regression fits closely and predicts well below 0, unless such a
prediction has ever proved wrong. The rule is ours, and its constants are round numbers;
tests/models/test_floor.py holds the cases that it must meet.
"""

import math

from app.jit import compiled
from app.jit.records import Record
from app.models.fits import Outlook
from app.models.labels import Labels, never_negative
from app.state.limits import Count

CLOSE, EXACT = 0.15, 0.01
"""The largest typical error of a close fit, in spreads of the label. Labels that have reached 0 may
well stop there, so for them the stricter EXACT applies."""
ERRORS, SPREADS = 4.0, 0.1
"""Well below 0 is by this many typical errors, and by this many spreads."""


class Floor(Record):
    refuted: Count  # how often a label was not negative, though the regression was well below 0


@compiled
def least(floor: Floor, labels: Labels, outlook: Outlook, error: float) -> float:
    """The least prediction. `error` is the regression's typical one."""
    close = error < (CLOSE if labels.lowest else EXACT) * outlook.frame.unit
    plain = close and _is_well_below(outlook, error) and not floor.refuted
    return -math.inf if plain or not never_negative(labels) else 0.0


@compiled
def learn(floor: Floor, outlook: Outlook, error: float, label: float) -> None:
    floor.refuted += label >= 0.0 and _is_well_below(outlook, error)


@compiled
def _is_well_below(outlook: Outlook, error: float) -> bool:
    return outlook.regression < -max(ERRORS * error, SPREADS * outlook.frame.unit)
