"""Notices that the label has jumped to a new level, so that all that was learned can move with it.

Left alone, the regression would explain the jump by the features, and take hundreds of rounds to
recover. A *run* is some labels in a row that miss it by far, and by about the same amount. The
first are taken as any outliers are. The others are withheld, and the last confirms the jump.
"""

import math
from typing import NamedTuple

from app.models.checks import require_counts, require_sizes
from app.models.compiler import compiled
from app.models.fits.regression import error
from app.models.fits.regression.state import Summary
from app.models.labels import Labels
from app.models.losses import Belief
from app.models.records import Record, Table, read, zeros

FAR = 4.0
"""Typical errors. Normal noise goes so far once in 16,000 rounds."""
AGREEMENT = 0.4
"""The part of a run's mean error by which the next error may differ from it."""
TAUGHT = 2.0
"""Labels of a run that are not withheld: it takes two to show the scaler that they are real."""
LENGTH = 5.0
"""Of a run that is a jump. Shorter ones come and go in real tables, as over a holiday."""
SETTLED = 32.0
"""The errors that it takes to know their typical size."""
ABSURD = 1e6
"""Spreads of the label. Moving further than this and back would cost digits."""


class Run(Record):
    length: float
    error: float  # its mean
    reach: float  # how far an error had to be when it began


class Jumps(NamedTuple):
    run: Table[Run]  # one row

    @classmethod
    def blank(cls) -> "Jumps":
        return cls(zeros(Run))

    def check(self) -> None:
        run = read(self.run, Run)
        require_counts("jumps.run", run.length, most=LENGTH)
        require_sizes("jumps.run", run.reach, abs(run.error))


@compiled
def watch(run: Run, fitted: Summary, belief: Belief, label: float, unit: float) -> bool:
    """Take in a label. True if it is to be withheld."""
    miss = label - belief.mean
    agrees = abs(miss) > run.reach and abs(miss - run.error) < AGREEMENT * abs(run.error)
    if 0.0 < run.length < LENGTH and agrees:
        run.length += 1.0
        run.error += (miss - run.error) / run.length
        return run.length > TAUGHT
    run.reach = FAR * error.size(fitted.error, unit) * math.sqrt(1.0 + belief.variance)
    far = run.reach < abs(miss) < ABSURD * unit and fitted.error.count >= SETTLED
    run.length, run.error = (1.0, miss) if far else (0.0, 0.0)
    return False


@compiled
def follow(run: Run, fitted: Summary, labels: Labels, label: float) -> bool:
    """If the run is complete, move the baseline and the regression. The fits build on those."""
    if run.length < LENGTH:
        return False
    fitted.mean += run.error
    labels.scaler.mean += run.error
    labels.scaler.low += run.error
    labels.scaler.high += run.error
    labels.lowest, labels.highest = min(labels.lowest, label), max(labels.highest, label)
    return True
