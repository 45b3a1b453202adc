"""Everything that a model remembers about its examples, apart from the names of its features.

A *term* is a numeric feature or one category of a categorical feature. A *seat* is a place in
the second-order fit, held by a term or by one of the two *bends* of a numeric one.
"""

from typing import Annotated, NamedTuple

from app.models.gauge import Gauge
from app.models.records import Floats, Record, Table

MAX_TERMS = 2048
MAX_SEATS = 128

# What a seat holds: an indicator, a number, a bounded function of it, or its far values alone.
CATEGORY, LINE, CURVE, TAIL = SHAPES = range(4)
# The predictions that the leader mixes, each with its error tracked at several rates.
BASELINE, SEATED, EXTENDED, DRIFTING, BETTORS = FITS = range(5)
RATES = (0.0, 0.01, 0.1, 1.0)
FIT_COUNT, RATE_COUNT = len(FITS), len(RATES)


class Bettor(Record):
    """A coin bettor on the gradients of one weight."""

    lead: float  # −Σg
    turnover: float  # Σ|g|
    largest: float  # max |g|
    reward: float


class Term(Record):
    numeric: float
    seen: float  # examples that named it; 0 for a term whose first example is yet to come
    last_seen: float
    seated: float
    bettor: Bettor
    weight: float  # in the diagonal fit, while it has no seat
    precision: float  # what the examples have added to the precision of that weight
    drift: float
    direction: float  # its coordinate in the guard's direction learner
    gradient_sum: float


class Seat(Record):
    term: float
    shape: float
    bends: float  # how many of its term's CURVE and TAIL a LINE has brought in
    mass: float  # the weight of the examples behind `mean`
    mean: float
    cross: float  # co-moment with the target
    weight: float
    prior: float  # the prior variance of the weight, in standard units; 0 until estimated
    credit: float  # the evidence that won it the seat, fading


class Scale(Record):
    """The recent size of an error."""

    count: float
    square: float


class Regression(Record):
    """The part of the second-order fit that belongs to no seat."""

    seats: float
    rounds: float
    mass: float  # the total weight of the examples
    mean: float  # of the target
    comoment: float  # of the target with itself
    noise: float  # the variance of the target about the fit; 1 under logistic loss
    error: Scale
    priors: Annotated[Floats, len(SHAPES)]  # the typical prior variance of each shape
    solved: float  # the round of the last solution from scratch
    stale: float  # 1 when the inverse no longer matches the seats


class Mixture(Record):
    rounds: float
    calibration: float  # under quantile loss, the offset of the mixture itself
    shares: Annotated[Floats, (FIT_COUNT, RATE_COUNT)]
    offsets: Annotated[Floats, (FIT_COUNT, RATE_COUNT)]
    regrets: Annotated[Floats, (FIT_COUNT, RATE_COUNT)]  # Σr, of the mixture against each offer
    swings: Annotated[Floats, (FIT_COUNT, RATE_COUNT)]  # √Σr²


class Leader(Record):
    regression: Regression
    bias: Bettor  # the weights of the constant input
    drift: float
    square_norm: float  # the mean squared norm of the standardised inputs
    mixture: Mixture
    lowest: float  # the range of the labels
    highest: float


class Guard(Record):
    """The guard's own sums; its two scalar learners keep theirs in `Stacks`."""

    direction: float  # the coordinate of the constant input
    gradient_sum: float
    root_sum_squares: float  # √Σ‖g‖²
    own_loss: float  # Σ g·(m·z + v): what the guard has added to the leader's linear loss
    leader_loss: float  # Σ g·z


class Tally(Record):
    count: float
    loss: float
    baseline_loss: float


class Scores(Record):
    overall: Tally
    older: Tally  # the last complete block of examples
    newer: Tally  # the block being filled
    label_mean: float
    label_quantile: float
    gradient_norm: float


class Core(Record):
    rounds: float
    label: Gauge
    leader: Leader
    guard: Guard
    scores: Scores


class Tables(NamedTuple):
    core: Table[Core]  # one row
    terms: Table[Term]
    gauges: Table[Gauge]  # one for each term; a category's stays zero
    seats: Table[Seat]  # the first `regression.seats` are taken
    comoments: Floats  # centred, of the seats' inputs
    inverse: Floats  # of the co-moments plus the ridge
