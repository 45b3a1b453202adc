"""The leader: a mixture of fast fits, with no guarantee of its own. The combination is ours.

The baseline and the regression give the first three margins, and the outlook that the other fits
build on. Those learn from their proposals as they were made. The regression learns last, once the
scalers know the example, because a term's first value has no scale before that.
"""

from collections.abc import Sequence
from typing import NamedTuple

from app.features.statistics import Inputs
from app.jit import compiled
from app.jit.unrolled import from_each, on_each
from app.models import mixture
from app.models.fits import Fit, Outlook, regression
from app.models.fits.regression import Regression
from app.models.labels import Frame, Labels, WeightedLabel
from app.models.losses import Loss, Normal
from app.models.mixture import Mixture, Offers
from app.state.trees import children
from app.stats import error_scale
from app.stats.arithmetic import clip

FIRST_EXPERTS = ("baseline", "regression", "diagonal")
REGRESSION, FIRST_FIT = FIRST_EXPERTS.index("regression"), len(FIRST_EXPERTS)

_propose, _first_offsets = from_each("propose"), from_each("first_offset")
_learn, _forget, _restart = on_each("learn", paired=True), on_each("forget"), on_each("restart")


class Proposal(NamedTuple):
    """The leader's margin, and what it needs to remember of how it came to it."""

    margin: float
    posterior: Normal  # of the regression's active set
    error: float  # the regression's typical one
    outlook: Outlook
    offers: Offers


class Leader(NamedTuple):
    regression: Regression
    fits: tuple[Fit, ...]
    mixture: Mixture

    @classmethod
    def blank(cls, fits: Sequence[type[Fit]]) -> "Leader":
        blanks = tuple(fit.blank() for fit in fits)
        return cls(Regression.blank(), blanks, Mixture.blank(FIRST_FIT + len(fits)))

    def experts(self) -> list[str]:
        """The names of the mixture's experts, in order."""
        return [*FIRST_EXPERTS, *(name for name, _, _ in children(self.fits))]


@compiled
def propose(state: Leader, loss: Loss, inputs: Inputs, labels: Labels, frame: Frame) -> Proposal:
    posterior, extended = regression.propose(state.regression, inputs, frame.unit)
    typical = error_scale.size(state.regression.summary[0].error, frame.unit)
    low, high = loss.limits(labels, frame.unit, typical)
    joint = clip(loss.expected(posterior), low, high)
    diagonal = clip(loss.expected(extended), low, high)

    stride = loss.offset_unit(typical)
    shifted = Frame(joint + stride * state.mixture.experts[REGRESSION].offsets[0], stride)
    outlook = Outlook(frame, joint, loss.start(frame, shifted), low, high)
    margins = (frame.origin, joint, diagonal, *_propose(state.fits, loss, inputs, outlook))
    offers = Offers(margins, stride)
    return Proposal(
        mixture.propose(state.mixture, loss, offers), posterior, typical, outlook, offers
    )


@compiled
def learn(
    state: Leader, proposal: Proposal, loss: Loss, inputs: Inputs, weighted: WeightedLabel
) -> None:
    """Teach all but the regression."""
    outlook, offers, posterior = proposal.outlook, proposal.offers, proposal.posterior
    unit, summary = outlook.frame.unit, state.regression.summary[0]
    weight = weighted.weight * regression.huber_weight(
        summary, loss, posterior, weighted.label, unit
    )
    weighted = WeightedLabel(weighted.label, weight)
    _learn(state.fits, offers.margins[FIRST_FIT:], loss, inputs, outlook, weighted)
    mixture.learn(state.mixture, proposal.margin, loss, offers, weighted, unit)


@compiled
def forget(state: Leader, inputs: Inputs, term: int) -> None:
    """Erase what was learned about a term, whose scaler has started again."""
    regression.forget(state.regression, inputs, term)
    _forget(state.fits, term)


@compiled
def restart(state: Leader, loss: Loss, inputs: Inputs) -> None:
    """Reset every fit and the mixture: at the first label, and when the frame has started again."""
    regression.restart(state.regression, loss)
    _restart(state.fits)
    offset = loss.first_offset()
    mixture.restart(state.mixture, (0.0, offset, offset, *_first_offsets(state.fits, loss)))
    for term in range(len(inputs.raw)):
        forget(state, inputs, term)
