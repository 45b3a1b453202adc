"""Adds terms to a model's vocabulary and evicts them, and keeps its heads in step."""

import numpy as np

from app.features import encoder, eviction
from app.jit.records import read
from app.models.labels import Labels
from app.models.state import ModelState
from app.models.tasks import Learned, Task
from app.state.flat import Packed


def reviewed(state: ModelState, task: Task) -> ModelState:
    """With terms for the codes and sentinels that the profiler has found."""
    loss, (heads, own) = task.trainer.loss, state.learned
    unit = loss.slope_unit(loss.frame(read(state.head.labels, Labels)).unit)
    most = task.most_terms(own)
    vocabulary, cleared = encoder.reviewed(state.vocabulary, state.profiler, unit, most)
    if found := [False] * (len(vocabulary.index) - len(state.vocabulary.index)):
        each = zip(heads, task.capacities(own, 0), strict=True)
        heads = tuple(Packed(head.tree.extended(found, capacity)) for head, capacity in each)
        for head in heads:
            head.tree.statistics.clear(cleared)
    return state._replace(vocabulary=vocabulary, learned=task.reviewed(Learned(heads, own)))


def evicted(state: ModelState) -> ModelState:
    """Without the terms that matter least."""
    heads = [head.tree for head in state.learned.heads]
    wald = np.mean([head.wald() for head in heads], axis=0)
    active = np.concatenate([head.leader.regression.active_terms() for head in heads])
    kept = eviction.survivors(state.head.statistics, state.rounds, wald, active)
    vocabulary = state.vocabulary.pruned(kept.tolist())
    learned = state.learned._replace(heads=tuple(Packed(head.pruned(kept)) for head in heads))
    return state._replace(
        vocabulary=vocabulary, profiler=state.profiler.pruned(vocabulary), learned=learned
    )
