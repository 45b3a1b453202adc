"""Which weights the regressions have, within a fixed budget of memory and time."""

import math
from typing import NamedTuple

import numpy as np

from app.models.records import Floats, Ints
from app.policies.inputs import BROAD, CONSTANT, CURVE, KINDS, LOG, Selection

MAX_SHARED = 256
"""Weights that all actions share. A round costs the square of this."""
OWN_BUDGET = 400_000
"""Floats for the actions' own matrices, in one regression."""
MAIN_EFFECT = 4.0
"""A shared weight on one input has this many times the claim of one on a product of two."""


class Layout(NamedTuple):
    pairs: Ints  # by shared weight: the input of the context and that of the action it multiplies
    width: int  # each action has its own weights on this many of the context's first inputs
    traits: int  # how many inputs an action has


class Group(NamedTuple):
    """Weights, sorted into the kinds that share a prior."""

    kinds: Ints  # KINDS times the kind of the context's input, plus that of the action's
    claims: Floats  # about the mean square of each weight's input
    origins: Ints  # where each weight was before, or -1 if it is new


class Plan(NamedTuple):
    """A layout, and how it follows from the one before."""

    layout: Layout
    own: Group
    shared: Group
    trait_origins: Ints

    @property
    def is_range(self) -> bool:
        return BROAD in self.shared.kinds


def blank() -> Layout:
    return Layout(np.zeros((0, 2), np.int64), 0, 0)


def plan(old: Layout, context: Selection, traits: Selection, actions: int) -> Plan:
    room = 2 ** math.ceil(math.log2(max(actions, 1)))  # so that the width seldom changes
    width = min(len(context.kinds), math.isqrt(OWN_BUDGET // (2 * room)))
    origins = np.where(context.origins < old.width, context.origins, -1)
    own = Group(KINDS * context.kinds[:width], context.claims[:width], origins[:width])

    size = max(context.origins.max(), old.pairs[:, 0].max(initial=0)) + 2  # the last is for -1
    before = np.full((size, max(old.traits, len(traits.kinds)) + 1), -1)
    before[old.pairs[:, 0], old.pairs[:, 1]] = np.arange(len(old.pairs))
    before = before[np.ix_(context.origins, traits.origins)]

    claims = np.outer(context.claims, traits.claims)
    single = np.logical_or.outer(context.kinds == CONSTANT, traits.kinds == CONSTANT)
    curved = np.logical_or.outer(*(np.isin(side.kinds, (CURVE, LOG)) for side in (context, traits)))
    ranks = claims * np.where(single, MAIN_EFFECT, ~curved) * np.where(before >= 0, 2.0, 1.0)
    ranks[0, 0] = math.inf
    count = min(np.count_nonzero(ranks), MAX_SHARED)
    first, second = np.divmod(np.sort(np.argsort(-ranks, None, "stable")[:count]), ranks.shape[1])
    kinds = KINDS * context.kinds[first] + traits.kinds[second]
    shared = Group(kinds, claims[first, second], before[first, second])
    layout = Layout(np.column_stack([first, second]), width, len(traits.kinds))
    return Plan(layout, own, shared, np.where(traits.origins < old.traits, traits.origins, -1))
