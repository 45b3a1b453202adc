"""The test of regret against its bound must fail when a layer is broken on purpose."""

import pytest

from app.learners import Box, base, direction
from app.learners.clipping import Clipping
from app.learners.domains import Domain
from app.learners.epigraph import Epigraph
from app.learners.full_matrix import potential
from app.learners.full_matrix.clipped import FullMatrix
from app.learners.guarded import Guarded
from benchmarks.regret.sweep import Entry, tightness

epigraph_update, full_matrix_update = Epigraph.update, FullMatrix.update


def forget_clipping_cost(self, state, gradient, size):
    return full_matrix_update(self, state, gradient, size)._replace(clipping_cost=0.0)


def ignore_the_penalty(self, state, gradient, next_hint, penalty):
    return epigraph_update(self, state, gradient, next_hint, 0.0)


def bound_without_clipping(self, state, comparator):
    return self.epigraph.bound(state.epigraph, comparator)


def bound_without_the_leader(self, state, comparator):
    return self.correction.bound(state.correction, comparator)


BREAKAGES = {
    "Algorithm 1 with the printed sign": (
        ("unconstrained", Box),
        (Domain, "outward", lambda _, point, projection: projection - point),
    ),
    "the direction never moves": (
        ("hinted", None),
        (direction, "direction_step", lambda root: 0.0),
    ),
    "BASE bets too much": (("hinted", None), (base, "K", 0.5)),
    "the epigraph ignores the penalty": (
        ("regularized", None),
        (Epigraph, "update", ignore_the_penalty),
    ),
    "clipping is not paid for": (
        ("unconstrained", None),
        (Clipping, "bound", bound_without_clipping),
    ),
    "the leader is not paid for": (("guarded", None), (Guarded, "bound", bound_without_the_leader)),
    "the full-matrix bets are too large": (("full_matrix", None), (potential, "RHO", 3.0)),
    "full-matrix clipping is not paid for": (
        ("full_matrix", None),
        (FullMatrix, "update", forget_clipping_cost),
    ),
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_broken_layer_exceeds_the_bound(breakage, monkeypatch):
    (learner, domain), patch = BREAKAGES[breakage]
    entry = Entry(learner, {"learner": learner}, domain)
    with monkeypatch.context() as broken:
        broken.setattr(*patch)
        caught = next((seed for seed in range(150) if tightness(entry, seed, 400) > 1), None)
    assert caught is not None
    assert tightness(entry, caught, 400) <= 1
