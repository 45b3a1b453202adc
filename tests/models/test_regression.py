"""The regression keeps, one example at a time, what a solution from scratch would give."""

import numpy as np
import pytest

from app.models import Model
from app.models.fits.regression.state import CURVE, INDICATOR, LINE, TAIL
from tests.models.data import linear, trained, with_features


def arrays_after(model, examples):
    prefix, (_, arrays) = "leader.regression.", model.dump(trained(model, examples))
    return {name.removeprefix(prefix): array for name, array in arrays.items()}


def test_the_inverse_is_that_of_the_comoments_plus_a_ridge(model):
    regression = trained(model, linear(model.loss, 1000)).head.leader.regression
    count = len(regression.active_terms())
    comoments = regression.comoments[:count, :count]
    ridge = np.linalg.inv(regression.inverse[:count, :count]) - comoments
    assert (ridge.diagonal() > 0.0).all()
    assert np.abs(ridge - np.diag(ridge.diagonal())).max() < 1e-3 * comoments.max()


def test_a_number_brings_in_a_curve_if_graded_and_a_tail_if_it_has_one():
    examples = [
        with_features(example, x0=index % 2, x1=15.0 if index == 90 else example.features["x1"])
        for index, example in enumerate(linear(count=100))
    ]
    model = Model()
    names, arrays = model.dump(trained(model, examples))[0], arrays_after(model, examples)
    bases = {}
    for term, basis in zip(arrays["active.term"], arrays["active.basis"], strict=True):
        bases.setdefault(names[2 * int(term)], set()).add(basis)
    expected = {"x0": {LINE}, "x1": {LINE, CURVE, TAIL}, "x2": {LINE, CURVE}, "colour": {INDICATOR}}
    assert bases == expected


def test_the_priors_shrink_curves_that_the_data_does_not_ask_for():
    arrays = arrays_after(Model(), linear())
    assert arrays["active.weight"][arrays["active.basis"] == CURVE] == pytest.approx(0.0, abs=0.1)
    assert arrays["summary.priors"][0, CURVE] < arrays["summary.priors"][0, LINE]
