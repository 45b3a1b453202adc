"""Makes room in a learner for the inputs of a wider range. No prediction in the old range moves."""

import numpy as np

from app.jit.records import Ints
from app.policies import refit
from app.policies.blocks import own_type
from app.policies.grid import Grid
from app.policies.layout import Layout
from app.policies.learner import Learner
from app.policies.regression import RewardFit


def widened(learner: Learner, old: Grid, new: Grid) -> Learner:
    """The new inputs get their weights at the next refit, which this brings forward."""
    inner, before = len(old.selection.kinds) - len(old.outer), learner.layout
    places = np.array([*range(inner), *(inner + new.outer.index(each) for each in old.outer)])
    pairs = np.column_stack([before.pairs[:, 0], places[before.pairs[:, 1]]])
    after, state = Layout(pairs, before.width, len(new.selection.kinds)), learner.estimator
    chance, amount = (
        fit and _padded(fit, before, after, places) for fit in (state.chance, state.amount)
    )
    return learner._replace(
        frame=new.frame,
        layout=after,
        estimator=state._replace(chance=chance, amount=amount),
        clock=learner.clock._replace(due=learner.rounds + 1),
    )


def _padded(fit: RewardFit, before: Layout, after: Layout, places: Ints) -> RewardFit:
    """Each action keeps the mean of its inputs, in which the new ones have been 0."""
    old = refit.stacked(fit, before, list(fit.own))
    rows = np.zeros(len(old), own_type(after))
    for name in old.dtype.names:
        if name == "mean":
            rows[name][:, places] = old[name]
        else:
            rows[name] = old[name]
    *own, untried = rows.view(np.float64).reshape(len(rows), -1)
    return fit._replace(own=dict(zip(fit.own, own, strict=True)), untried=untried)
