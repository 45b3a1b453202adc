"""The lower bound's adversary does to each learner what the theorem says it must."""

import pytest

from benchmarks.regret.adversary import Adversary
from benchmarks.regret.players import GradientDescent, every_learner


@pytest.mark.parametrize("label", every_learner(1.0))
def test_no_learner_beats_the_lower_bound(label):
    *_, end = Adversary().play(every_learner(1.0)[label], 150)
    assert end.regret >= end.lower_bound > 0


def test_a_rash_learner_is_struck_once():
    *_, end = Adversary().play(GradientDescent(1, 100.0), 50)
    assert (end.struck, end.comparator, end.regret) == (2, 0.0, 200.0)


@pytest.mark.parametrize("label", ["unconstrained", "guarded", "full_matrix"])
def test_the_certificate_holds_against_it(label):
    player = every_learner(1.0)[label]
    *_, end = Adversary().play(player, 1000)
    _, regret, bound = player.stream.certificate(player.state, [end.comparator])
    assert regret == pytest.approx(end.regret)
    assert regret <= bound
