"""Notices that the label has jumped to a new level, so that all that was learned can move with it.

Left alone, the regression would explain the jump by the features, and take hundreds of rounds to
recover. A *run* is some labels in a row that the regression misses by far, and by about the same
amount. The first two are treated as usual. The rest are withheld, and the last confirms the jump.
The rule is ours, after the runs rules of control charts.
"""

import math
from typing import Annotated

from app.jit import compiled
from app.jit.records import Record
from app.models.fits.regression.state import RegressionTotals
from app.models.labels import Labels
from app.models.losses import Normal
from app.state.limits import Size, up_to
from app.stats import error_scale

FAR = 4.0
"""The typical errors by which a label must miss. Normal noise does so once in 16,000 rounds."""
AGREEMENT = 0.4
"""The part of a run's mean error by which the next error may differ from it."""
LENGTH = 5.0
"""The labels in a run that make a jump. Shorter runs occur in real tables, as over a holiday."""
SETTLED = 32.0
"""The errors that it takes to know their typical size."""


class Run(Record):
    length: Annotated[float, up_to(LENGTH)]
    error: float  # its mean
    reach: Size  # how far an error had to be when it began


@compiled
def watch(run: Run, fitted: RegressionTotals, posterior: Normal, miss: float, unit: float) -> bool:
    """Take in the regression's residual. True if its label is to be withheld from the fits."""
    agrees = abs(miss) > run.reach and abs(miss - run.error) < AGREEMENT * abs(run.error)
    if 0.0 < run.length < LENGTH and agrees:
        run.length += 1.0
        run.error += (miss - run.error) / run.length
        return run.length > 2.0  # it takes two to show the scaler that they are no outliers
    run.reach = FAR * error_scale.size(fitted.error, unit) * math.sqrt(1.0 + posterior.variance)
    # Moving the level by a millionfold its spread, and back, would cost digits.
    far = run.reach < abs(miss) < unit / error_scale.FLOOR and fitted.error.count >= SETTLED
    run.length, run.error = (1.0, miss) if far else (0.0, 0.0)
    return False


@compiled
def follow(run: Run, fitted: RegressionTotals, labels: Labels, label: float) -> bool:
    """If the run is complete, move the baseline and the regression. The fits build on those."""
    if run.length < LENGTH:
        return False
    fitted.mean += run.error
    labels.scaler.mean += run.error
    labels.scaler.low += run.error
    labels.scaler.high += run.error
    labels.lowest, labels.highest = min(labels.lowest, label), max(labels.highest, label)
    return True
