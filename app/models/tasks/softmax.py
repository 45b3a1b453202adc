"""Makes probabilities that add up to 1 of the heads' chances, and scores them.

With q a head's chance for its class against the rest, the class's probability is in proportion to

    q^a / (1 − q)^b

At (1, 0) that only rescales the chances, which is right if each is; at (1, 1) it rescales the odds,
which lets a sure head win. Online Newton steps on the log loss learn a and b. The form is that
of beta calibration (Kull, Silva Filho and Flach 2017); its use across classes is ours.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from app.jit import Kernel, compiled
from app.jit.records import Floats, Record, Table, columns, zeros
from app.models import scores
from app.models.scores import Scores
from app.state.limits import SIZE, Size, Within
from app.stats.arithmetic import clip
from app.stats.logistic import MAX_LOGIT

LABEL, WEIGHT, NAMED, LIKELIHOOD = range(4)
"""The columns of `outcomes`: the number of the label's class; the weight; and if a forecast was
served, the number of its class (−1 for none) and its probability of the label, or else NaN."""

FIRST, LEAST, MOST = (1.0, 0.3), (0.25, 0.0), (4.0, 4.0)
"""The start and limits of (a, b). Within them a higher chance always gives a higher probability."""
PRIOR = 10.0
"""The prior precision of a and b, which keeps their first steps short."""
MEMORY = 2000.0
"""The examples over which curvature fades, so that they follow the heads as those improve."""


class Powers(Record):
    moves: Annotated[Floats, 2, Within(-max(MOST), max(MOST))]  # of a and b, from FIRST
    curvature: Annotated[Floats, 2, 2, Within(-1e12, 1e12)]


class ClassCounts(Record):
    """Total weights of examples."""

    mass: float  # those of the class
    named: float  # those for which it was predicted
    right: Size  # those that were both


class Softmax(NamedTuple):
    powers: Table[Powers]  # one row
    losses: Table[Scores]  # one row
    mistakes: Table[Scores]  # one row
    classes: Annotated[Table[ClassCounts], "classes"]

    @classmethod
    def blank(cls, classes: int) -> "Softmax":
        return cls(zeros(Powers), zeros(Scores), zeros(Scores), zeros(ClassCounts, classes))

    def check(self) -> None:
        scores.check_together(self.losses, self.mistakes)
        counts = columns(self.classes, ClassCounts)
        SIZE.require("softmax.classes", np.minimum(counts.mass, counts.named) - counts.right)


@Kernel
def play(state: Softmax, chances: Floats, outcomes: Floats) -> None:
    """Turn each row of chances into probabilities, and then learn its outcome, if there are any.

    A label that is new has counts, but no column.
    """
    powers, known = state.powers[0], chances.shape[1]
    logs = np.empty((2, known))
    for row in range(len(chances)):
        shares, total = chances[row], 0.0
        for k in range(known):
            logs[0, k], logs[1, k] = math.log(shares[k]), -math.log1p(-shares[k])
            a, b = FIRST[0] + powers.moves[0], FIRST[1] + powers.moves[1]
            shares[k] = math.exp(a * logs[0, k] + b * logs[1, k])
            total += shares[k]
        for k in range(known):
            shares[k] /= total
        if not len(outcomes):
            continue

        label, weight = int(outcomes[row, LABEL]), outcomes[row, WEIGHT]
        _score(state, shares, outcomes[row])
        if label < known:
            overall = state.losses[0].overall
            _step(powers, logs, shares, label, weight / overall.mass * overall.count)


@compiled
def _score(state: Softmax, shares: Floats, outcome: Floats) -> None:
    """The baseline is the class's frequency, from half an example of each class. A forecast that
    lacks the label's class is scored as the baseline is."""
    label, weight, overall = int(outcome[LABEL]), outcome[WEIGHT], state.losses[0].overall
    seen = state.classes[label].mass / overall.mass * overall.count if overall.count else 0.0
    plain = (seen + 0.5) / (overall.count + max(len(state.classes), 2) / 2.0)

    named, likelihood = -1, shares[label] if label < len(shares) else plain
    for k in range(len(shares)):
        if named < 0 or shares[k] > shares[named]:
            named = k
    if not math.isnan(outcome[NAMED]):
        named = int(outcome[NAMED])
        likelihood = plain if math.isnan(outcome[LIKELIHOOD]) else outcome[LIKELIHOOD]

    loss = -math.log(max(likelihood, math.exp(-MAX_LOGIT)))
    scores.record(state.losses[0], loss, -math.log(plain), weight)
    scores.record(state.mistakes[0], 1.0 - (named == label), 0.0, weight)
    state.classes[label].mass += weight
    state.classes[label].right += weight * (named == label)
    if named >= 0:
        state.classes[named].named += weight


@compiled
def _step(powers: Powers, logs: Floats, shares: Floats, label: int, weight: float) -> None:
    """The curvature is the mean of the Hessian and the gradient's square: a surprise is damped."""
    means, slopes, curvature = np.zeros(2), np.zeros(2), powers.curvature
    for i in range(2):
        for k in range(len(shares)):
            means[i] += shares[k] * logs[i, k]
        slopes[i] = means[i] - logs[i, label]
    for i in range(2):
        for j in range(2):
            both = slopes[i] * slopes[j]
            for k in range(len(shares)):
                both += shares[k] * (logs[i, k] - means[i]) * (logs[j, k] - means[j])
            curvature[i, j] += weight * both / 2.0 - curvature[i, j] / MEMORY

    determinant = (curvature[0, 0] + PRIOR) * (curvature[1, 1] + PRIOR) - curvature[0, 1] ** 2
    for i in range(2):
        step = (curvature[1 - i, 1 - i] + PRIOR) * slopes[i] - curvature[0, 1] * slopes[1 - i]
        move = powers.moves[i] - weight * step / determinant
        powers.moves[i] = clip(move, LEAST[i] - FIRST[i], MOST[i] - FIRST[i])
