"""What the regression remembers.

The *active set* is the inputs that it fits jointly. Each *member* of it is a basis function of a
term: an indicator, a number, a bounded curve of that number, or its far values alone.
"""

import math
from typing import Annotated, Protocol

from app.models import census
from app.models.arithmetic import clip
from app.models.compiler import compiled
from app.models.fits.regression.error import TypicalError
from app.models.records import Floats, Record, Table
from app.models.scaler import Scaler, spread

MAX_ACTIVE = 128
"""A round costs the square of this, and the two matrices then fit a processor's second cache."""
INDICATOR, LINE, CURVE, TAIL = BASES = range(4)
BODY = 4.0
"""Spreads from the mean at which a number's tail begins: past any normal value."""


class Member(Record):
    term: float
    basis: float
    extras: float  # how many of its term's CURVE and TAIL a LINE has brought in
    mass: float  # the weight of the examples behind `mean`
    mean: float
    cross: float  # co-moment with the target
    weight: float
    prior: float  # the prior variance of the weight, in standard units; 0 until estimated
    credit: float  # the evidence that won it its place, fading


class Candidate(Record):
    """A term, as the diagonal fit knows it."""

    active: float  # 1 while its INDICATOR or LINE is in the active set
    weight: float  # while it is not
    precision: float  # what the examples have added to the precision of that weight


class Summary(Record):
    """What belongs to no term."""

    members: float
    rounds: float
    mass: float  # the total weight of the examples
    mean: float  # of the target
    comoment: float  # of the target with itself
    noise: float  # the variance of the target about the fit, in the frame's units
    error: TypicalError
    priors: Annotated[Floats, len(BASES)]  # the typical prior variance of each basis
    solved: float  # the round of the last solution from scratch
    stale: float  # 1 when the inverse no longer matches the members


class State(Protocol):
    @property
    def summary(self) -> Table[Summary]:
        """One row."""

    @property
    def active(self) -> Table[Member]:
        """The first `summary.members` places are taken."""

    @property
    def terms(self) -> Table[Candidate]: ...

    @property
    def comoments(self) -> Floats:
        """Centred, of the members' inputs."""

    @property
    def inverse(self) -> Floats:
        """Of the co-moments plus the ridge."""


@compiled
def basis_value(scaler: Scaler, basis: float, value: float) -> float:
    """A number as a member takes it: a line in the caller's units, a curve or a tail."""
    score = census.score(scaler, value)
    if basis == CURVE:
        return 1.0 / math.sqrt(1.0 + score * score)
    faded = census.faded(scaler, score)
    if basis == TAIL:  # far out this equals the line, so the fit can learn to cancel that there
        return faded * clip(abs(score) / BODY - 1.0, 0.0, 1.0)
    return value if faded == score else scaler.mean + spread(scaler) * faded
