"""What holds of every loss. Each file of the package is tested here with no more ado."""

import math

import pytest

from app.jit.records import zeros
from app.learners import Refused
from app.models import losses
from app.models.labels import Labels
from app.models.losses import Normal
from tests.models.data import SETTINGS
from tests.models.outside import Expectile

EVERY_LOSS = {name: losses.build(name, **SETTINGS.get(name, {})) for name in losses.BY_NAME}
EVERY_LOSS["outside"] = Expectile(0.8)
MARGINS, LABELS, STEP = (-2.5, -0.3, 0.4, 3.0), (0.0, 1.0), 1e-6


@pytest.fixture(params=EVERY_LOSS)
def loss(request):
    return EVERY_LOSS[request.param]


def derivative(function, at):
    return (function(at + STEP) - function(at - STEP)) / (2.0 * STEP)


def test_the_value_is_zero_at_the_label_and_positive_elsewhere(loss):
    for label in LABELS:
        assert loss.value(label, label) == loss.slope(label, label) == 0.0
        assert all(loss.value(loss.link(margin), label) > 0.0 for margin in MARGINS)


def test_the_slope_is_one_multiple_of_the_derivative(loss):
    ratios = [
        loss.slope(loss.link(m), y) / derivative(lambda m, y=y: loss.value(loss.link(m), y), m)
        for m in MARGINS
        for y in LABELS
    ]
    assert ratios[0] > 0.0
    assert ratios == pytest.approx([ratios[0]] * len(ratios), rel=1e-6)


def test_it_is_convex_in_the_margin_as_the_guard_needs(loss):
    for label in LABELS:
        slopes = [loss.slope(loss.link(margin), label) for margin in MARGINS]
        assert slopes == sorted(slopes)


def test_the_link_has_its_inverse_and_its_slope(loss):
    for margin in MARGINS:
        prediction = loss.link(margin)
        assert loss.can_predict(prediction)
        assert loss.unlink(prediction) == pytest.approx(margin)
        assert loss.link_slope(prediction) == pytest.approx(derivative(loss.link, margin))
        assert loss.link_slope(prediction) * loss.margin_step <= 1.0


def test_evidence_pulls_towards_the_label_and_grows_with_the_weight(loss):
    for margin in MARGINS:
        for label in LABELS:
            once, twice = (loss.evidence(Normal(margin, 0.5), label, w) for w in (1.0, 2.0))
            assert (once.target - margin) * loss.slope(loss.link(margin), label) < 0.0
            assert 0.0 < once.weight < twice.weight


def test_there_is_no_unit_before_any_label_but_there_is_a_baseline(loss):
    labels = zeros(Labels)[0]
    assert loss.frame(labels).unit == 0.0
    assert loss.link(loss.frame(labels).origin) == loss.baseline(labels)


@pytest.mark.parametrize("label", [math.nan, math.inf, -1e101])
def test_a_label_out_of_range_is_refused(loss, label):
    with pytest.raises(Refused) as refusal:
        loss.label(label)
    assert refusal.value.field == "label"
    assert not loss.can_predict(label * 1e100)


def test_a_kernel_is_given_the_same_loss(loss):
    united = losses.for_kernel(loss)
    assert (united.off_centre, united.prior_mass) == (loss.off_centre, loss.prior_mass)
    assert united.first_offset() == loss.first_offset()
    for margin in MARGINS:
        assert united.value(united.link(margin), 1.0) == loss.value(loss.link(margin), 1.0)
