"""Which weights the regressions have, within a fixed budget of memory and time."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from app.jit.records import Floats, Ints
from app.policies.basis import BROAD, CONSTANT, CURVE, KINDS, LOG, TENURE, Selection
from app.state.limits import Whole

MAX_SHARED = 256
"""Weights that all actions share. A round costs the square of this."""
OWN_BUDGET = 400_000
"""Floats for the actions' own matrices, in one regression."""
MAIN_EFFECT = 4.0
"""A shared weight on one input has this many times the priority of one on a product of two."""


class Layout(NamedTuple):
    pairs: Annotated[Ints, "shared", 2]  # by shared weight: its input of the context and the action
    width: Whole  # each action has its own weights on this many of the context's first inputs
    action_inputs: Whole  # how many inputs an action has


class Group(NamedTuple):
    """Weights, sorted into the kinds that share a prior."""

    kinds: Ints  # KINDS times the kind of the context's input, plus that of the action's
    frequencies: Floats  # about the mean square of each weight's input
    origins: Ints  # where each weight was before, or -1 if it is new


class Plan(NamedTuple):
    """A layout, and how it follows from the one before."""

    layout: Layout
    own: Group
    shared: Group
    action_origins: Ints

    @property
    def is_range(self) -> bool:
        return BROAD in self.shared.kinds


def blank() -> Layout:
    return Layout(np.zeros((0, 2), np.int64), 0, 0)


def plan(old: Layout, context: Selection, features: Selection, actions: int) -> Plan:
    room = 2 ** math.ceil(math.log2(max(actions, 1)))  # so that the width seldom changes
    width = min(len(context.kinds), math.isqrt(OWN_BUDGET // (2 * room)))
    origins = np.where(context.origins < old.width, context.origins, -1)
    own = Group(KINDS * context.kinds[:width], context.frequencies[:width], origins[:width])

    size = max(context.origins.max(), old.pairs[:, 0].max(initial=0)) + 2  # the last is for -1
    before = np.full((size, max(old.action_inputs, len(features.kinds)) + 1), -1)
    before[old.pairs[:, 0], old.pairs[:, 1]] = np.arange(len(old.pairs))
    before = before[np.ix_(context.origins, features.origins)]

    frequencies = np.outer(context.frequencies, features.frequencies)
    single = np.logical_or.outer(context.kinds == CONSTANT, features.kinds == CONSTANT)
    curved = np.logical_or.outer(
        *(np.isin(side.kinds, (CURVE, LOG)) for side in (context, features))
    )
    ranks = (
        frequencies * np.where(single, MAIN_EFFECT, ~curved) * np.where(before >= 0, TENURE, 1.0)
    )
    ranks[0, 0] = math.inf
    count = min(np.count_nonzero(ranks), MAX_SHARED)
    first, second = np.divmod(np.sort(np.argsort(-ranks, None, "stable")[:count]), ranks.shape[1])
    kinds = KINDS * context.kinds[first] + features.kinds[second]
    shared = Group(kinds, frequencies[first, second], before[first, second])
    layout = Layout(np.column_stack([first, second]), width, len(features.kinds))
    return Plan(
        layout, own, shared, np.where(features.origins < old.action_inputs, features.origins, -1)
    )
