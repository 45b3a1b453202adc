"""What holds of every fit under every loss. One in `FITS` is tested here with no more ado.

A fit is driven alone and as plain Python, on inputs that cannot be written to.
"""

import numpy as np
import pytest

from app.features.statistics import FeatureStatistics, Inputs
from app.models import losses
from app.models.fits import FITS, Outlook, OutlookSlopes
from app.models.labels import Frame, WeightedLabel
from app.state import trees
from app.state.documents import nested
from app.state.flat import Packed
from tests.models.data import SETTINGS
from tests.models.outside import Ripples

TERMS = 2
FRAME = Frame(0.0, 1.0)
OUTLOOK = Outlook(FRAME, 0.0, FRAME, -30.0, 30.0)


def inputs_of(values):
    standard = np.array(values, float)
    nonzero = np.flatnonzero(standard)
    standard.flags.writeable = nonzero.flags.writeable = False
    return Inputs(
        standard, standard, nonzero, 1.0 + standard @ standard, 0.0, FeatureStatistics.blank()
    )


def copy(fit):
    return Packed(fit).copy().tree


def bits(fit):
    return {name: array.tobytes() for name, array in trees.dump(trees.named(fit)).items()}


def teach(fit, loss, rounds=100):
    """The label is whether the first term is positive. Returns the margins proposed."""
    margins = []
    for values in np.random.default_rng(0).normal(size=(rounds, TERMS)):
        inputs = inputs_of(values)
        margins.append(fit.propose(loss, inputs, OUTLOOK))
        fit.learn(margins[-1], loss, inputs, OUTLOOK, WeightedLabel(float(values[0] > 0.0), 1.0))
    return margins


@pytest.fixture(params=losses.BY_NAME)
def loss(request):
    return losses.build(request.param, **SETTINGS.get(request.param, {}))


@pytest.fixture(params=[*FITS, Ripples])
def blank(request):
    return trees.resized(request.param.blank(), terms=TERMS)


@pytest.fixture
def taught(blank, loss):
    fit = copy(blank)
    teach(fit, loss)
    return fit


def test_a_blank_fit_adds_nothing_to_its_outlook(blank, loss):
    assert blank.propose(loss, inputs_of([1.0, -2.0]), OUTLOOK) == 0.0


def test_it_learns_which_term_matters_and_says_so(taught, loss):
    low, high = (taught.propose(loss, inputs_of([x, 0.0]), OUTLOOK) for x in (-1.0, 1.0))
    slopes = taught.slopes(OutlookSlopes(np.zeros(TERMS), np.zeros(TERMS), 1.0, np.ones(TERMS)))
    assert slopes[0] > abs(slopes[1])
    assert slopes[0] == pytest.approx((high - low) / 2.0, rel=0.25)


def test_proposing_changes_nothing_and_keeps_to_the_limits(taught, loss):
    before, narrow = bits(taught), OUTLOOK._replace(low=-0.01, high=0.02)
    margins = [taught.propose(loss, inputs_of([x, 0.0]), narrow) for x in (-20.0, 20.0)]
    assert margins == [-0.01, 0.02]
    assert bits(taught) == before


def test_a_working_copy_leaves_the_original_alone(taught, loss):
    before = bits(taught)
    teach(copy(taught), loss, 5)
    assert bits(taught) == before


def test_forgetting_everything_is_as_good_as_new(blank, taught, loss):
    taught.restart()
    for term in range(TERMS):
        taught.forget(term)
    assert teach(taught, loss, 10) == teach(blank, loss, 10)


def test_it_resumes_from_its_arrays(blank, taught, loss):
    loaded = trees.filled(blank, nested(trees.dump(trees.named(taught))))
    trees.check(loaded)
    assert teach(loaded, loss, 10) == teach(taught, loss, 10)


def test_pruning_keeps_what_is_known_of_the_other_terms(taught, loss):
    pruned = trees.selected(taught, "terms", np.array([1]))
    kept = pruned.propose(loss, inputs_of([0.7]), OUTLOOK)
    assert kept == taught.propose(loss, inputs_of([0.0, 0.7]), OUTLOOK)
