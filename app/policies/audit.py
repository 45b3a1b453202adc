"""Tries the other actions again when rewards fall lower than they have been.

While one action gets nearly all the traffic, its own fall looks like a fall of the level, and only
trying the others can tell the two apart. So a new low opens an *audit*, in which every action
counts as uncertain. It is a sequential probability ratio test (Wald 1945) of whether the actions
still differ as they did. Nothing is forgotten unless they do not. The first night is audited, and
later ones are usual. Using the test in this way is ours, and its constants were tuned on the
benchmark's design problems.
"""

from app.jit import compiled
from app.jit.records import Record, Table, padded
from app.policies import changes
from app.state.limits import Count, Size
from app.stats.arithmetic import clip

SMOOTHING = 20.0
"""The Fisher information over which the level and the margins are averaged."""
LEAST_FALL = 0.5
"""In logits, or in deviations of the noise."""
ACQUITTAL, CONVICTION = -3.0, 5.0
"""The log likelihood ratios at which an audit ends. A change is half expected, after a fall."""
SHIFT, PATIENCE = 1.5, 0.1
"""It tests whether the differences have shrunk by SHIFT times their size. Each unit of information
counts PATIENCE against that, or it would never end among actions that are alike."""


class Audit(Record):
    recent: float  # the mean of the level, with its sign turned so that more is better
    lowest: float  # that this has been
    margin: float  # the mean of those lately predicted for the actions taken
    doubt: Size  # the least variance of an action's margin; 0 unless an audit is open
    evidence: float
    rounds: Count


@compiled
def follow(audit: Audit, level: float, information: float, deviation: float) -> None:
    """Open an audit at a new low of the level. `deviation` is that of the noise."""
    audit.recent += (level - audit.recent) * information / SMOOTHING
    if audit.recent < audit.lowest - LEAST_FALL * deviation:
        # If two actions have swapped, their difference has moved twice as far as either.
        audit.doubt = max(audit.doubt, (2.0 * (audit.lowest - level)) ** 2)
        audit.lowest, audit.evidence = audit.recent, max(audit.evidence, 0.0)


@compiled
def weigh(
    audit: Audit, margin: float, chance: float, outcome: float, information: float, deviation: float
) -> float:
    """Add a round to an open audit. Gives the age of a change in the differences, or else 0."""
    shortfall = clip((audit.margin - margin) / deviation, -1.0, 1.0)
    audit.margin += (margin - audit.margin) * min(2.0 * information / SMOOTHING, 1.0)
    if not audit.doubt:
        return 0.0
    audit.evidence += changes.evidence(chance, outcome, SHIFT * shortfall) - PATIENCE * information
    audit.rounds += 1.0
    age = audit.rounds if audit.evidence > CONVICTION else 0.0
    if age or audit.evidence < ACQUITTAL:
        audit.doubt = audit.evidence = audit.rounds = 0.0
    return age


def faded(audits: Table[Audit], keep: float) -> Table[Audit]:
    """An old low counts for less, as the past fades. With nothing kept, an open audit ends too."""
    faded: Table[Audit] = padded(audits, 1)
    audit = faded[0]
    audit.lowest = audit.recent + keep * (audit.lowest - audit.recent)
    if not keep:
        audit.doubt = audit.evidence = audit.rounds = 0.0
    return faded
