"""The automatic share of the baseline: generous until there is a verdict, and small after. Ours.

A smaller share makes every later term noisier, which could take a fresh verdict away again. So the
share steps down only as far as the verdict would stand, both at once and after as many decisions
again. It goes back up if the verdict is lost. Any such rule keeps the intervals valid, since it
looks only at the past.
"""

from app.policies import confidence
from app.policies.confidence import Deviations
from app.policies.evaluation import Evaluator, Evidence
from app.policies.totals import LIFT

LEAST_SHARE, MOST_SHARE = 0.01, 0.5
"""Of one that is set by hand."""
GENEROUS = 0.3
"""A verdict takes 1.2 times as long as with an even split, and most decisions are left to earn."""
SMALL = 0.02
STEPS = (SMALL, 0.05, 0.1, 0.2)
INTERVAL = 64
"""It is reviewed after every so many decisions."""
SPARE = 0.25
"""The part of the lift that must stay proven, so that chance seldom undoes a verdict."""


def automatic(evaluator: Evaluator) -> float:
    lift, weight_squares = evaluator.evidence(LIFT), evaluator.sums[LIFT].weight_squares
    if not (lift and weight_squares):
        return GENEROUS
    noise = lift.deviations.squares / weight_squares
    return next((share for share in STEPS if _would_stand(lift, noise, share)), GENEROUS)


def _would_stand(lift: Evidence, noise: float, share: float) -> bool:
    """At a share p, the mean square of a term is `noise` times 1/p − 1."""
    squares, largest, limit = lift.deviations
    steeper, total = max(1.0 / share / limit, 1.0), (1.0 - SPARE) * abs(lift.total)
    now = Deviations(squares, largest * steeper, limit * steeper)
    later = now._replace(squares=squares + lift.count * noise * (1.0 / share - 1.0))
    return all(
        growth * total > confidence.margin(deviations) + lift.unknown
        for growth, deviations in ((1.0, now), (2.0, later))
    )
